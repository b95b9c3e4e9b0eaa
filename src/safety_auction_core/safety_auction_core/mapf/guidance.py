"""Guidance: distances in which a move against the traffic is longer, so that lanes form.

After Chen et al., "Traffic Flow Optimisation for Lifelong Multi-Agent Path Finding", AAAI 2024.
Each robot's route adds to the flow along its edges, and the next robot's distances count that flow.
It needs no grid, and it charges nothing where nobody else drives.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import dijkstra

from safety_auction_core.mapf.graph import Graph, adjacency

# An edge on which all traffic comes the other way is longer by so many times its length.
_CONTRAFLOW_COST = 1.0
# So many routes on an edge bring its cost halfway to that.
_HALF_COST_ROUTES = 2.0
# An edge is longer by this part for each route through it, so that traffic spreads out.
_CROWDING_COST = 0.01


class Guidance:
    """Keeps the flows on one graph."""

    def __init__(self, graph: Graph) -> None:
        self._lengths = lengths = adjacency(graph.neighbours).sorted_indices()
        self._count = lengths.shape[0]
        starts, ends = lengths.nonzero()
        self._ends = ends
        self._keys = starts.astype(np.int64) * self._count + ends  # Sorted.
        self._reverse = self._keys.searchsorted(ends.astype(np.int64) * self._count + starts)
        self._backwards = lengths.copy()
        self._flow = np.zeros(len(starts))
        self._routes: dict[tuple[int, int], NDArray[np.intp]] = {}

    def guide(self, key: tuple[int, int], start: int, target: int, blocked: NDArray[np.int64]) -> NDArray[np.float64]:
        """Return every vertex's distance to a target, and add the route from `start` to the flows.

        Args:
            key: Names the route. It replaces any other of that name.
            blocked: By vertex, 1 if no robot can enter it. Any other way then counts as shorter.
        """
        self.forget(key)
        against = self._flow[self._reverse]
        opposed = against / (self._flow + against + _HALF_COST_ROUTES)
        through = np.bincount(self._ends, self._flow, self._count)[self._ends]
        costs = self._lengths.data * (1 + _CONTRAFLOW_COST * opposed + _CROWDING_COST * through)
        costs += blocked[self._ends] * self._lengths.data.sum()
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
