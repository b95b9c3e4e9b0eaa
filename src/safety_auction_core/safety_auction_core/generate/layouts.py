"""Seeded scenarios of any size: a ring that swaps sides, and random traffic.

Lengths are at the Robotarium's scale. `scale` multiplies every length and speed, those that
were passed too, so a scaled run takes the same time.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from itertools import product
from random import Random

from safety_auction_core.errors import ScenarioError
from safety_auction_core.scenario.checks import Point
from safety_auction_core.scenario.spec import Box, Robot, Safety, Scenario, Valuation
from safety_auction_core.scenario.syntax import MOST_ENTRIES

DISTANCE = 0.15

_ARENA = (3.2, 2.0)  # The Robotarium's, which holds 20 robots.
_RADIUS = 0.85
_PLAIN = Robot("template")
_TRIES = 2000  # For one place, before the arena counts as full.

Route = tuple[Point, float, Point]  # Start, heading, goal.


def ring(
    count: int,
    seed: int = 0,
    *,
    radius: float | None = None,
    distance: float = DISTANCE,
    scale: float = 1.0,
    mixed: bool = False,
    template: Robot = _PLAIN,
) -> Scenario:
    """Return robots on a ring, each bound for the opposite point, in perfect symmetry.

    Args:
        radius: By default 0.85 m, in the Robotarium's arena. A ring too full for that grows,
            and has no walls.
        mixed: Draw each valuation's `base` from the seed, between 1/8 and 8 times the template's.
        template: What all robots share.
    """
    check_sizes(count, radius=radius, distance=distance, scale=scale)
    if radius is None:
        radius = _RADIUS * max(1.0, count / 20 * distance / DISTANCE)
    routes = []
    for k in range(count):
        angle = math.tau * k / count
        x, y = radius * math.cos(angle), radius * math.sin(angle)
        routes.append(((x, y), angle - math.pi, (-x, -y)))
    size = _ARENA if radius + distance <= _ARENA[1] / 2 else None
    return _assemble(routes, size, distance, scale, template, Random(seed) if mixed else None)


def scatter(
    count: int,
    seed: int = 0,
    *,
    size: tuple[float, float] | None = None,
    spacing: float | None = None,
    distance: float = DISTANCE,
    scale: float = 1.0,
    mixed: bool = False,
    template: Robot = _PLAIN,
) -> Scenario:
    """Return robots with random starts, headings and goals in a walled arena.

    Args:
        size: Width and height of the arena. By default the Robotarium's, grown beyond 20 robots
            to keep their density.
        spacing: Least distance among the starts and among the goals; by default twice `distance`.
        mixed, template: As for `ring`.
    """
    check_sizes(count, spacing=spacing, distance=distance, scale=scale)
    spacing = spacing or 2 * distance
    if size is None:
        growth = max(1.0, math.sqrt(count / 20) * spacing / (2 * DISTANCE))
        size = (_ARENA[0] * growth, _ARENA[1] * growth)
    check_sizes(count, width=size[0], height=size[1])
    random = Random(seed)
    reach = (size[0] / 2 - 4 / 3 * distance, size[1] / 2 - 4 / 3 * distance)
    starts, goals = (_places(count, reach, spacing, random) for _ in range(2))
    headings = [random.uniform(-math.pi, math.pi) for _ in range(count)]
    routes = list(zip(starts, headings, goals, strict=True))
    return _assemble(routes, size, distance, scale, template, random if mixed else None)


def check_sizes(count: int, **lengths: float | None) -> None:
    if not 1 <= count <= MOST_ENTRIES:
        raise ScenarioError(f"the number of robots must be 1 to {MOST_ENTRIES:,}, but is {count}")
    for name, length in lengths.items():
        if length is not None and not 1e-6 <= length <= 1e6:
            raise ScenarioError(f"{name} must be between 1e-6 and 1e6, but is {length:g}")


def spaced(count: int, draw: Callable[[], Point | None], spacing: float) -> list[Point]:
    """Draw points that keep their spacing; fewer if they run out. A grid keeps the cost linear."""
    near: dict[tuple[int, ...], list[Point]] = defaultdict(list)  # By cell, with its neighbours'.
    places: list[Point] = []
    misses = 0
    while len(places) < count and misses < _TRIES:
        misses += 1
        if (place := draw()) is None:
            continue
        column, row = int(place[0] // spacing), int(place[1] // spacing)
        if all(math.dist(place, other) >= spacing for other in near[column, row]):
            misses = 0
            places.append(place)
            for cell in product(range(column - 1, column + 2), range(row - 1, row + 2)):
                near[cell].append(place)
    return places


def fleet_on(
    routes: list[Route], template: Robot, mixer: Random | None, scale: float = 1.0
) -> tuple[Robot, ...]:
    """Return a robot for each route. `mixer` draws their valuations."""
    template = _scaled_robot(template, scale)
    return tuple(
        replace(
            template,
            name=f"r{k}",
            start=(*_scaled(start, scale), round(heading, 12)),
            goal=_scaled(goal, scale),
            valuation=_mixed(template.valuation, mixer),
        )
        for k, (start, heading, goal) in enumerate(routes, start=1)
    )


def _places(count: int, reach: Point, spacing: float, random: Random) -> list[Point]:
    """Draw points within ±reach."""

    def draw() -> Point:
        return random.uniform(-reach[0], reach[0]), random.uniform(-reach[1], reach[1])

    places = spaced(count, draw, spacing) if min(reach) >= 0 else []
    if len(places) < count:
        raise ScenarioError(
            f"the arena holds only {len(places)} of {count} robots at a spacing of "
            f"{spacing:g} m; give a larger size or a smaller spacing"
        )
    return places


def _assemble(
    routes: list[Route],
    size: Point | None,
    distance: float,
    scale: float,
    template: Robot,
    mixer: Random | None,
) -> Scenario:
    longest = max(math.dist(start, goal) for start, _, goal in routes)
    time_limit = template.trips * max(90.0, math.ceil(4 * longest / template.speed))
    arena = size and Box(_scaled(size, -scale / 2), _scaled(size, scale / 2))
    robots = fleet_on(routes, template, mixer, scale)
    return Scenario(Safety(distance * scale), robots, time_limit=time_limit, arena=arena)


def _scaled(point: Point, scale: float) -> Point:
    return round(point[0] * scale, 12) + 0.0, round(point[1] * scale, 12) + 0.0


def _scaled_robot(robot: Robot, scale: float) -> Robot:
    limits = replace(
        robot.limits,
        speed=robot.limits.speed * scale,
        wheel_base=robot.limits.wheel_base * scale,
        reverse_speed=robot.limits.reverse_speed and robot.limits.reverse_speed * scale,
        acceleration=robot.limits.acceleration and robot.limits.acceleration * scale,
    )
    tolerance = robot.goal_tolerance * scale
    return replace(robot, speed=robot.speed * scale, goal_tolerance=tolerance, limits=limits)


def _mixed(valuation: Valuation | None, mixer: Random | None) -> Valuation | None:
    if valuation is None or mixer is None:
        return valuation
    return replace(valuation, base=valuation.base * round(8 ** mixer.uniform(-1, 1), 3))
