"""The part of the floor on which robots are planned, with a graph for each size of robot."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from itertools import compress

import numpy as np
from scipy.spatial import cKDTree

from safety_auction_core.arrays import Floats, Indices, Mask, norm
from safety_auction_core.floor.floor import floor_of
from safety_auction_core.floor.site import Rules
from safety_auction_core.mapf.graph import Graph
from safety_auction_core.navigation.roadmap_cache import RoadmapCache
from safety_auction_core.navigation.rule_costs import RuleCosts
from safety_auction_core.navigation.size import Size
from safety_auction_core.scenario.margins import Margins
from safety_auction_core.scenario.spec import Box, Scenario
from safety_auction_core.traffic.graph.edges import build_graph
from safety_auction_core.traffic.graph.locator import VertexLocator
from safety_auction_core.traffic.graph.rules import obeying
from safety_auction_core.traffic.graph.vertices import place_vertices

# To drive past another, a robot needs as much further room as it covers in this part of its delay
# and lag. The CBF keeps that much.
_BERTH_REACTION_FRACTION = 0.5
# A graph is dear, so robots of further sizes share that of the next larger.
_MOST_GRAPHS = 3
# An open floor may have no end, so the area reaches only so far from where it is first needed.
_OPEN_FLOOR_REACH_RADII = 60
# Only so many of a robot's waypoints get vertices, as a dense route would displace the lattice.
# Those at which it dwells all get one.
_WAYPOINT_VERTICES = 8
# Robots avoid resting so near a goal that several share, where they would be in the way.
_SHARED_GOAL_REACH_SPACINGS = 1.5


class PlanningArea:
    """The whole floor if that has obstacles, and otherwise a square round `centre`.

    Attributes:
        sizes, roadmaps, class_graphs: Those of each class of robots, the largest first.
        classes, graphs, locators, aisles: Those of each robot.
        single_lanes: By robot and vertex: it is in a single lane for that robot or for a polygon.
        spacings: (N,), how close the vertices for each robot's size can be.
        margin: How much more than its radius a robot needs to drive past another, m.
        shared_goals: The vertices at and beside the places that several robots must visit.
    """

    def __init__(
        self, scenario: Scenario, plannable: Mask, centre: Floats, closure: Rules = ()
    ) -> None:
        """With a `closure`, even an open floor counts as one with obstacles."""
        robots = scenario.robots
        cache = RoadmapCache(scenario)
        cache.closure = closure
        floor = floor_of(scenario)
        radii = np.array([cache.size(robot).radius for robot in robots])
        sizes, self.classes = _graph_sizes([cache.size(robot) for robot in robots], plannable)
        self.has_obstacles = not cache.no_obstacles
        if self.has_obstacles:
            roadmaps = [cache.roadmap(size) for size in sizes]
        else:
            window = _square(centre, _OPEN_FLOOR_REACH_RADII * sizes[0].radius, scenario.arena)
            roadmaps = [cache.open_floor(size, window) for size in sizes]
        self.sizes, self.roadmaps = sizes, roadmaps
        self.window = roadmaps[0].window
        self.aisles = [roadmaps[k].aisles for k in self.classes]

        owners, goals = _goals(scenario, plannable)
        inside = self.contains(goals)
        owners, goals = owners[inside], goals[inside]
        margins = Margins.of(scenario)
        first_of_size = dict(
            zip(radii[plannable][::-1], list(compress(robots, plannable))[::-1], strict=True)
        )
        samples = [first_of_size[size.radius] for size in sizes]
        speed = max(min(robot.speed, robot.limits.speed) for robot in samples)
        berth = _BERTH_REACTION_FRACTION * (margins.delay + margins.lag) * speed
        self.pose_error = margins.pose_error
        self.margin: float = margins.pose_error + berth
        self.vertices = vertices = place_vertices(
            floor, self.window, roadmaps, goals, radii[owners], berth
        )
        locators = [VertexLocator(vertices, roadmap) for roadmap in roadmaps]
        self._plain = [
            build_graph(vertices, roadmap, locator, tables=2 * len(robots) + 8)
            for roadmap, locator in zip(roadmaps, locators, strict=True)
        ]
        self.obey([None] * len(sizes))
        lanes = np.array([graph.single_lane for graph in self._plain], bool)
        lanes |= lanes[[bool(roadmap.aisles) for roadmap in roadmaps]].any(axis=0)
        by_class = lanes.tolist()
        self.single_lanes: list[list[bool]] = [by_class[k] for k in self.classes]
        self.locators = [locators[k] for k in self.classes]
        own = np.array([sizes[k].radius for k in self.classes])
        self.spacings: Floats = vertices.spacing * own / sizes[0].radius

        visits = set(zip(owners.tolist(), map(tuple, goals.tolist()), strict=True))
        shared = [goal for goal, count in Counter(goal for _, goal in visits).items() if count > 1]
        reach = _SHARED_GOAL_REACH_SPACINGS * vertices.spacing
        beside = cKDTree(vertices.points).query_ball_point(np.reshape(shared, (-1, 2)), reach)
        self.shared_goals: set[int] = set().union(*beside)

    def obey(self, rules: Sequence[RuleCosts | None]) -> None:
        """Lay some rules over the graph of each class, in place of any earlier ones."""
        each = zip(self._plain, rules, strict=True)
        self.class_graphs: list[Graph] = [
            obeying(graph, own) if own else graph for graph, own in each
        ]
        self.graphs = [self.class_graphs[k] for k in self.classes]

    def contains(self, places: Floats) -> Mask:
        return np.asarray(((places >= self.window.min) & (places <= self.window.max)).all(axis=-1))

    def vertices_near(self, place: Floats, reach: float | Floats) -> list[int]:
        near: list[int] = (norm(self.vertices.points - place) < reach).nonzero()[0].tolist()
        return near


def _graph_sizes(sizes: list[Size], plannable: Mask) -> tuple[list[Size], list[int]]:
    """Return the sizes that get a graph of their own, the largest first, and each robot's."""
    kinds: dict[tuple[float, float], Size] = {}
    for size in compress(sizes, plannable):
        kinds.setdefault((size.radius, size.half_width), size)
    order = sorted(kinds, reverse=True)
    count = min(_MOST_GRAPHS, len(order))
    ranks = np.linspace(len(order) - 1, 0, count, endpoint=len(order) <= _MOST_GRAPHS)
    chosen = [order[-1 - rank] for rank in ranks.round().astype(int)]
    classes = [max(0, sum(kind >= (s.radius, s.half_width) for kind in chosen) - 1) for s in sizes]
    widths = np.zeros(count)
    np.maximum.at(
        widths, np.array(classes)[plannable], [s.half_width for s in compress(sizes, plannable)]
    )
    shared = [
        kinds[kind]._replace(half_width=float(w)) for kind, w in zip(chosen, widths, strict=True)
    ]
    return shared, classes


def _square(centre: Floats, reach: float, arena: Box | None) -> Box:
    low, high = centre - reach, centre + reach
    if arena:
        low, high = np.maximum(low, arena.min), np.minimum(high, arena.max)
    return Box(tuple(low.tolist()), tuple(high.tolist()))


def _goals(scenario: Scenario, plannable: Mask) -> tuple[Indices, Floats]:
    """Return the owners, (K,), and the places, (K, 2), that robots must visit.

    The earlier win where two overlap: so first the last goals, then the ends of other trips, then
    the waypoints.
    """
    robots = list(enumerate(scenario.robots))
    last = [(row, r.place if r.trips % 2 else r.start) for row, r in robots if r.goal]
    turns = [(row, place) for row, r in robots if r.trips > 1 for place in (r.place, r.start)]
    waypoints = [
        (row, place)
        for row, r in robots
        for place in r.via[: None if r.dwell else _WAYPOINT_VERTICES]
    ]
    goals = [(row, place) for row, place in (*last, *turns, *waypoints) if place and plannable[row]]
    owners = np.array([row for row, _ in goals], dtype=np.int64)
    return owners, np.array([place[:2] for _, place in goals]).reshape(-1, 2)
