"""A graph of the places where a disc of one radius can be, for maps, boxes and discs alike.

The floor is cut into squares, finer near surfaces and finer still in tight passages. Each square
gives a node, moved off the surfaces to the radius plus an *inflation*, or to the middle of its
passage. A node at clearance c *spans* √(c² − r²): if the spans of two places add up to their
distance, a disc of radius r can go straight between them. A square is cut until its node spans it,
so no passage is lost.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_matrix, csr_matrix, vstack
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import cKDTree

from safety_auction_core.arrays import TINY, Floats, Indices, Mask, norm
from safety_auction_core.floor.signed_distance import SignedDistance
from safety_auction_core.floor.site import Region
from safety_auction_core.navigation.aisles import Aisles
from safety_auction_core.scenario.spec import Box

# The smallest square, which finds a passage 0.1% wider than the disc.
_FINEST_SQUARE_RADII = 1 / 32
# In open space a square is this many times as wide as beside a wall, as few nodes do there.
_OPEN_SQUARE_FACTOR = 4
# They are made wider still if there would be more, which bounds the time to build a roadmap.
_MOST_OPEN_SQUARES = 40_000
# On an even grid so many include the knight's moves, so that lengths err by under 3%.
_NEIGHBOUR_NODES = 20
# A place is tried against so many nodes, as the nearest may lie behind a wall.
_CANDIDATE_NODES = 12
# Beside an area that may close, a square is at most so wide, which finds a gap of little more.
_CLOSURE_SQUARE_RADII = 0.5
# An edge that keeps less of its inflation costs more, so that paths avoid a squeeze.
_TIGHT_INFLATION_FRACTION = 0.25
# It costs at most so many times its length, so that a squeeze still beats a very long path.
_MOST_COST_FACTOR = 10
_SIDES = np.exp(2j * np.pi * np.arange(8) / 8).view(np.float64).reshape(-1, 2)
_QUARTERS = np.array([[-1.0, -1.0], [-1.0, 1.0], [1.0, -1.0], [1.0, 1.0]]) / 4


class Places(NamedTuple):
    """K points, as they join the graph."""

    points: Floats  # (K, 2), moved off the surfaces as the nodes are.
    clearance: Floats  # (K,), there.
    nodes: Indices  # (K, L), the one that comes closest to joining first.
    lengths: Floats  # (K, L); infinite for those, after the first, that do not join.


class Borders(NamedTuple):
    """The B pairs of points that are adjacent on the roadmap, the cheapest first."""

    pairs: Indices  # (B, 2)
    costs: Floats  # (B,), of the path between the two.
    path: Callable[[int], Floats]  # Gives a pair's path, from its first point to its second.


class Roadmap:
    """The graph on which one robot finds its own path, with no regard to the others.

    Attributes:
        nodes, clearance: (M, 2) and (M,).
        roomy: With less clearance, a path is a squeeze and costs more.
        region: (M,), equal among the nodes that are connected.
        signed_distance: Gives any points' clearances, and the directions in which those grow.
        aisles: Those of a polygon, which have been carved out of that distance.
    """

    def __init__(
        self,
        signed_distance: SignedDistance,
        window: Box,
        radius: float,
        inflation: float,
        closing: tuple[Region, ...] = (),
        aisles: Aisles | None = None,
    ) -> None:
        """`closing` are regions that may close, and that paths must then get past."""
        self.window = window
        self.aisles = aisles
        self.radius = radius
        self.inflation = inflation
        self.roomy = radius + _TIGHT_INFLATION_FRACTION * inflation
        self.signed_distance = signed_distance
        centres, self.nodes, self.clearance = self._squares(window, closing)
        self._spans = self._span(self.clearance)
        self._tree = cKDTree(self.nodes)
        self._graph = self._join(centres)
        self.region: Indices = connected_components(self._graph, directed=False)[1]

    @cached_property
    def edges(self) -> tuple[Indices, Indices]:
        """The nodes that each edge leads from and to. There is an edge for each direction."""
        rows = np.arange(len(self.nodes)).repeat(np.diff(self._graph.indptr))
        return self._graph.indices, rows

    @cached_property
    def edge_lengths(self) -> Floats:
        return norm(self.nodes[self.edges[0]] - self.nodes[self.edges[1]])

    def locate(self, points: Floats) -> Places:
        """The graph must have a node."""
        points, clearance = self.signed_distance.stand_off(points, self.radius + self.inflation)
        lengths, nodes = self._tree.query(
            points, range(1, min(_CANDIDATE_NODES, len(self.nodes)) + 1)
        )
        short = lengths - self._spans[nodes] - self._span(clearance)[:, None]
        order = np.arange(len(points))[:, None], short.argsort(axis=1, kind="stable")
        joined = short[order] <= 0
        joined[:, 0] = True
        return Places(points, clearance, nodes[order], np.where(joined, lengths[order], np.inf))

    def clearance_at(self, points: Floats) -> Floats:
        return self.signed_distance(points)[0]

    def stand_off(self, points: Floats, wanted: float) -> tuple[Floats, Floats]:
        return self.signed_distance.stand_off(points, wanted)

    def narrow(self, points: Floats, wanted: float) -> Mask:
        """Tell which points lack a clearance that a short step to any side would not give them."""
        clearance = self.clearance_at(points)
        narrow: Mask = clearance < wanted
        for side in _SIDES:
            rows = narrow.nonzero()[0]
            step = (wanted - clearance[rows] + self.radius / 3)[:, None] * side
            narrow[rows] = self.clearance_at(points[rows] + step) < wanted
        return narrow

    def borders(self, points: Floats) -> Borders:
        """Share the nodes out, each to the point with the cheapest path, and find who is adjacent.

        The pairs are the edges of the points' Delaunay graph, with distances round the obstacles.
        So every path on the roadmap leads through a chain of pairs.
        """
        count = len(self.nodes)
        places = self.locate(points)
        point, rank = np.isfinite(places.lengths).nonzero()
        node = places.nodes[point, rank]
        lengths = norm(self.nodes[node] - points[point]) + TINY
        # The points become further nodes, from which edges lead out and to which none lead back.
        graph = vstack([self._graph, csr_matrix((lengths, (point, node)), (len(points), count))])
        graph.resize(count + len(points), count + len(points))
        costs, back, source = dijkstra(
            graph, indices=count + np.arange(len(points)), return_predecessors=True, min_only=True
        )
        owner = source - count  # Negative where no point leads.
        edges = graph.tocoo()
        first, second = owner[edges.row], owner[edges.col]
        across = (first < second) | ((first > second) & (edges.row >= count))  # Each edge once.
        a, b = edges.row[across], edges.col[across]
        totals = costs[a] + edges.data[across] + costs[b]
        order = totals.argsort(kind="stable")
        pairs = np.column_stack([owner[a], owner[b]]).astype(np.int64)
        keys = np.sort(pairs) @ [len(points), 1]
        kept = order[np.sort(np.unique(keys[order], return_index=True)[1])]
        a, b = a[kept], b[kept]
        nodes = np.vstack([self.nodes, points])
        return Borders(
            pairs=pairs[kept],
            costs=totals[kept],
            path=lambda k: nodes[np.r_[chain(back, a[k])[::-1], chain(back, b[k])]],
        )

    def straightened(self, path: Floats) -> Floats:
        """Return a path without the points that a disc can cut past."""
        clearance = self.clearance_at(path)
        kept = [0]
        needed = min(self.radius + self.inflation / 2, (self.radius + clearance.min()) / 2)
        while (last := kept[-1]) < len(path) - 1:
            ends = path[last + 1 :]
            known = np.column_stack([[clearance[last]] * len(ends), clearance[last + 1 :]])
            seen = self.clear(
                np.tile(path[last], (len(ends), 1)), ends, known, np.full(len(ends), needed)
            )
            kept.append(last + 1 + int(seen.nonzero()[0].max(initial=0)))
        return path[kept]

    def cost_to_go(
        self, ends: int | Indices, extra: Floats | None = None
    ) -> tuple[Floats, Indices]:
        """Return the cost of the path from every node to the nearest end, and its next node.

        Args:
            extra: A further cost for each of `edges`.
        """
        graph = self._graph
        if extra is not None:
            graph = csr_matrix((graph.data + extra, graph.indices, graph.indptr), graph.shape)
        costs, onward, _ = dijkstra(graph, indices=ends, return_predecessors=True, min_only=True)
        return costs.astype(np.float32), onward

    def clear(self, starts: Floats, ends: Floats, at_ends: Floats, needed: Floats) -> Mask:
        """Tell which lines keep a clearance, given those, (K, 2), at their two ends.

        What the ends do not span is measured in its middle, which leaves two shorter parts.
        """
        length = norm(ends - starts)
        along = (ends - starts) / (length + TINY)[:, None]
        spans = np.sqrt(np.maximum(at_ends**2 - needed[:, None] ** 2, 0.0))
        line = np.arange(len(starts))
        low, high = spans[:, 0], length - spans[:, 1]
        clear = np.ones(len(starts), dtype=bool)
        finest = _FINEST_SQUARE_RADII * self.radius
        while len(left := ((high - low > finest) & clear[line]).nonzero()[0]):
            line, low, high = line[left], low[left], high[left]
            middle = (low + high) / 2
            clearance = self.signed_distance(starts[line] + middle[:, None] * along[line])[0]
            clear[line[clearance < needed[line]]] = False
            span = np.sqrt(np.maximum(clearance**2 - needed[line] ** 2, 0.0))
            line = np.concatenate([line, line])
            low, high = np.concatenate([low, middle + span]), np.concatenate([middle - span, high])
        return clear

    def _span(self, clearance: Floats) -> Floats:
        span: Floats = np.sqrt(
            np.maximum(clearance - self.radius, 0.0) * abs(clearance + self.radius)
        )
        return span

    def _squares(self, window: Box, closing: tuple[Region, ...]) -> tuple[Floats, Floats, Floats]:
        """Return the centre of each square, its node, and the node's clearance."""
        wanted = self.radius + self.inflation
        extent = np.subtract(window.max, window.min)
        beside_walls = 0.99 * float(self._span(np.array(wanted)))
        side = _OPEN_SQUARE_FACTOR * beside_walls
        while np.ceil(extent / side).prod() > _MOST_OPEN_SQUARES:
            side *= 2
        counts = np.maximum(np.ceil(extent / side), 0).astype(int).tolist()
        centres = window.min + side * (np.indices(counts).reshape(2, -1).T + 0.5)
        found = [(np.zeros((0, 2)), np.zeros((0, 2)), np.zeros(0))]
        while len(centres):
            clearance = self.signed_distance(centres)[0]
            usable = clearance + side / np.sqrt(2) > self.radius
            usable &= (centres - side / 2 < window.max).all(axis=1)
            centres, nodes, clearance = centres[usable], centres[usable], clearance[usable]
            if side <= beside_walls:
                near = clearance < wanted
                nodes[near], clearance[near] = self.signed_distance.stand_off(centres[near], wanted)
            last = side <= _FINEST_SQUARE_RADII * self.radius
            whole = self._span(clearance) > (0.0 if last else side)
            for region in closing if side > _CLOSURE_SQUARE_RADII * self.radius else ():
                whole &= (
                    abs(region.to_outline(centres, wanted + side) - wanted / 2) > wanted / 2 + side
                )
            found.append((centres[whole], nodes[whole], clearance[whole]))
            centres = (centres[~whole & (not last), None] + side * _QUARTERS).reshape(-1, 2)
            side /= 2
        centres, nodes, clearance = map(np.concatenate, zip(*found, strict=True))
        return centres, nodes, clearance

    def _join(self, centres: Floats) -> csr_matrix:
        """Join the nodes of nearby squares wherever their spans meet."""
        count = len(centres)
        tree = cKDTree(centres, balanced_tree=False)
        firsts, seconds, costs = [np.zeros(0, np.int32)], [np.zeros(0, np.int32)], [np.zeros(0)]
        others = range(2, min(_NEIGHBOUR_NODES + 1, count) + 1)
        for second in tree.query(centres, others)[1].T if others else ():
            length = norm(self.nodes - self.nodes.take(second, 0))
            first = (length <= self._spans + self._spans[second]).nonzero()[0]
            firsts.append(first.astype(np.int32))
            seconds.append(second[first].astype(np.int32))
            costs.append(self._cost(length[first], first, second[first]))
        ends = np.concatenate(firsts), np.concatenate(seconds)
        graph = coo_matrix((np.concatenate(costs), ends), (count, count)).tocsr()
        return graph.maximum(graph.T)

    def _cost(self, length: Floats, first: Indices, second: Indices) -> Floats:
        """Return the lengths of edges, raised for those not sure to keep some inflation."""
        length = length + TINY
        a, b = self.clearance[first], self.clearance[second]
        # The line is tightest where it meets the chord that the two ends' empty circles share.
        chord = (length**2 + a**2 - b**2) / (2 * length)
        waist = np.sqrt(np.maximum(a**2 - chord**2, 0.0))
        spare = np.where((chord > 0) & (chord < length), waist, np.minimum(a, b)) - self.radius
        costs: Floats = length * np.clip(
            _TIGHT_INFLATION_FRACTION * self.inflation / np.maximum(spare, TINY),
            1,
            _MOST_COST_FACTOR,
        )
        return costs


def chain(onward: Indices, node: int) -> Indices:
    """Return the nodes from one to the end of its path, given the next after each."""
    nodes = []
    after = onward.data  # A memoryview is quicker to index.
    node = int(node)
    while node >= 0:
        nodes.append(node)
        node = after[node]
    return np.array(nodes)
