"""Nominal controllers: what each robot would do alone."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from safety_auction_core.arrays import Floats, norm, wrap
from safety_auction_core.errors import ScenarioError
from safety_auction_core.fleet.itinerary import Itinerary
from safety_auction_core.fleet.model import Model
from safety_auction_core.fleet.roadmap import Roadmap
from safety_auction_core.scenario import plugins
from safety_auction_core.scenario.spec import Plugin, Robot, Scenario

_REPLAN_STEPS = 8


class Controller(Protocol):
    def __call__(self, t: float, states: Floats, itinerary: Itinerary) -> Floats:
        """Return the nominal inputs, (N, m), before limits."""


class GoalController:
    """Drives round the obstacles to the next target, parks there, and returns if pushed away."""

    def __init__(self, model: Model, scenario: Scenario) -> None:
        self._model = model
        self._roadmap = Roadmap(scenario) if scenario.obstacles and model.dimensions > 1 else None
        self._passing = scenario.safety.distance / 2
        self._steps = 0
        self._targets = self._aims = np.full((len(model.speed), model.dimensions), np.nan)

    def __call__(self, t: float, states: Floats, itinerary: Itinerary) -> Floats:
        positions = self._model.position(states)
        aims = self._aim(positions, itinerary.target)
        distance = np.maximum(itinerary.remaining - 0.3 * itinerary.tolerance, 0.0)
        inputs = self._model.seek(states, aims - positions, distance)
        if (self._model.ease == 0).any():  # It cannot slow down by degrees, so it stops dead.
            inputs[itinerary.arrived] = 0.0
        return inputs

    def _aim(self, positions: Floats, targets: Floats) -> Floats:
        if self._roadmap is None:
            return targets
        self._steps += 1
        cornering = (self._aims != targets).any(axis=1) & (
            norm(self._aims - positions) < self._passing
        )
        due = (
            (targets != self._targets).any(axis=1) | cornering | (self._steps % _REPLAN_STEPS == 0)
        )
        self._targets = targets.copy()
        self._aims = np.where(due[:, None], targets, self._aims)
        for row in np.flatnonzero(due):
            self._aims[row, :2] = self._roadmap.aim(positions[row, :2], targets[row, :2])
        return self._aims


class LineController:
    """The paper's: ω = k_θ (atan2(k_y (y* − y), k_x (x* − x)) − θ), at cruise speed to the goal."""

    def __init__(self, model: Model, robots: Sequence[Robot]) -> None:
        if (model.state_size, model.input_size) != (3, 2):
            raise ScenarioError(
                f"{robots[0].name}: the line controller needs a state (x, y, θ) and an input (v, ω)"
            )
        self._speed = model.speed
        self._gains = np.array([robot.controller.gains for robot in robots])

    def __call__(self, t: float, states: Floats, itinerary: Itinerary) -> Floats:
        pull = self._gains[:, :2] * (itinerary.target - states[:, :2])
        turn = self._gains[:, 2] * wrap(np.arctan2(pull[:, 1], pull[:, 0]) - states[:, 2])
        inputs: Floats = np.array([self._speed, turn]).T * ~itinerary.arrived[:, None]
        return inputs


class UserController:
    """A user's function of the time, the states (N, n) and the targets (N, d)."""

    def __init__(self, plugin: Plugin, model: Model) -> None:
        function = plugins.load(plugin)
        self._name = f"controller {plugin.name}"
        if not callable(function):
            raise ScenarioError(f"{self._name} must be a function (t, states, targets) -> inputs")
        self._function: Callable[[float, Floats, Floats], Floats] = function
        self._shape = (len(model.speed), model.input_size)

    def __call__(self, t: float, states: Floats, itinerary: Itinerary) -> Floats:
        try:
            inputs = np.array(
                self._function(t, states.copy(), itinerary.target.copy()), dtype=float
            )
        except Exception as error:
            raise ScenarioError(f"{self._name} failed at t = {t:.3f} s: {error!r}") from error
        if inputs.shape != self._shape:
            raise ScenarioError(f"{self._name} must return shape {self._shape}, got {inputs.shape}")
        return inputs


def controller_for(robots: Sequence[Robot], model: Model, scenario: Scenario) -> Controller | None:
    """Return the controller that these robots share; None if their nominal comes from outside."""
    kind = robots[0].controller.type
    if kind == "topic":
        return None
    if isinstance(kind, Plugin):
        return UserController(kind, model)
    return LineController(model, robots) if kind == "line" else GoalController(model, scenario)
