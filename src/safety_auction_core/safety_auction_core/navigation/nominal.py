"""Takes robots along their itineraries, each under its own controller."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from safety_auction_core.arrays import Floats, Indices, Mask, norm
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.floor.site import Rules
from safety_auction_core.messages import Mode
from safety_auction_core.navigation.controllers import Controller, GoalController, controller_for
from safety_auction_core.navigation.itinerary import Itinerary
from safety_auction_core.scenario.spec import Disc, Scenario

# A robot that prefers less than this part of its cruise speed is not trying to go anywhere.
IDLE_SPEED_FRACTION = 0.05


@dataclass(frozen=True)
class _Group:
    """Robots that share a model and a kind of controller."""

    rows: Indices
    fleet: Fleet
    controller: Controller | None  # None if their nominals come from outside.
    itinerary: Itinerary


class NominalControl:
    """Gives the nominals of the robots at `rows` of a scenario.

    A robot stays at rest if it needs a goal and has none, or takes its nominal from outside.

    Attributes:
        trip, leg: (N,), how far each robot has come, as `Itinerary` counts.
    """

    def __init__(self, scenario: Scenario, rows: Sequence[int]) -> None:
        robots = [scenario.robots[row] for row in rows]
        groups: dict[object, list[int]] = {}
        for place, robot in enumerate(robots):
            steered = robot.goal is not None or scenario.awaits_goal(robot)
            if steered or not isinstance(robot.controller.type, str):
                groups.setdefault((robot.model, robot.controller.type), []).append(place)
        self.trip: Indices = np.zeros(len(rows), dtype=np.int64)
        self.leg: Indices = np.zeros(len(rows), dtype=np.int64)
        self._pinned = np.array([robot.pinned for robot in robots])
        self._aimless = np.array([robot.goal is None for robot in robots])
        self._waiting = np.array([scenario.awaits_goal(robot) for robot in robots])
        self._service = scenario.service
        self._any_pinned = bool(self._pinned.any())
        self._error = scenario.safety.pose_error or 0.0
        self._nominal: Floats | None = None  # Those of the last step.
        self._groups = []
        for places in groups.values():
            fleet = Fleet(scenario, [rows[place] for place in places])
            model = fleet.parts[0].model
            itinerary = Itinerary(scenario, fleet, model.dimensions, doubt=True)
            controller = controller_for(fleet, scenario)
            self._groups.append(_Group(np.array(places), fleet, controller, itinerary))

    def resume(self, trips: Indices, legs: Indices) -> None:
        """Carry on from where an earlier process had come to."""
        for group in self._groups:
            group.itinerary.resume(trips[group.rows], legs[group.rows])

    def direct(self, goals: Floats) -> None:
        """Take these robots' rows of `Observation.goals`."""
        for group in self._groups:
            if group.controller:
                group.itinerary.direct(goals[group.rows])

    def take_closure(self, closure: Rules) -> None:
        """Plan round a closure, in place of any earlier one."""
        for group in self._groups:
            if isinstance(group.controller, GoalController):
                group.controller.take_closure(closure)

    def nominal(
        self,
        t: float,
        states: Floats,
        outside: Floats,
        pins: tuple[Disc, ...] = (),
        led: Mask | None = None,
    ) -> tuple[Floats, Indices]:
        """Return the nominal inputs before limits, and a Mode for each robot.

        Args:
            outside: The nominals of the robots that have no controller here.
            pins: The pinned robots to plan round.
            led: The robots that follow the plan.
        """
        nominal = outside.copy()
        stances = np.zeros(len(outside), dtype=np.int64)
        led = np.zeros(len(outside), dtype=bool) if led is None else led
        for group in self._groups:
            own = self._follow(t, group, states)
            if group.controller:
                steering = group.controller(t, own, group.itinerary, pins, led[group.rows])
                nominal[group.rows, : group.fleet.input_size], stances[group.rows] = steering
                if self._service:
                    idle = group.rows[self._waiting[group.rows] & ~group.itinerary.bound]
                    nominal[idle] = outside[idle]
                    stances[idle] = Mode.DRIVING.value
            stances[group.rows[group.itinerary.dwelling]] = Mode.DWELLING.value
        self._nominal = nominal
        if self._any_pinned:
            stances[self._pinned & self._ended(states, nominal)] = Mode.PINNED
        return nominal, stances

    def _follow(self, t: float, group: _Group, states: Floats) -> Floats:
        """Bring a group's itinerary up to date. Return its states."""
        own = states[group.rows, : group.fleet.state_size]
        route = group.itinerary
        model = group.fleet.parts[0].model
        standing: Mask | bool = False
        if self._nominal is not None and np.count_nonzero(route.dwell):
            nominal = self._nominal[group.rows, : model.input_size]
            velocities = model.preferred_velocity(own, nominal), model.velocity(own, nominal)
            standing = norm(np.array(velocities)).max(axis=0) <= IDLE_SPEED_FRACTION * model.speed
        route.update(t, own, model.position(own), standing)
        self.trip[group.rows] = route.trip
        self.leg[group.rows] = route.leg
        return own

    def _ended(self, states: Floats, nominal: Floats) -> Mask:
        """Tell who may be at the end of its route by now, or has none and a nominal of zero."""
        ended: Mask = self._aimless & ~nominal.any(axis=1)
        for group in self._groups:
            positions = group.fleet.parts[0].model.position(states[group.rows])
            there = group.itinerary.at_last_goal(positions, self._error)
            ended[group.rows] = np.where(group.itinerary.bound, there, ended[group.rows])
        return ended
