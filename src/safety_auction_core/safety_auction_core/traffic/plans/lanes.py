"""*Lanes*: the moves between stands that robots of one size can make, past robots on all others."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import cKDTree

from safety_auction_core.arrays import TINY, Floats, Indices, Mask, norm
from safety_auction_core.navigation.roadmap import Roadmap
from safety_auction_core.traffic.plans.stands import Stands

_LONGEST = 1.7  # Pitches.
_TWO_ABREAST = 2.1  # Radii of clearance that the middle of a passage needs for two robots to pass.
STRAIGHTER = 0.1  # The weight, in a distance, of what it would be with corners cut.
_HOPS = 3  # A passage gets a bent lane unless so many others already lead round it.
_SQUEEZE = 0.85  # Of the room that it needs, which robots on other stands can still make.
_MARKS = 9  # Along a lane, at which that room is measured.
_SPLAY = 0.1  # rad by which a guess of where a robot is bound may be off.
_ROOMY = 3.0  # Radii between stands, from which four robots can turn round a square as one.
_NEAREST = 8  # Stands that a place is tried against.


class Lanes:
    """Attributes:
    moves: For each stand, the stands next to it, with the length of the lane.
    cuts: For a stand, those in sight across a corner, with the length of the line.
    spots, leeway: Each stand as a complex number, and how far from it a robot keeps off the floor.
    cramped: A ring of robots can hardly turn, so only the complete search asks for that.
    bends: For a lane that is not straight, the points on its way.
    tight: Stands in a passage with no room to pass or among packed stops, and those beside them.
    """

    def __init__(self, stands: Stands, roadmap: Roadmap, fields: int) -> None:
        self._roadmap, self.points, count = roadmap, stands.points, len(stands.points)
        self.radius, self.cramped = roadmap.radius, stands.pitch < _ROOMY * roadmap.radius
        self._usable = (stands.sizes >= roadmap.radius).nonzero()[0]
        self._tree = cKDTree(self.points[self._usable])
        self._clearance = roadmap.clearance_at(self.points)
        self.spots: list[complex] = (self.points @ [1, 1j]).tolist()
        self.leeway: list[float] = (self._clearance - roadmap.radius - roadmap.berth / 2).tolist()
        first, second, length, roomy = self._in_sight(stands)
        self.moves: list[list[tuple[int, float]]] = [[] for _ in range(count)]
        self.bends: dict[tuple[int, int], list[Floats]] = {}
        for lane in zip(
            *(column[roomy].tolist() for column in (first, second, length)), strict=True
        ):
            self._join(*lane)
        rest = (~roomy).nonzero()[0][length[~roomy].argsort(kind="stable")]
        lines = list(zip(first[rest].tolist(), second[rest].tolist(), strict=True))
        self.cuts: dict[int, dict[int, float]] = {}
        for (a, b), cut in zip(lines, length[rest].tolist(), strict=True):
            self.cuts.setdefault(a, {})[b] = self.cuts.setdefault(b, {})[a] = cut
        self._bridge(stands, lines)
        self._graph = self._matrix()
        cuts = sparse.csr_matrix((length, (first, second)), (count, count))
        self._cutting = self._graph.maximum(cuts + cuts.T)
        narrow = roadmap.narrow(self.points, _TWO_ABREAST * roadmap.radius) | stands.packed
        self.tight: list[bool] = (narrow | (self._graph @ narrow > 0)).tolist()
        self.distances = lru_cache(fields)(self._distances)
        self.beelines = lru_cache(fields // 2)(self._beelines)

    def near(self, place: Floats) -> list[int]:
        """Return the stands that a robot can go straight to from a place, the nearest first."""
        if not len(self._usable):
            return []
        found = self._tree.query(place, range(1, min(_NEAREST, len(self._usable)) + 1))[1]
        stands, starts = self._usable[found], np.tile(place, (len(found), 1))
        own = self._roadmap.clearance_at(place[None]).repeat(len(found))
        known = np.column_stack([own, self._clearance[stands]])
        needed = 0.9 * np.minimum(known.min(axis=1), self._roadmap.radius)
        seen: list[int] = stands[
            self._roadmap.clear(starts, self.points[stands], known, needed)
        ].tolist()
        return seen

    def nearest(self, places: Floats) -> Indices:
        """Return the nearest stand to each place, even through a wall."""
        stands: Indices = self._usable[self._tree.query(places)[1]]
        return stands

    def beyond(self, start: Floats, guess: Floats, width: float) -> list[int]:
        """Return stands on a ray, from a guess on: those outside passages, then the farthest."""
        line = complex(*(guess - start)) or TINY
        offsets = (self.points[self._usable] - start) @ [1, 1j] * abs(line) / line
        ahead = offsets.real - abs(line)
        rows = (abs(offsets.imag) < width + _SPLAY * offsets.real) & (ahead > -width)
        tight = np.take(self.tight, self._usable)
        rank = np.lexsort([np.where(tight, -ahead, abs(offsets - abs(line))), tight])
        stands: list[int] = self._usable[rank[rows[rank]]].tolist()
        return [*stands[:_NEAREST], int(self.nearest(guess[None])[0])]

    def way(self, start: int, target: int, most: int) -> list[tuple[int, float]]:
        """Return the first stands on the shortest way, each with the length up to it."""
        distances, way = self.distances(target), [(start, 0.0)]
        while start != target and len(way) < most and distances[start] < np.inf:
            start, length = min(self.moves[start], key=lambda move: move[1] + distances[move[0]])
            way.append((start, way[-1][1] + length))
        return way

    def along(self, path: Floats) -> list[tuple[int, float]]:
        """Return the stands nearest to the points of a path, as `way` does."""
        stands, lengths = self.nearest(path), np.r_[0.0, norm(np.diff(path, axis=0)).cumsum()]
        new = np.diff(stands, prepend=-1) != 0
        return list(zip(stands[new].tolist(), lengths[new].tolist(), strict=True))

    def course(self, start: int, end: int) -> complex:
        """Return the direction in which a lane leaves its first stand."""
        bends = self.bends.get((start, end))
        line = (complex(*bends[0]) if bends else self.spots[end]) - self.spots[start]
        return line / (abs(line) + TINY)

    def _distances(self, target: int) -> Sequence[float]:
        """Return about how far each stand is from one. Of equal ways, the straightest wins."""
        along, cutting = (dijkstra(g, indices=target) for g in (self._graph, self._cutting))
        distances: Sequence[float] = ((1 - STRAIGHTER) * along + STRAIGHTER * cutting).data
        return distances

    def _beelines(self, target: int) -> Sequence[float]:
        """Return how far each stand is from one, with corners cut."""
        distances: Sequence[float] = dijkstra(self._cutting, indices=target).data
        return distances

    def _in_sight(self, stands: Stands) -> tuple[Indices, Indices, Floats, Mask]:
        """Return the straight lines between near stands, and which are clear of the others."""
        pairs = self._usable[self._tree.query_pairs(_LONGEST * stands.pitch, output_type="ndarray")]
        pairs, radius = pairs[np.lexsort(pairs.T)], self._roadmap.radius
        a, b = self.points[pairs[:, 0]], self.points[pairs[:, 1]]
        known = self._clearance[pairs]
        seen = self._roadmap.clear(a, b, known, np.minimum(known.min(axis=1), radius) * 0.999)
        pairs, middle, length = pairs[seen], ((a + b) / 2)[seen], norm(b - a)[seen]
        apart, others = cKDTree(self.points).query(middle, 3)
        third = (others != pairs[:, :1]) & (others != pairs[:, 1:])
        needed = np.maximum(0.52 * length[:, None], radius + stands.sizes.take(others, mode="clip"))
        return pairs[:, 0], pairs[:, 1], length, ~(third & (apart < needed)).any(axis=1)

    def _bridge(self, stands: Stands, lines: Sequence[tuple[int, int]]) -> None:
        """Add lanes where the floor joins two stands that the lanes so far leave far apart.

        One that comes too near a third stand is added only if there is no other way at all.
        """
        if not (len(self._usable) and len(self._roadmap.nodes)):
            return
        first, second, between = self._roadmap.borders(self.points[self._usable])
        pairs = np.array(
            [*lines, *zip(self._usable[first], self._usable[second], strict=True)], int
        )
        pairs, everyone = pairs.reshape(-1, 2), cKDTree(self.points)
        reach = step = (self._matrix() > 0) + sparse.identity(len(self.moves), bool, "csr")
        for _ in range(_HOPS - 1):
            reach = reach @ step
        cramped = []
        for k in (
            (~np.asarray(reach[tuple(pairs.T)]).ravel()).nonzero()[0].tolist() if len(pairs) else ()
        ):
            a, b = pairs[k].tolist()
            if not self._close(a, b):
                path = self.points[[a, b]]
                if k >= len(lines):
                    path = np.vstack([path[0], between(k - len(lines)), path[1]])
                    path = self._roadmap.straightened(path)
                marks = np.linspace(path[:-1], path[1:], _MARKS).reshape(-1, 2)
                apart, others = everyone.query(marks, 3)
                room = apart / (self._roadmap.radius + stands.sizes.take(others, mode="clip"))
                if (least := room[(others != a) & (others != b)].min()) >= _SQUEEZE:
                    self._add(a, b, path)
                else:
                    cramped.append((-least, k, a, b, path))
        parts = DisjointSet(range(len(self.moves)))
        label = connected_components(self._matrix(), directed=False)[1].tolist()
        for *_, a, b, path in sorted(cramped):
            if parts.merge(label[a], label[b]):
                self._add(a, b, path)

    def _close(self, a: int, b: int) -> bool:
        around = {a}
        for _ in range(_HOPS):
            around |= {other for stand in around for other, _ in self.moves[stand]}
        return b in around

    def _add(self, a: int, b: int, path: Floats) -> None:
        self._join(a, b, float(norm(np.diff(path, axis=0)).sum()))
        if len(path) > 2:
            self.bends[a, b], self.bends[b, a] = list(path[1:-1]), list(path[-2:0:-1])

    def _join(self, a: int, b: int, length: float) -> None:
        self.moves[a].append((b, length + TINY))
        self.moves[b].append((a, length + TINY))

    def _matrix(self) -> sparse.csr_matrix:
        table = np.array([move for moves in self.moves for move in moves]).reshape(-1, 2)
        starts = np.cumsum([0, *map(len, self.moves)])
        return sparse.csr_matrix(
            (table[:, 1], table[:, 0].astype(int), starts), (len(self.moves),) * 2
        )
