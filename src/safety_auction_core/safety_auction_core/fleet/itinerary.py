"""Where each robot heads next: its waypoints, its goal, and back again for further trips."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from safety_auction_core.arrays import Floats, Indices, Mask, dot, norm
from safety_auction_core.errors import ScenarioError
from safety_auction_core.scenario.spec import Robot


class Itinerary:
    """Follows robots along their trips.

    Attributes:
        trip: (N,), the trip that each robot is on, from 0.
        target: (N, d), its next waypoint, or the end of its trip.
        remaining: (N,), the distance to the end of its trip, through its waypoints, m.
        arrived: (N,), on its last trip and within tolerance of the end.
    """

    def __init__(
        self, robots: Sequence[Robot], dimensions: int, slack: float = 0.0, passing: float = 0.0
    ) -> None:
        """Come `slack` nearer than the tolerance to a goal, and within `passing` of a waypoint."""
        self._robots, self._passing = robots, passing
        tolerance = np.array([robot.goal_tolerance for robot in robots])
        self.tolerance = np.maximum(tolerance - slack, tolerance / 2)
        self.trip: Indices = np.zeros(len(robots), dtype=np.int64)
        self.target = np.zeros((len(robots), dimensions))
        self.remaining = np.zeros(len(robots))
        self.arrived: Mask = np.zeros(len(robots), dtype=bool)
        self._last_trip = np.array([robot.trips - 1 for robot in robots])
        self._has_goal = np.array([robot.goal is not None for robot in robots])
        self._routes = [_route(robot, dimensions) for robot in robots]
        self._waypoints = any(robot.via for robot in robots)
        self._home: Floats | None = None
        self._ahead: list[Floats] = list(self._routes)  # The points left on this trip.
        self._beyond = np.zeros(len(robots))  # The trip's length after the target.
        self._onward = np.zeros_like(self.target)  # From the target to the point after it.
        self._at_end: Mask = np.ones(len(robots), dtype=bool)

    def resume(self, trips: Indices, positions: Floats, homes: Floats) -> None:
        """Begin these trips from `positions`. Every second trip leads back to `homes`."""
        self.trip, self._home = np.minimum(trips, self._last_trip), homes.copy()
        for row in range(len(self.trip)):
            self._begin_trip(row)
            # Skip the waypoints that a robot restarted on its way has left behind.
            ahead = self._ahead[row]
            if len(ahead) > 1 and norm(positions[row] - homes[row]) > self._passing:
                self._head_for(row, ahead[norm(ahead - positions[row]).argmin() :])

    def update(self, positions: Floats) -> None:
        if self._home is None:
            self.resume(self.trip, positions, positions)
        distance = norm(self.target - positions)
        if self._waypoints and not self._at_end.all():
            # A robot that was pushed round a waypoint need not go back to it.
            past = dot(positions - self.target, self._onward) > 0
            near = distance <= np.maximum(self._passing, self.tolerance) * np.where(past, 3, 1)
            for row in np.flatnonzero(near & ~self._at_end).tolist():
                self._head_for(row, self._ahead[row][1:])
            distance = norm(self.target - positions)
        there = self._at_end & self._has_goal & (distance <= self.tolerance)
        self.arrived = there & (self.trip == self._last_trip)
        for row in (there ^ self.arrived).nonzero()[0].tolist():
            self.trip[row] += 1
            self._begin_trip(row)
            distance[row] = norm(self.target[row] - positions[row])
        self.remaining = distance + self._beyond

    def _begin_trip(self, row: int) -> None:
        assert self._home is not None
        route = self._routes[row]
        self._head_for(
            row, np.vstack([route[-2::-1], self._home[row]]) if self.trip[row] % 2 else route
        )

    def _head_for(self, row: int, points: Floats) -> None:
        self._ahead[row], self.target[row], self._at_end[row] = points, points[0], len(points) == 1
        legs = points[1:] - points[:-1]
        self._beyond[row], self._onward[row] = norm(legs).sum(), legs[:1].sum(axis=0)


def _route(robot: Robot, dimensions: int) -> Floats:
    points = [*robot.via, robot.goal or ()]
    route = np.zeros((len(points), dimensions))
    for row, point in enumerate(points):
        if len(point) > dimensions:
            raise ScenarioError(f"{robot.name}: {list(point)} has more numbers than a position")
        route[row, : len(point)] = point
    return route
