"""Finds the vertices that go with places on the floor, for robots of one size."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from safety_auction_core.arrays import TINY, Floats, Indices, norm
from safety_auction_core.mapf.graph import Graph, Route
from safety_auction_core.navigation.roadmap import Roadmap
from safety_auction_core.traffic.graph.vertices import Vertices

# A place is tried against so many vertices, which is all that lie round it on a lattice.
_CANDIDATE_VERTICES = 8
# A guess of where a robot is bound may be off by this angle, so the ray along it widens.
_GUESS_ERROR_RADIANS = 0.1


class VertexLocator:
    """Knows the vertices that robots of one size fit on.

    Attributes:
        usable: Those vertices.
        tree: Their points.
        clearance: (M,), of every vertex.
    """

    def __init__(self, vertices: Vertices, roadmap: Roadmap) -> None:
        self._roadmap = roadmap
        self._points = vertices.points
        self.clearance = roadmap.clearance_at(self._points)
        fits = self.clearance >= roadmap.radius * (1 - 1e-9)  # A polygon's aisle may be too narrow.
        self.usable: Indices = ((vertices.sizes >= roadmap.radius) & fits).nonzero()[0]
        self.tree = cKDTree(self._points[self.usable])

    def visible(self, places: Floats) -> list[list[int]]:
        """Return for each place the vertices that a robot can go straight to, the nearest first."""
        if not len(self.usable):
            return [[] for _ in places]
        count = min(_CANDIDATE_VERTICES, len(self.usable))
        vertices = self.usable[self.tree.query(places, range(1, count + 1))[1]]
        own = self._roadmap.clearance_at(places).repeat(count)
        at_ends = np.column_stack([own, self.clearance[vertices.ravel()]])
        needed = 0.9 * np.minimum(at_ends.min(axis=1), self._roadmap.radius)
        ends = self._points[vertices.ravel()]
        clear = self._roadmap.clear(places.repeat(count, axis=0), ends, at_ends, needed)
        rows = zip(vertices, clear.reshape(-1, count), strict=True)
        return [row[seen].tolist() for row, seen in rows]

    def nearest(self, places: Floats) -> Indices:
        """Return the nearest vertex to each place, even through a wall."""
        vertices: Indices = self.usable[self.tree.query(places)[1]]
        return vertices

    def beyond(self, graph: Graph, start: Floats, guess: Floats, width: float) -> list[int]:
        """Return vertices on a ray, from a guess on: those outside passages, then the farthest."""
        line = complex(*(guess - start)) or TINY
        offsets = (self._points[self.usable] - start) @ [1, 1j] * abs(line) / line
        ahead = offsets.real - abs(line)
        on_ray = abs(offsets.imag) < width + _GUESS_ERROR_RADIANS * offsets.real
        on_ray &= ahead > -width
        single_lane = np.take(graph.single_lane, self.usable)
        rank = np.lexsort([np.where(single_lane, -ahead, abs(offsets - abs(line))), single_lane])
        vertices: list[int] = self.usable[rank[on_ray[rank]]].tolist()
        return [*vertices[:_CANDIDATE_VERTICES], int(self.nearest(guess[None])[0])]

    def along(self, path: Floats) -> Route:
        """Return the vertices nearest to the points of a path."""
        vertices = self.nearest(path)
        lengths = np.r_[0.0, norm(np.diff(path, axis=0)).cumsum()]
        new = np.diff(vertices, prepend=-1) != 0
        return list(zip(vertices[new].tolist(), lengths[new].tolist(), strict=True))
