"""Lifelong routes: random waypoints that keep every robot busy until the time limit."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

from safety_auction_core.errors import ScenarioError
from safety_auction_core.scenario.checks import Point
from safety_auction_core.scenario.spec import Robot, Scenario
from safety_auction_core.scenario.syntax import MOST_ENTRIES, MOST_VALUES

_VIA_TOLERANCE = 0.1  # m
# A waypoint is three values in a file. The rest are left for the robots' other keys.
_MOST_WAYPOINTS = MOST_VALUES // 5
# A map that gives no new place in so many draws has none.
_MOST_DRAWS = 100_000


def make_lifelong(scenario: Scenario, seconds: float, draw: Callable[[], Point | None]) -> Scenario:
    """Return a scenario that lasts `seconds`, in which no robot can pass its last waypoint.

    Args:
        draw: Gives a random place, or None if it has to be asked again.
    """
    robots = []
    room = _MOST_WAYPOINTS
    for robot in scenario.robots:
        reach = robot.limits.speed * (seconds + scenario.step)
        via = _waypoints(robot, reach, draw, min(room, MOST_ENTRIES))
        room -= len(via)
        robots.append(replace(robot, via=via, via_tolerance=_VIA_TOLERANCE))
    return replace(scenario, robots=tuple(robots), time_limit=float(seconds))


def _waypoints(
    robot: Robot, reach: float, draw: Callable[[], Point | None], most: int
) -> tuple[Point, ...]:
    """Draw waypoints until even straight lines between their tolerances are longer than `reach`."""
    assert robot.start
    via: list[Point] = []
    last = robot.start[0], robot.start[1]
    length = 0.0
    while length <= reach or last == robot.goal:
        if len(via) == most:
            raise ScenarioError(
                f"the lifelong routes need more waypoints than a scenario holds ({MOST_ENTRIES:,} "
                f"a robot, {_MOST_WAYPOINTS:,} in all); ask for fewer seconds or fewer robots"
            )
        place = _other_than(last, draw)
        length += max(0.0, math.dist(last, place) - 2 * _VIA_TOLERANCE)
        via.append(place)
        last = place
    return tuple(via)


def _other_than(last: Point, draw: Callable[[], Point | None]) -> Point:
    for _ in range(_MOST_DRAWS):
        if (place := draw()) and place != last:
            return place
    raise ScenarioError("a lifelong route needs two places, but the map has room for only one")
