"""Joins the vertices by the edges that robots of one size can drive, past robots on all others."""

from __future__ import annotations

from heapq import heappop, heappush
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from safety_auction_core.arrays import TINY, Floats, Indices, Mask, dot, norm
from safety_auction_core.mapf.graph import DistanceTable, Graph, adjacency
from safety_auction_core.navigation.roadmap import Roadmap
from safety_auction_core.traffic.graph.locator import VertexLocator
from safety_auction_core.traffic.graph.vertices import Vertices

# The longest straight line between vertices, which takes in a lattice's diagonals and no more.
_LONGEST_LINE_SPACINGS = 1.7
# The middle of a passage needs so much clearance for two robots to pass.
_TWO_ABREAST_RADII = 2.1
# Adjacent vertices get an edge if the way round is so many times as long. A lattice's is 1.42.
_MOST_STRETCH = 1.5
# The way round must be so many times as long to warrant an edge that a waiting robot would block.
_MOST_CRAMPED_STRETCH = 4.0
# A straight line is tried against so many vertices round its middle, two of which are its own.
_NEAR_VERTICES = 5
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
        _bridge(edges, vertices, roadmap, locator.usable)

    narrow = roadmap.narrow(vertices.points, _TWO_ABREAST_RADII * roadmap.radius)
    narrow |= vertices.dense_goal
    narrow[_gates(edges, vertices.points, roadmap, ~narrow)] = True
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

    def join_along(self, a: int, b: int, path: Floats, cost: float) -> None:
        """The edge is as long as the roadmap's `cost`, which is higher for a squeeze."""
        self.join(a, b, cost)
        if between := [complex(x, y) for x, y in path[1:-1].tolist()]:
            self.polylines[a, b] = between
            self.polylines[b, a] = between[::-1]

    def within(self, a: int, b: int, most: float, without: int | None = None) -> bool:
        """Tell whether the edges join two vertices by a path of at most some length."""
        queue = [(0.0, a)]
        settled = {without}
        while queue:
            length, vertex = heappop(queue)
            if vertex not in settled:
                settled.add(vertex)
                for other, step in self.neighbours[vertex]:
                    if length + step <= most:
                        if other == b:
                            return True
                        heappush(queue, (length + step, other))
        return False

    def far_apart(self, pairs: Indices) -> list[int]:
        """Return the rows of the pairs, (K, 2), that neither one edge nor two join."""
        if not len(pairs):
            return []
        step = (adjacency(self.neighbours) > 0) + sparse.identity(len(self.neighbours), bool, "csr")
        rows: list[int] = (~np.asarray((step @ step)[tuple(pairs.T)]).ravel()).nonzero()[0].tolist()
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
    seen = roadmap.clear(a, b, at_ends, np.minimum(at_ends.min(axis=1), roadmap.roomy) * 0.999)
    pairs, a, b = pairs[seen], a[seen], b[seen]
    length = norm(b - a)
    apart, others = cKDTree(points).query((a + b) / 2, _NEAR_VERTICES)
    third = (others != pairs[:, :1]) & (others != pairs[:, 1:]) & np.isfinite(apart)
    others[~third] = 0
    # As in a Gabriel graph, no third vertex lies in the circle on a line, so that no two cross.
    crowded = apart < 0.52 * length[:, None]
    needed = vertices.passing_distance * (radius + vertices.sizes[others])
    crowded |= _distance(points[others], a[:, None], b[:, None]) < needed
    return pairs[:, 0], pairs[:, 1], length, ~(third & crowded).any(axis=1)


def _bridge(edges: _Edges, vertices: Vertices, roadmap: Roadmap, usable: Indices) -> None:
    """Add edges along the roadmap between adjacent vertices that the edges leave far apart.

    This is the greedy spanner (Althöfer et al., 1993). It takes the shortest first, so an edge
    past a third vertex is seldom needed: the two edges by way of that vertex are already there.
    """
    tree = cKDTree(vertices.points)
    largest = vertices.sizes.max()
    borders = roadmap.borders(vertices.points[usable])
    pairs = usable[borders.pairs]
    cramped = []
    for k in edges.far_apart(pairs):
        (a, b), cost = pairs[k].tolist(), float(borders.costs[k])
        if edges.within(a, b, _MOST_STRETCH * cost):
            continue
        path = roadmap.straightened(borders.path(k))
        near = tree.query_ball_point(path[0], _length(path) + roadmap.radius + largest)
        others = [vertex for vertex in near if vertex not in (a, b)]
        apart = _distance(vertices.points[others, None], path[:-1], path[1:]).min(axis=1)
        room = (apart / (roadmap.radius + vertices.sizes[others])).min(initial=np.inf)
        if room >= vertices.passing_distance:
            edges.join_along(a, b, path, cost)
        else:
            cramped.append((-room, k, a, b, path))
    for _, k, a, b, path in sorted(cramped):
        if not edges.within(a, b, _MOST_CRAMPED_STRETCH * borders.costs[k]):
            edges.join_along(a, b, path, float(borders.costs[k]))


def _gates(edges: _Edges, points: Floats, roadmap: Roadmap, among: Mask) -> list[int]:
    """Return the vertices between two walls that the edges have no short way round.

    In a door of a thin wall, a short step out of the door gives room, so the floor is not narrow.
    """
    wanted = _TWO_ABREAST_RADII * roadmap.radius
    clearance, away = roadmap.signed_distance(points)
    beside = (among & (clearance < wanted)).nonzero()[0]
    retreats = points[beside] + (wanted - clearance[beside, None]) * away[beside]
    return [
        vertex
        for vertex in beside[roadmap.clearance_at(retreats) < wanted - TINY].tolist()
        if not all(
            edges.within(a, b, _MOST_CRAMPED_STRETCH * (to_a + to_b), without=vertex)
            for (a, to_a), (b, to_b) in pairwise(edges.neighbours[vertex])
        )
    ]


def _length(path: Floats) -> float:
    return float(norm(np.diff(path, axis=0)).sum())


def _distance(points: Floats, starts: Floats, ends: Floats) -> Floats:
    """Return the distances from points to straight lines, with the shapes broadcast."""
    line, offset = ends - starts, points - starts
    part = np.clip(dot(offset, line) / (dot(line, line) + TINY), 0.0, 1.0)
    return norm(offset - part[..., None] * line)
