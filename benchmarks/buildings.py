"""TurtleBots with real margins on the SLAM maps of two buildings."""

from dataclasses import replace

import numpy as np
from common import public, show, simulate_all
from scipy.sparse.csgraph import dijkstra

from safety_auction_core.arrays import norm
from safety_auction_core.generate.on_map import on_map
from safety_auction_core.mapf.graph import adjacency
from safety_auction_core.navigation.roadmap import chain
from safety_auction_core.navigation.roadmap_cache import RoadmapCache
from safety_auction_core.navigation.size import Size
from safety_auction_core.scenario.maps.reader import read_map
from safety_auction_core.scenario.spec import Limits, Map, Safety, Scenario
from safety_auction_core.traffic.graph.area import PlanningArea

BUILDINGS = "willow-2010-02-18-0.10", "building_31"
SEEDS = range(1000, 1020)
ROBOTS = 16
MARGINS = Safety(0.44, delay=0.15, timeout=0.5, lag=0.1, pose_error=0.05, heading_error=0.1)
LIMITS = Limits(speed=0.3, wheel_base=0.287, turn_rate=1.8, acceleration=0.5)
# A robot may take so many times its time alone, and a route so many times the roadmap's length.
MOST_FACTOR = 1.5
SPARE_SECONDS = 20.0
SPARE_METRES = 3.0


def fleet(grid: Map, seed: int) -> Scenario:
    scenario = drivable(replace(on_map(2 * ROBOTS, grid, seed), safety=MARGINS))
    robots = (replace(robot, limits=LIMITS) for robot in scenario.robots[:ROBOTS])
    return replace(scenario, robots=tuple(robots))


def drivable(scenario: Scenario) -> Scenario:
    """Keep the trips that can be driven. `on_map` knows no margins, which close some doors."""
    roadmap = RoadmapCache(scenario).roadmap(Size.of(scenario, scenario.robots[0]))
    robots = []
    for robot in scenario.robots:
        ends = np.array([robot.start[:2], robot.goal[:2]])
        start, goal = roadmap.region[roadmap.locate(ends).nodes[:, 0]]
        if start == goal and roadmap.clearance_at(ends).min() > roadmap.radius:
            robots.append(robot)
    return replace(scenario, robots=tuple(robots))


def route_lengths(scenario: Scenario) -> list[tuple[float, float]]:
    """Return the lengths on the graph and on the roadmap, from every start to every goal."""
    robots = scenario.robots
    area = PlanningArea(scenario, np.ones(len(robots), bool), np.zeros(2))
    roadmap = RoadmapCache(scenario).roadmap(Size.of(scenario, robots[0]))
    edges, points = adjacency(area.graphs[0].neighbours), area.vertices.points
    places = np.array([(robot.start[:2], robot.goal[:2]) for robot in robots]).reshape(-1, 2)
    nodes = roadmap.locate(places).nodes[:, 0]
    seen = area.locators[0].visible(places)
    lengths = []
    for goal in range(1, len(places), 2):
        onward = roadmap.cost_to_go(nodes[goal])[1]
        last_bits = norm(points[seen[goal]] - places[goal])
        to_go = (dijkstra(edges, indices=seen[goal]) + last_bits[:, None]).min(0, initial=np.inf)
        for start in range(0, len(places), 2):
            if roadmap.region[nodes[start]] == roadmap.region[nodes[goal]]:
                coarse = to_go[seen[start]] + norm(points[seen[start]] - places[start])
                path = [places[start], *roadmap.nodes[chain(onward, nodes[start])], places[goal]]
                lengths.append((coarse.min(initial=np.inf), norm(np.diff(path, axis=0)).sum()))
    return lengths


def buildings() -> None:
    for name in BUILDINGS:
        if path := public(f"{name}.yaml"):
            grid = read_map(path)
            fleets = [fleet(grid, seed) for seed in SEEDS]
            _show_routes(name, fleets)
            _show_runs(name, fleets)


def _show_routes(name: str, fleets: list[Scenario]) -> None:
    coarse, fine = np.transpose([pair for scenario in fleets for pair in route_lengths(scenario)])
    ratios = (coarse / fine)[fine > SPARE_METRES]
    figure = f"mean {ratios.mean():.2f}, worst {ratios.max():.2f}; "
    figure += f"at most {(coarse - fine).max():.0f} m longer"
    met = (coarse <= MOST_FACTOR * fine + SPARE_METRES).all()
    show(f"Graph / roadmap, {name} ({MOST_FACTOR} + {SPARE_METRES:g} m)", figure, met)


def _show_runs(name: str, fleets: list[Scenario]) -> None:
    runs = dict(zip(SEEDS, simulate_all(fleets, alone=True), strict=True))
    failed = [seed for seed, run in runs.items() if run["stranded"] or not run["safe"]]
    figure = f"{len(runs) - len(failed)} of {len(runs)}" + f" (not: {failed})" * bool(failed)
    show(f"Safe and complete, {ROBOTS} in {name}", figure, not failed)

    delays, late = [], []
    for seed, run in runs.items():
        for robot, delay in run["delay"].items():
            if delay is not None:
                delays.append(delay)
                arrival = run["first_arrival"][robot]
                if arrival > MOST_FACTOR * (arrival - delay) + SPARE_SECONDS:
                    late.append(f"{robot} of {seed}")
    figure = f"{len(late)} of {len(delays)} {late}; "
    figure += f"mean delay {np.mean(delays):.0f} s, longest {max(delays):.0f} s"
    show(f"Over {MOST_FACTOR} × alone + {SPARE_SECONDS:g} s, {name}", figure, not late)
