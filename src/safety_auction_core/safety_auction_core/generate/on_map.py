"""Scenarios on a map: random trips, or those of a MovingAI scenario."""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path
from random import Random

import numpy as np

from safety_auction_core.arrays import norm
from safety_auction_core.errors import ScenarioError
from safety_auction_core.generate.layouts import Route, check_sizes, fleet_on, spaced
from safety_auction_core.navigation.roadmap import Roadmap
from safety_auction_core.navigation.roadmap_cache import RoadmapCache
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


def on_map(
    count: int, grid: Map, seed: int = 0, *, mixed: bool = False, trips: Path | None = None
) -> Scenario:
    """Return robots with trips that can be driven, all in the map's largest connected part.

    They are TurtleBots, or on a map with cells of 1 m the robots of 0.6 m that fit its doors.
    """
    check_sizes(count)
    base = replace(_ON_A_GRID if grid.cell == 1 else _TURTLEBOT, map=grid)
    template, random = base.robots[0], Random(seed)
    roadmap = RoadmapCache(base).roadmap(template)
    if not len(roadmap.nodes):
        raise ScenarioError(f"{grid.path}: has no room for a robot of {base.safety.distance:g} m")
    if trips:
        ends = read_trips(trips, grid, count)
    else:
        starts, goals = (_places(count, grid, roadmap, random) for _ in range(2))
        ends = list(zip(starts, goals, strict=True))
    routes: list[Route] = [(a, round(random.uniform(-math.pi, math.pi), 2), b) for a, b in ends]
    robots = fleet_on(routes, template, random if mixed else None)
    longest = _longest(roadmap, ends[0][0]) / template.speed
    return replace(base, robots=robots, time_limit=float(max(120, math.ceil(_PATIENCE * longest))))


def _places(count: int, grid: Map, roadmap: Roadmap, random: Random) -> list[Point]:
    """Draw the centres of cells that are roomy, and connected to most of the floor."""
    largest = np.bincount(roadmap.region, roadmap.clearance**2).argmax()
    cells = np.flatnonzero(grid.free)

    def draw() -> Point | None:
        row, column = divmod(int(cells[random.randrange(len(cells))]), grid.free.shape[1])
        point = (np.array([[column, row]]) + 0.5) * grid.cell + grid.origin
        roomy = roadmap.clearance_at(point)[0] >= roadmap.radius + roadmap.inflation
        if not roomy or roadmap.region[roadmap.locate(point).nodes[0, 0]] != largest:
            return None
        return round(float(point[0, 0]), 6), round(float(point[0, 1]), 6)

    places = spaced(count, draw, _SPACING * 2 * roadmap.radius)
    if len(places) < count:
        raise ScenarioError(f"{grid.path}: has room for only {len(places)} of {count} robots")
    return places


def _longest(roadmap: Roadmap, start: Point) -> float:
    """Return about the longest path in a place's region: from the node farthest from it."""
    node = int(norm(roadmap.nodes - start).argmin())
    for _ in range(2):
        costs = np.nan_to_num(roadmap.cost_to_go(node)[0], posinf=0.0)
        node = int(costs.argmax())
    return float(costs[node])
