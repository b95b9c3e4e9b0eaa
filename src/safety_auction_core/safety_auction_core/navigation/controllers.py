"""Nominal controllers: what each robot would do alone."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

import numpy as np

from safety_auction_core.arrays import Floats, Indices, Mask, norm, wrap
from safety_auction_core.errors import ScenarioError
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.fleet.model import Model
from safety_auction_core.floor.site import Rules
from safety_auction_core.messages import Mode
from safety_auction_core.navigation.aisle_steering import AisleSteering, Course
from safety_auction_core.navigation.goal_checker import GoalChecker, within_tolerance
from safety_auction_core.navigation.itinerary import Itinerary
from safety_auction_core.navigation.lookahead import Lookahead
from safety_auction_core.scenario import plugins
from safety_auction_core.scenario.spec import Disc, Plugin, Scenario

Steering = tuple[Floats, Indices]

# A pinned robot closes in so far, as the others were told exactly where it will stand.
_PINNED_TOLERANCE_RADII = 0.01
# It tries for so long at most, since noise may keep it from ever getting so near.
_PINNED_PATIENCE_TIME_SCALES = 5
# A robot at its goal that is slower than this part of its cruise speed brakes, or it would drift.
_STOP_DEAD_SPEED_FRACTION = 0.05
# A robot with no path may wait so far from the end of its way, as others may be waiting there.
_WAITING_RADII = 3.0
# One that leaves a closed area must come so near the end of its way, to be sure to be out.
_CLEAR_RADII = 0.2


class Controller(Protocol):
    def __call__(
        self, t: float, states: Floats, route: Itinerary, pins: tuple[Disc, ...], led: Mask
    ) -> Steering:
        """Return the nominal inputs, (N, m), before limits, and a Mode for each robot."""


class GoalController:
    """Drives round the obstacles to the next target, parks there, and returns if pushed away."""

    def __init__(self, fleet: Fleet, scenario: Scenario) -> None:
        model, robots = fleet.parts[0].model, fleet.robots
        self._model = model
        self._align = _AlignHeading(model, scenario)
        self._lookahead = Lookahead(scenario, fleet) if model.dimensions > 1 else None
        self._aisles: AisleSteering | None = None
        if self._lookahead and any(self._lookahead.aisles):
            self._aisles = AisleSteering(fleet, self._lookahead.aisles, model.margins.pose_error)
        # A pinned robot will not make way, so it must stand where the others were told.
        pinned = np.array([robot.pinned for robot in robots])
        self._pinned = pinned
        error = model.margins.pose_error
        self._exact = np.where(
            pinned, np.maximum(_PINNED_TOLERANCE_RADII * model.radius, error), np.inf
        )
        # A waypoint's tolerance may be wide, but a robot that dwells must leave others room.
        self._at_station = np.array([r.goal_tolerance / 2 if r.dwell else np.inf for r in robots])
        patience = (
            np.where(pinned, _PINNED_PATIENCE_TIME_SCALES, 1) * model.time_scale / scenario.step
        )
        self._goal_checker = GoalChecker(patience, model.dimensions, error)
        self._steady = bool((model.inverse_cost == 0).any())  # It cannot slow down by degrees.

    def take_closure(self, closure: Rules) -> None:
        if self._lookahead:
            self._lookahead.take_closure(closure)

    def __call__(
        self, t: float, states: Floats, route: Itinerary, pins: tuple[Disc, ...], led: Mask
    ) -> Steering:
        model = self._model
        positions = model.position(states)
        aims = route.target.copy()
        ends = route.target.copy()
        extra_length = np.zeros(len(states))
        shut_out = np.zeros(len(states), dtype=bool)
        if self._lookahead:
            points = self._lookahead(
                t, positions[:, :2], ends[:, :2].copy(), route.tolerance, pins, led
            )
            aims[:, :2], ends[:, :2], extra_length, onward, shut_out = points
        if np.count_nonzero(shut_out):  # A robot that makes way for nobody stays as an area closes.
            fixed = shut_out & (route.dwelling | (self._pinned & route.at_last_goal(positions)))
            aims[fixed] = ends[fixed] = route.target[fixed]
            extra_length, shut_out = extra_length * ~fixed, shut_out & ~fixed
        offset = ends - positions
        cut_off = (ends != route.target).any(axis=1)
        stopping = route.stopping | cut_off
        inner = np.where(route.final, self._exact, self._at_station)
        tolerance = route.tolerance
        if np.count_nonzero(cut_off):
            waiting = np.where(
                shut_out,
                _CLEAR_RADII * model.radius,
                np.fmax(_WAITING_RADII * model.radius, tolerance),
            )
            inner = np.where(cut_off, tolerance / 2, inner)
            tolerance = np.where(cut_off, waiting, tolerance)
        resting = self._goal_checker.update(offset, tolerance, inner) & stopping
        distance = norm(offset) + extra_length + route.onward * ~stopping
        inputs = model.seek(states, aims - positions, distance * ~resting)
        if self._aisles:
            course = Course(aims, onward, distance * ~resting, route.target, route.heading)
            inputs, trapped = self._aisles(states, course, inputs)
            resting, cut_off = resting | trapped, cut_off | trapped
        if self._steady:
            inputs[route.arrived | resting] = 0.0
        elif model.degree > 1 and np.count_nonzero(resting):
            speed = norm(model.velocity(states, 0 * inputs))
            still = resting & (speed < _STOP_DEAD_SPEED_FRACTION * model.speed)
            inputs[still] = model.brake(states, 0 * inputs)[still]
        stances = self._align(states, route, inputs, resting & ~cut_off)
        waiting_as = np.where(shut_out, Mode.SHUT_OUT.value, Mode.CUT_OFF.value)
        return inputs, np.where(resting & cut_off, waiting_as, stances)


class LineController:
    """The paper's: ω = k_θ (atan2(k_y (y* − y), k_x (x* − x)) − θ), at cruise speed to the goal."""

    def __init__(self, fleet: Fleet, scenario: Scenario) -> None:
        model, robots = fleet.parts[0].model, fleet.robots
        if (model.state_size, model.input_size) != (3, 2):
            raise ScenarioError(
                f"{robots[0].name}: the line controller needs a state (x, y, θ) and an input (v, ω)"
            )
        self._speed = model.speed
        self._align = _AlignHeading(model, scenario)
        self._gains = np.array([robot.controller.gains for robot in robots])

    def __call__(
        self, t: float, states: Floats, route: Itinerary, pins: tuple[Disc, ...], led: Mask
    ) -> Steering:
        offset = route.target - states[:, :2]
        pull = self._gains[:, :2] * offset
        there = within_tolerance(offset, route.tolerance)
        turn = self._gains[:, 2] * wrap(np.arctan2(pull[:, 1], pull[:, 0]) - states[:, 2])
        inputs = np.array([self._speed, turn]).T * ~there[:, None]
        return inputs, self._align(states, route, inputs, there)


class _AlignHeading:
    """Turns the robots that stand at their goal to its heading."""

    def __init__(self, model: Model, scenario: Scenario) -> None:
        self._agility = model.agility
        self._goal_checker = GoalChecker(
            model.time_scale / scenario.step, 1, scenario.safety.heading_error or 0.0
        )

    def __call__(self, states: Floats, route: Itinerary, inputs: Floats, there: Mask) -> Indices:
        """Write the turns into `inputs`, and return the stances."""
        stances = np.zeros(len(states), dtype=np.int64)
        if route.turning:
            turn = route.turn(states)
            turning = there & ~self._goal_checker.update(turn[:, None], route.turn_tolerance)
            inputs[turning, 1] = (self._agility * np.clip(turn, -1.0, 1.0))[turning]
            stances[turning] = Mode.ALIGNING
        return stances


class UserController:
    """A user's function of the time, the states (N, n) and the targets (N, d)."""

    def __init__(self, plugin: Plugin, model: Model) -> None:
        function = plugins.load(plugin)
        self._name = f"controller {plugin.name}"
        if not callable(function):
            raise ScenarioError(f"{self._name} must be a function (t, states, targets) -> inputs")
        self._function: Callable[[float, Floats, Floats], Floats] = function
        self._shape = (len(model.speed), model.input_size)

    def __call__(
        self, t: float, states: Floats, route: Itinerary, pins: tuple[Disc, ...], led: Mask
    ) -> Steering:
        try:
            inputs = np.array(self._function(t, states.copy(), route.target.copy()), dtype=float)
        except Exception as error:
            raise ScenarioError(f"{self._name} failed at t = {t:.3f} s: {error!r}") from error
        if inputs.shape != self._shape:
            raise ScenarioError(f"{self._name} must return shape {self._shape}, got {inputs.shape}")
        return inputs, np.zeros(len(inputs), dtype=np.int64)


def controller_for(fleet: Fleet, scenario: Scenario) -> Controller | None:
    """Return the controller that these robots share; None if their nominal comes from outside."""
    kind = fleet.robots[0].controller.type
    if kind == "topic":
        return None
    if isinstance(kind, Plugin):
        return UserController(kind, fleet.parts[0].model)
    return (LineController if kind == "line" else GoalController)(fleet, scenario)
