"""The graph holds the floor's passages and passing places, however ragged or turned the map is."""

from pathlib import Path

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components, dijkstra

from safety_auction_core.mapf.graph import adjacency
from safety_auction_core.navigation.roadmap_cache import RoadmapCache
from safety_auction_core.navigation.size import Size
from safety_auction_core.scenario.spec import Box, Map, Robot, Safety, Scenario
from safety_auction_core.traffic.graph.area import PlanningArea

CELL = 0.1


def on_floor(is_free, degrees=0, specks=0.0, seed=0):
    """Return a robot on a map of 12 m by 12 m, turned about its centre, with specks to the m²."""
    y, x = (np.indices((120, 120)) - 59.5) * CELL
    turned = (x + 1j * y) * np.exp(-1j * np.radians(degrees))
    free = is_free(turned.real, turned.imag)
    free &= np.random.default_rng(seed).random(free.shape) >= specks * CELL**2
    grid = Map(Path("floor"), free, CELL, (-6.0, -6.0))
    return Scenario(Safety(0.54), (Robot("a", (0.0, 0.0, 0.0)),), map=grid)


def area_of(scenario):
    return PlanningArea(scenario, np.ones(len(scenario.robots), bool), np.zeros(2))


def ring(x, y):
    return abs(np.maximum(abs(x), abs(y)) - 3.3) < 0.8


def can_pass(graph, start, end):
    """Tell whether a path joins two vertices, whichever other vertex a robot waits on."""
    edges = adjacency(graph.neighbours)
    for waiting, _ in graph.shortest_route(start, end, len(graph.points))[1:-1]:
        free = np.arange(len(graph.points)) != waiting
        component = connected_components(edges.multiply(np.outer(free, free)) > 0)[1]
        if component[start] != component[end]:
            return False
    return True


@pytest.mark.parametrize(("degrees", "seed"), [(0, 7), (17, 1), (17, 3), (30, 1), (30, 2)])
def test_no_route_on_a_speckled_ring_is_much_longer_than_the_roadmaps(degrees, seed):
    scenario = on_floor(ring, degrees, specks=0.8, seed=seed)
    area, roadmap = (
        area_of(scenario),
        RoadmapCache(scenario).roadmap(Size.of(scenario, scenario.robots[0])),
    )
    nodes = roadmap.locate(area.vertices.points).nodes[:, 0]
    fine = np.array([roadmap.cost_to_go(node)[0][nodes] for node in nodes])
    coarse = dijkstra(adjacency(area.graphs[0].neighbours))
    assert (coarse <= 1.5 * fine + 3).all()


def test_the_edges_at_a_door_keep_clear_of_robots_on_other_vertices():
    walls = Box((3, 0), (5, 1.55)), Box((3, 2.45), (5, 4))
    robots = Robot("a", (4, 2, 0), (4, 2)), Robot("b", (1, 2, 0), (4.8, 2))
    scenario = Scenario(Safety(0.7), robots, arena=Box((0, 0), (8, 4)), obstacles=walls)
    graph = area_of(scenario).graphs[0]
    for a, neighbours in enumerate(graph.neighbours):
        for b, _ in neighbours:
            line = [graph.points[a], *graph.polylines.get((a, b), ()), graph.points[b]]
            samples = np.linspace(line[:-1], line[1:], 20).reshape(-1, 1)
            assert abs(samples - np.delete(graph.points, [a, b])).min() >= 0.7


@pytest.mark.parametrize("degrees", [17, 30, 45])
@pytest.mark.parametrize("width", [1.6, 2.0])
def test_a_turned_corridor_with_room_for_two_has_two_lanes(degrees, width):
    area = area_of(on_floor(lambda x, y: (abs(x) < 5.5) & (abs(y) < width / 2), degrees))
    end = 4 * np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])
    assert can_pass(area.graphs[0], *area.locators[0].nearest(np.array([-end, end])).tolist())


def test_an_edge_through_a_squeeze_counts_as_longer_than_one_through_a_door():
    lengths = []
    for width in (0.545, 0.7):
        walls = Box((1.9, 0), (2.1, 2 - width / 2)), Box((1.9, 2 + width / 2), (2.1, 4))
        robots = Robot("a", (1, 1, 0), (1.4, 2)), Robot("b", (3, 1, 0), (2.6, 2))
        scenario = Scenario(Safety(0.54), robots, arena=Box((0, 0), (4.03, 4)), obstacles=walls)
        lengths.append(area_of(scenario).graphs[0].shortest_route(0, 1, 9)[-1][1])
    assert lengths[0] > 1.3 * lengths[1]


@pytest.mark.parametrize(("delay", "lanes"), [(0.0, 2), (0.5, 1)])
def test_robots_that_are_slow_to_react_get_no_passing_place_of_the_least_width(delay, lanes):
    robot = Robot("a", (0, 0, 0), speed=0.2)
    walls = Box((-3.03, 0.6), (3, 1.07)), Box((-3.03, -1), (3, -0.6))
    scenario = Scenario(Safety(0.54, delay=delay), (robot,), obstacles=walls)
    x, y = area_of(scenario).vertices.points.T
    assert len(set(y[(abs(x) < 2) & (abs(y) < 0.6)].round(1))) == lanes


@pytest.mark.parametrize(("width", "single_lane"), [(1.05, True), (2.4, False)])
@pytest.mark.parametrize("shift", [0.0, 0.11, 0.23, 0.37])
def test_a_door_in_a_thin_wall_is_a_single_lane_unless_two_can_pass(width, single_lane, shift):
    left, right, middle = 2.9 + shift, 3.1 + shift, 2 + shift
    walls = Box((left, 0), (right, middle - width / 2)), Box((left, middle + width / 2), (right, 5))
    robot = Robot("a", (1, 1, 0))
    area = area_of(Scenario(Safety(0.54), (robot,), arena=Box((0, 0), (6.03, 5)), obstacles=walls))
    door = area.locators[0].nearest(np.array([[3 + shift, middle]]))[0]
    assert area.graphs[0].single_lane[door] == single_lane
