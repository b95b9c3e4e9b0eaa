"""Scenarios on a map: random trips, or those of a MovingAI scenario."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path
from random import Random

import numpy as np

from safety_auction_core.arrays import Floats, norm
from safety_auction_core.errors import ScenarioError
from safety_auction_core.generate.layouts import Route, check_sizes, fleet_on, spaced
from safety_auction_core.generate.lifelong import make_lifelong
from safety_auction_core.navigation.roadmap import Roadmap
from safety_auction_core.navigation.roadmap_cache import RoadmapCache
from safety_auction_core.navigation.size import Size
from safety_auction_core.scenario.checks import Point
from safety_auction_core.scenario.maps.movingai import read_trips
from safety_auction_core.scenario.spec import Limits, Map, Robot, Safety, Scenario

_TURTLEBOT = Scenario(
    Safety(0.44),
    (Robot("", speed=0.26, goal_tolerance=0.1, limits=Limits(0.3, 0.287, 1.8, 1.0)),),
    step=0.05,
)
_ON_A_GRID = Scenario(Safety(0.6), (Robot("", speed=1.0, goal_tolerance=0.1, limits=Limits(1.0)),))
_SPACING = 1.6  # Safety distances among the starts, and among the goals.
_PATIENCE = 4  # The time limit, in drives of the longest path.
_CELLS_AT_ONCE = 64  # Trying so many cells costs little more than trying one.


def on_map(
    count: int,
    grid: Map,
    seed: int = 0,
    *,
    mixed: bool = False,
    trips: Path | None = None,
    lifelong: float | None = None,
) -> Scenario:
    """Return robots with trips that can be driven, all in the map's largest connected part.

    Args:
        trips: A MovingAI scenario, whose first trips take the place of random ones.
        lifelong: The time limit, s. Each robot gets more random waypoints than it can pass by then.
    """
    check_sizes(count, lifelong=lifelong)
    if trips and lifelong:
        raise ScenarioError(f"{trips}: its trips cannot be lifelong, as those are drawn at random")
    base = usual_fleet(grid)
    template, random = base.robots[0], Random(seed)
    roadmap = RoadmapCache(base).roadmap(Size.of(base, template))
    if not len(roadmap.nodes):
        raise ScenarioError(f"{grid.path}: has no room for a robot of {base.safety.distance:g} m")
    draw = _random_places(grid, roadmap, random)
    if trips:
        ends = read_trips(trips, grid, count)
    else:
        starts, goals = (_places(count, grid, roadmap, draw) for _ in range(2))
        ends = list(zip(starts, goals, strict=True))
    routes: list[Route] = [(a, round(random.uniform(-math.pi, math.pi), 2), b) for a, b in ends]
    robots = fleet_on(routes, template, random if mixed else None)
    if lifelong:
        return make_lifelong(replace(base, robots=robots), lifelong, draw)
    return replace(base, robots=robots, time_limit=_time_limit(roadmap, robots[0]))


def usual_fleet(grid: Map) -> Scenario:
    """Return a scenario with one robot, which has no name and no route.

    It is a TurtleBot, or on a map with cells of 1 m the robot of 0.6 m that fits its doors.
    """
    return replace(_ON_A_GRID if grid.cell == 1 else _TURTLEBOT, map=grid)


def time_limit_on(scenario: Scenario) -> float:
    """Return an ample time limit, s, for like robots on a map, even at its lowest speed limit."""
    robot, cache = scenario.robots[0], RoadmapCache(scenario)
    speed = min([robot.speed, *(area.speed for area in scenario.areas if area.speed)])
    return _time_limit(cache.roadmap(cache.size(robot)), replace(robot, speed=speed))


def _time_limit(roadmap: Roadmap, robot: Robot) -> float:
    longest = _longest(roadmap, robot.start[:2]) if robot.start and len(roadmap.nodes) else 0.0
    return float(max(120, math.ceil(_PATIENCE * robot.trips * (longest / robot.speed))))


def _random_places(grid: Map, roadmap: Roadmap, random: Random) -> Callable[[], Point | None]:
    """Return a function that draws a free cell.

    It gives the cell's centre if that is roomy and connected to most of the floor, or else None.
    """
    largest = np.bincount(roadmap.region, roadmap.clearance**2).argmax()
    cells = np.flatnonzero(grid.free)

    @cache
    def centres(batch: int) -> Floats:
        """Return the centres of a batch of cells, with NaN for those that do not serve."""
        chosen = cells[batch * _CELLS_AT_ONCE : (batch + 1) * _CELLS_AT_ONCE]
        rows, columns = np.divmod(chosen, grid.free.shape[1])
        points = (np.column_stack([columns, rows]) + 0.5) * grid.cell + grid.origin
        serves = roadmap.clearance_at(points) >= roadmap.radius + roadmap.inflation
        if serves.any():
            serves[serves] = roadmap.region[roadmap.locate(points[serves]).nodes[:, 0]] == largest
        return np.where(serves[:, None], points, np.nan)

    def draw() -> Point | None:
        batch, cell = divmod(random.randrange(len(cells)), _CELLS_AT_ONCE)
        x, y = centres(batch)[cell].tolist()
        return None if math.isnan(x) else (round(x, 6), round(y, 6))

    return draw


def _places(
    count: int, grid: Map, roadmap: Roadmap, draw: Callable[[], Point | None]
) -> list[Point]:
    """Draw a place for each robot, well apart from the others."""
    places = spaced(count, draw, _SPACING * 2 * roadmap.radius)
    if len(places) < count:
        raise ScenarioError(f"{grid.path}: has room for only {len(places)} of {count} robots")
    return places


def _longest(roadmap: Roadmap, start: tuple[float, ...]) -> float:
    """Return about the longest path in a place's region: from the node farthest from it."""
    node = int(norm(roadmap.nodes - start).argmin())
    for _ in range(2):
        costs = np.nan_to_num(roadmap.cost_to_go(node)[0], posinf=0.0)
        node = int(costs.argmax())
    return float(costs[node])
