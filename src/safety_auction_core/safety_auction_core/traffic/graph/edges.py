"""Joins the vertices by the edges that robots of one size can drive, past robots on all others."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from safety_auction_core.arrays import TINY, Floats, Indices, Mask, norm
from safety_auction_core.mapf.graph import DistanceTable, Graph, adjacency
from safety_auction_core.navigation.roadmap import Roadmap
from safety_auction_core.traffic.graph.locator import VertexLocator
from safety_auction_core.traffic.graph.vertices import Vertices

# The longest straight line between vertices, which takes in a lattice's diagonals and no more.
_LONGEST_LINE_SPACINGS = 1.7
# The middle of a passage needs so much clearance for two robots to pass.
_TWO_ABREAST_RADII = 2.1
# A passage gets no edge of its own if so few edges already lead round, as it would add little.
_DETOUR_EDGES = 3
# An edge needs only this part of its room, since the robots on other vertices can make the rest.
_LEAST_ROOM_FRACTION = 0.85
# That room is measured at so many points of each straight piece, to miss no vertex beside it.
_ROOM_SAMPLES = 9
# Four robots need this spacing to rotate round a square as one.
_CYCLE_SPACING_RADII = 3.0


def build_graph(vertices: Vertices, roadmap: Roadmap, locator: VertexLocator, tables: int) -> Graph:
    """Return the graph for robots of a roadmap's size, which keeps so many distance tables."""
    first, second, length, roomy = _lines_of_sight(vertices, roadmap, locator)
    lines = list(zip(first.tolist(), second.tolist(), length.tolist(), strict=True))
    edges = _Edges(len(vertices.points))
    for k in roomy.nonzero()[0].tolist():
        edges.join(*lines[k])

    # A line that passes too near a third vertex is only a shortcut.
    crowded = sorted((lines[k] for k in (~roomy).nonzero()[0].tolist()), key=lambda line: line[2])
    shortcuts: dict[int, dict[int, float]] = {}
    for a, b, across in crowded:
        shortcuts.setdefault(a, {})[b] = across
        shortcuts.setdefault(b, {})[a] = across
    if len(locator.usable) and len(roadmap.nodes):
        _bridge(edges, vertices, roadmap, locator.usable, [(a, b) for a, b, _ in crowded])

    narrow = roadmap.narrow(vertices.points, _TWO_ABREAST_RADII * roadmap.radius)
    narrow |= vertices.dense_goal
    beside_narrow = adjacency(edges.neighbours) @ narrow > 0
    return Graph(
        points=(vertices.points @ [1, 1j]).tolist(),
        neighbours=edges.neighbours,
        shortcuts=shortcuts,
        polylines=edges.polylines,
        single_lane=(narrow | beside_narrow).tolist(),
        cycles_blocked=vertices.spacing < _CYCLE_SPACING_RADII * roadmap.radius,
        distances=DistanceTable(edges.neighbours, shortcuts, tables),
    )


class _Edges:
    """The edges of a graph that is being built."""

    def __init__(self, count: int) -> None:
        self.neighbours: list[list[tuple[int, float]]] = [[] for _ in range(count)]
        self.polylines: dict[tuple[int, int], list[complex]] = {}

    def join(self, a: int, b: int, length: float) -> None:
        self.neighbours[a].append((b, length + TINY))
        self.neighbours[b].append((a, length + TINY))

    def join_along(self, a: int, b: int, path: Floats) -> None:
        self.join(a, b, float(norm(np.diff(path, axis=0)).sum()))
        if between := [complex(x, y) for x, y in path[1:-1].tolist()]:
            self.polylines[a, b] = between
            self.polylines[b, a] = between[::-1]

    def lead_round(self, a: int, b: int) -> bool:
        """Tell whether a few edges already join two vertices."""
        around = {a}
        for _ in range(_DETOUR_EDGES):
            around |= {other for vertex in around for other, _ in self.neighbours[vertex]}
        return b in around

    def far_apart(self, pairs: Indices) -> list[int]:
        """Return the rows of the pairs, (K, 2), that no few edges join. It is quicker for many."""
        if not len(pairs):
            return []
        step = (adjacency(self.neighbours) > 0) + sparse.identity(len(self.neighbours), bool, "csr")
        reach = step
        for _ in range(_DETOUR_EDGES - 1):
            reach = reach @ step
        rows: list[int] = (~np.asarray(reach[tuple(pairs.T)]).ravel()).nonzero()[0].tolist()
        return rows


def _lines_of_sight(
    vertices: Vertices, roadmap: Roadmap, locator: VertexLocator
) -> tuple[Indices, Indices, Floats, Mask]:
    """Return the straight lines between near vertices, and which keep clear of the others."""
    points, radius = vertices.points, roadmap.radius
    longest = _LONGEST_LINE_SPACINGS * vertices.spacing
    pairs = locator.usable[locator.tree.query_pairs(longest, output_type="ndarray")]
    pairs = pairs[np.lexsort(pairs.T)]
    a, b = points[pairs[:, 0]], points[pairs[:, 1]]
    at_ends = locator.clearance[pairs]
    seen = roadmap.clear(a, b, at_ends, np.minimum(at_ends.min(axis=1), radius) * 0.999)
    pairs = pairs[seen]
    length = norm(b - a)[seen]
    apart, others = cKDTree(points).query(((a + b) / 2)[seen], 3)
    third = (others != pairs[:, :1]) & (others != pairs[:, 1:])
    needed = np.maximum(0.52 * length[:, None], radius + vertices.sizes.take(others, mode="clip"))
    return pairs[:, 0], pairs[:, 1], length, ~(third & (apart < needed)).any(axis=1)


def _bridge(
    edges: _Edges,
    vertices: Vertices,
    roadmap: Roadmap,
    usable: Indices,
    lines: Sequence[tuple[int, int]],
) -> None:
    """Add edges where the floor joins two vertices that the edges so far leave far apart.

    One that comes too near a third vertex is added only if there is no other path at all.
    """
    points = vertices.points
    tree = cKDTree(points)
    first, second, between = roadmap.borders(points[usable])
    borders = zip(usable[first], usable[second], strict=True)
    pairs = np.array([*lines, *borders], int).reshape(-1, 2)
    too_near = []
    for k in edges.far_apart(pairs):
        a, b = pairs[k].tolist()
        if edges.lead_round(a, b):
            continue
        path = points[[a, b]]
        if k >= len(lines):
            path = roadmap.straightened(np.vstack([path[0], between(k - len(lines)), path[1]]))
        samples = np.linspace(path[:-1], path[1:], _ROOM_SAMPLES).reshape(-1, 2)
        apart, others = tree.query(samples, 3)
        room = apart / (roadmap.radius + vertices.sizes.take(others, mode="clip"))
        least = room[(others != a) & (others != b)].min()
        if least >= _LEAST_ROOM_FRACTION:
            edges.join_along(a, b, path)
        else:
            too_near.append((-least, k, a, b, path))
    components = DisjointSet(range(len(points)))
    label = connected_components(adjacency(edges.neighbours), directed=False)[1].tolist()
    for *_, a, b, path in sorted(too_near):
        if components.merge(label[a], label[b]):
            edges.join_along(a, b, path)
