"""Draw docs/images/graphs.png: a cart's roadmap beside its MAPF graph, in the shipped warehouse."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from safety_auction_core import load_scenario
from safety_auction_core.mapf.graph import Graph
from safety_auction_core.navigation.roadmap import Roadmap, chain
from safety_auction_core.navigation.roadmap_cache import RoadmapCache
from safety_auction_core.navigation.size import Size
from safety_auction_core.reports.style import GREY, INK, styled
from safety_auction_core.scenario.spec import Map, Robot
from safety_auction_core.traffic.graph.area import PlanningArea

PICTURE = Path(__file__).parents[1] / "docs/images/graphs.png"
ROBOT = "runner"
BLUE = "#2171b5"
PALE_BLUE = "#9ecae1"


def draw_map(axes: Axes, grid: Map) -> None:
    (left, bottom), (right, top) = grid.bounds.min, grid.bounds.max
    colours = ListedColormap([GREY, "white"])
    axes.imshow(grid.free, cmap=colours, origin="lower", extent=(left, right, bottom, top))
    axes.set_axis_off()


def draw_roadmap(axes: Axes, roadmap: Roadmap, robot: Robot) -> None:
    """Draw the nodes and one robot's path. The edges are too many to tell apart."""
    assert robot.start and robot.goal
    start, goal = roadmap.locate(np.array([robot.start[:2], robot.goal[:2]])).nodes[:, 0]
    _, onward = roadmap.cost_to_go(goal)
    path = roadmap.straightened(roadmap.nodes[chain(onward, start)])
    x, y = roadmap.nodes.T
    axes.scatter(x, y, s=1.5, color=BLUE, linewidths=0, label="Node")
    axes.plot(*path.T, color=INK, linewidth=1.5, label="One robot's own path")
    axes.set_title("The roadmap: where one robot can be")


def draw_graph(axes: Axes, graph: Graph) -> None:
    edges = []
    for first, neighbours in enumerate(graph.neighbours):
        for second, _ in neighbours:
            between = graph.polylines.get((first, second), ())
            line = graph.points[first], *between, graph.points[second]
            edges.append([(point.real, point.imag) for point in line])
    axes.add_collection(LineCollection(edges, colors=PALE_BLUE, linewidths=0.8, label="Edge"))

    points = np.array(graph.points)
    axes.scatter(points.real, points.imag, s=10, color=BLUE, zorder=3, label="Vertex")
    axes.set_title("The MAPF graph: where robots can wait for each other")


def main() -> None:
    scenario = load_scenario("warehouse")
    assert scenario.map
    index = scenario.names.index(ROBOT)
    robot = scenario.robots[index]
    everyone = np.ones(len(scenario.robots), dtype=bool)
    area = PlanningArea(scenario, everyone, centre=np.zeros(2))

    with styled():
        figure = Figure(figsize=(11, 3.9), layout="constrained")
        left, right = figure.subplots(1, 2)
        draw_roadmap(left, RoadmapCache(scenario).roadmap(Size.of(scenario, robot)), robot)
        draw_graph(right, area.graphs[index])
        for axes in (left, right):
            draw_map(axes, scenario.map)
            axes.legend(loc="upper left", bbox_to_anchor=(0, 0), ncols=2, markerscale=1.5)
        figure.savefig(PICTURE, dpi=130)


if __name__ == "__main__":
    main()
