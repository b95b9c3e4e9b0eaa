"""Where each robot heads next: its waypoints, its goal, and back again for further trips."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from safety_auction_core.arrays import TINY, Floats, Indices, Mask, dot, norm, wrap
from safety_auction_core.errors import ScenarioError
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.navigation.goal_checker import within_tolerance
from safety_auction_core.scenario.spec import Robot, Scenario

# A robot looks along so many waypoints for its next turn, so that a dense route costs little.
_LOOKAHEAD_WAYPOINTS = 200


class Itinerary:
    """Follows robots along their routes. A *leg* leads to one waypoint, or to the end of a trip.

    Attributes:
        leg: (N,), the leg that each robot is on, from 0, counted over all its trips.
        target: (N, d), where that leads.
        heading: (N,), the heading to have there; NaN for any.
        tolerance, turn_tolerance: (N,), how near to those counts.
        following: (N, d), the target after that; NaN on the last leg.
        stopping, final: (N,), it must come to rest at the target, and it stays there.
        dwell: (N,), for how long it must stand at each target but the last, s.
        dwelling: (N,), it is doing so.
        onward: (N,), how far it can carry straight on after the target, m. It must slow for that.
        arrived: (N,), at the end of its last leg.
        bound: (N,), it has a goal.
    """

    def __init__(self, scenario: Scenario, fleet: Fleet, dimensions: int, doubt: bool) -> None:
        """With `doubt`, a robot comes nearer by its poses' error, so that it truly arrives."""
        self._robots = robots = fleet.robots
        count = fleet.size
        error = turn_error = 0.0
        if doubt:
            error = scenario.safety.pose_error or 0.0
            turn_error = scenario.safety.heading_error or 0.0
        sizes = {row: part.model.dimensions for part in fleet.parts for row in part.rows.tolist()}
        self._at_goal = _less([robot.goal_tolerance for robot in robots], error)
        passing = [robot.via_tolerance or 2 * scenario.radius_of(robot) for robot in robots]
        self._at_waypoint = _less(passing, error)
        self.turn_tolerance = _less([robot.heading_tolerance for robot in robots], turn_error)
        self._routes = [_route(robot, dimensions, sizes[row]) for row, robot in enumerate(robots)]
        self._legs: Indices = np.array([len(robot.via) + 1 for robot in robots])  # Of a trip.
        self._last = [(len(robot.via) + 1) * robot.trips - 1 for robot in robots]
        self.bound: Mask = np.array([robot.goal is not None for robot in robots])
        self._goals = np.full((count, 3), np.nan)  # Those that have replaced routes.
        self._own_route: Mask = np.ones(count, dtype=bool)
        self.dwell: Floats = np.array([robot.dwell for robot in robots])
        self._error = error
        self._dwelling_since = np.full(count, np.inf)
        self.turning = any(robot.heading is not None for robot in robots)
        self.leg: Indices = np.zeros(count, dtype=np.int64)
        self.target = np.zeros((count, dimensions))
        self.following = np.zeros((count, dimensions))
        self.heading: Floats = np.zeros(count)
        self.tolerance: Floats = np.zeros(count)
        self.onward: Floats = np.zeros(count)
        self.stopping: Mask = np.zeros(count, dtype=bool)
        self.final: Mask = np.zeros(count, dtype=bool)
        self.arrived: Mask = np.zeros(count, dtype=bool)
        for row in range(count):
            self._begin(row, 0)

    @property
    def trip(self) -> Indices:
        """The trip that each robot is on, from 0."""
        return self.leg // self._legs

    @property
    def dwelling(self) -> Mask:
        return self._dwelling_since < np.inf

    def resume(self, trips: Indices, legs: Indices) -> None:
        """Carry on with these trips and legs, whichever is further. New goals are dropped."""
        self.direct(np.full_like(self._goals, np.nan))
        self.follow(np.maximum(trips * self._legs, legs))

    def follow(self, legs: Indices) -> None:
        """Take the legs that others have counted along the scenario's routes."""
        for row in ((legs != self.leg) & self._own_route).nonzero()[0].tolist():
            self._begin(row, min(max(int(legs[row]), 0), self._last[row]))

    def direct(self, goals: Floats | None) -> None:
        """Take `Observation.goals`. A goal that has changed is one more leg, and the last."""
        if goals is None:
            return
        same = (goals == self._goals) | (np.isnan(goals) & np.isnan(self._goals))
        for row in (~same.all(axis=1)).nonzero()[0].tolist():
            self._goals[row] = goals[row]
            self._own_route[row] = np.isnan(goals[row, 0])
            self.bound[row] = not self._own_route[row] or self._robots[row].goal is not None
            if self._own_route[row]:
                self._begin(row, 0)
                continue
            self.leg[row] += 1
            self.target[row, :2] = goals[row, : min(2, self.target.shape[1])]
            self.heading[row] = goals[row, 2]
            self.tolerance[row] = self._at_goal[row]
            self.stopping[row] = self.final[row] = True
            self.onward[row] = 0.0
            self.following[row] = np.nan
            self._dwelling_since[row] = np.inf
            self.turning |= not np.isnan(goals[row, 2])

    def update(
        self, t: float, states: Floats, positions: Floats, standing: Mask | bool = True
    ) -> None:
        """Pass the targets that are reached. A robot dwells only while it is `standing` there."""
        for _ in range(self._legs.max()):  # Waypoints may lie closer together than a step.
            there = self.bound & within_tolerance(self.target - positions, self.tolerance)
            if self.turning:
                there &= abs(self.turn(states)) <= self.turn_tolerance
            self.arrived = there & self.final
            there = there ^ self.arrived
            if np.count_nonzero(self.dwell):
                there = self._has_dwelt(t, positions, there, standing)
            passed = there.nonzero()[0].tolist()
            for row in passed:
                self._begin(row, int(self.leg[row]) + 1)
            if not passed:
                return

    def at_last_goal(self, positions: Floats, error: float = 0.0) -> Mask:
        """Tell which robots are at the end of their routes, whatever their headings."""
        there = within_tolerance(self.target - positions, self.tolerance, error)
        return self.bound & self.final & there

    def turn(self, states: Floats) -> Floats:
        """Return the angle that each robot has left to turn at its target."""
        return np.where(np.isnan(self.heading), 0.0, wrap(self.heading - states[:, 2]))

    def _has_dwelt(self, t: float, positions: Floats, there: Mask, standing: Mask | bool) -> Mask:
        since = self._dwelling_since
        standing = standing | (self.dwell == 0)
        stays = standing & within_tolerance(self.target - positions, self.tolerance, self._error)
        since[~stays] = np.inf
        since[there & standing & ~self.dwelling] = t
        done: Mask = t - since >= self.dwell - TINY
        return done

    def _begin(self, row: int, leg: int) -> None:
        route = self._routes[row]
        heading = self._robots[row].heading
        trip, passed = divmod(leg, len(route) - 1)
        end = 0 if trip % 2 else len(route) - 1
        point = len(route) - 2 - passed if trip % 2 else passed + 1
        self.leg[row] = leg
        self.target[row] = route[point]
        self.stopping[row] = point == end or self.dwell[row] > 0
        self._dwelling_since[row] = np.inf
        self.final[row] = leg == self._last[row]
        forward = (trip % 2 == 0) != (point == end)
        self.following[row] = np.nan if self.final[row] else route[point + (1 if forward else -1)]
        self.tolerance[row] = (self._at_goal if point == end else self._at_waypoint)[row]
        ahead = route[point + 1 :: -1] if trip % 2 else route[point - 1 :]
        self.onward[row] = _straight_on(ahead[:_LOOKAHEAD_WAYPOINTS], self.tolerance[row])
        self.heading[row] = heading if heading is not None and point == end > 0 else np.nan


def _straight_on(points: Floats, tolerance: float) -> float:
    """Return how far the route after the second point keeps to the line from the first."""
    if len(points) < 3:
        return 0.0
    line = points[1] - points[0]
    ahead = points[1:] - points[1]
    along = dot(ahead, line / (norm(line) + TINY))
    keeps = (dot(ahead, ahead) - along**2 <= tolerance**2) & (np.diff(along, prepend=0) >= 0)
    return max(tolerance, float(along[np.logical_and.accumulate(keeps)][-1]))


def _less(tolerances: Sequence[float], error: float) -> Floats:
    return np.maximum(np.subtract(tolerances, error), np.divide(tolerances, 2))


def _route(robot: Robot, dimensions: int, own: int) -> Floats:
    """Return the start, the waypoints and the goal. The robot's position has `own` numbers."""
    points = [(robot.start or ())[:own], *robot.via, robot.place or ()]
    route = np.zeros((len(points), dimensions))
    for row, point in enumerate(points):
        if len(point) > own:
            raise ScenarioError(f"{robot.name}: {list(point)} has more numbers than a position")
        route[row, : len(point)] = point
    return route
