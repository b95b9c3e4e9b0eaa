"""Guidance: distances in which a move against the traffic is longer, so that lanes form.

After Chen et al., "Traffic Flow Optimisation for Lifelong Multi-Agent Path Finding", AAAI 2024.
Each robot's route adds to the flow along its edges, and the next robot's distances count that flow.
It needs no grid, and it charges nothing where nobody else drives.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from safety_auction_core.mapf.graph import Graph

# An edge on which all traffic comes the other way is longer by so many times its length.
_CONTRAFLOW_COST = 1.0
# So many routes on an edge bring its cost halfway to that.
_HALF_COST_ROUTES = 2.0
# An edge is longer by this part for each route through it, so that traffic spreads out.
_CROWDING_COST = 0.01
# An edge with room on its right is longer by this part, so that lanes keep right and do not cross.
_KEEP_RIGHT_COST = 0.3


class Guidance:
    """Keeps the flows on one graph."""

    def __init__(self, graph: Graph) -> None:
        self._lengths = lengths = graph.distances.costs.sorted_indices()
        self._count = lengths.shape[0]
        starts, ends = lengths.nonzero()
        self._ends = ends
        self._keys = starts.astype(np.int64) * self._count + ends  # Sorted.
        self._reverse = self._keys.searchsorted(ends.astype(np.int64) * self._count + starts)
        self._room_on_right = _room_on_right(np.array(graph.points), starts, ends)
        self._backwards = lengths.copy()
        self._flow = np.zeros(len(starts))
        self._routes: dict[tuple[int, int], NDArray[np.intp]] = {}

    def guide(
        self, key: tuple[int, int], start: int, target: int, tolls: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        """Return every vertex's distance to a target, and add the route from `start` to the flows.

        Args:
            key: Names the route. It replaces any other of that name.
            tolls: By vertex, a further length for entering it.
        """
        self.forget(key)
        against = self._flow[self._reverse]
        opposed = against / (self._flow + against + _HALF_COST_ROUTES)
        through = np.bincount(self._ends, self._flow, self._count)[self._ends]
        costs = self._lengths.data * (
            1
            + _CONTRAFLOW_COST * opposed
            + _CROWDING_COST * through
            + _KEEP_RIGHT_COST * self._room_on_right
        )
        costs += tolls[self._ends]
        self._backwards.data = costs[self._reverse]
        distances: NDArray[np.float64]
        distances, onward = dijkstra(self._backwards, indices=target, return_predecessors=True)
        route, after = [start], onward.data
        while after[route[-1]] >= 0:
            route.append(after[route[-1]])
        vertices = np.array(route)
        self._routes[key] = self._keys.searchsorted(vertices[:-1] * self._count + vertices[1:])
        self._flow[self._routes[key]] += 1
        return distances

    def forget(self, key: tuple[int, int]) -> None:
        if key in self._routes:
            self._flow[self._routes.pop(key)] -= 1


def _room_on_right(
    points: NDArray[np.complex128], starts: NDArray[np.intp], ends: NDArray[np.intp]
) -> NDArray[np.bool_]:
    """Tell from the ends of which edges another turns off to the right."""
    count = len(starts)
    leaving = sparse.csr_matrix((np.ones(count), (starts, np.arange(count))), (len(points), count))
    before, after = leaving[ends].nonzero()
    lines = points[ends] - points[starts]
    turn = np.angle(lines[after] * lines[before].conj())
    return np.bincount(before, abs(turn + np.pi / 2) < np.pi / 3, count) > 0
