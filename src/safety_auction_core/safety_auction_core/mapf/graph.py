"""The graph that robots are planned on, its distance tables, and one robot's task."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import compress

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components, dijkstra

Neighbours = Sequence[Sequence[tuple[int, float]]]  # By vertex: each neighbour, and how far it is.
Route = list[tuple[int, float]]  # Vertices in order, each with the length up to it.

# The weight of straightness in a distance, so that of equally long paths the straightest wins.
STRAIGHTNESS_WEIGHT = 0.1


@dataclass(frozen=True, eq=False)
class Graph:
    """A graph in the plane, on each vertex of which one robot can wait. Each edge has a reverse."""

    points: Sequence[complex]  # Of each vertex, x + iy.
    neighbours: Neighbours
    # By vertex, the vertices in sight across a corner, with the length of the straight line.
    shortcuts: Mapping[int, Mapping[int, float]]
    # For each direction of an edge that is not straight, the points between its ends.
    polylines: Mapping[tuple[int, int], Sequence[complex]]
    single_lane: Sequence[bool]  # By vertex: a robot that waits there lets nobody pass.
    cycles_blocked: bool  # Robots can hardly rotate round a cycle, so only the joint search may.
    distances: DistanceTable
    barred: Collection[tuple[int, int]] = ()  # The edges that no robot may take.

    def charged(
        self,
        delays: NDArray[np.float64],
        tolls: NDArray[np.float64],
        barred: NDArray[np.bool_],
        shortcuts: Mapping[int, Mapping[int, float]],
    ) -> Graph:
        """Return the graph with further costs for each edge, in the order of `neighbours`.

        Args:
            delays: An edge takes as long as if it were so much longer.
            tolls: Distances count it as longer still.
        """
        delay = iter(delays.tolist())
        neighbours = [[(b, length + next(delay)) for b, length in row] for row in self.neighbours]
        pairs = [(a, b) for a, row in enumerate(neighbours) for b, _ in row]
        return replace(
            self,
            neighbours=neighbours,
            shortcuts=shortcuts,
            distances=DistanceTable(neighbours, shortcuts, self.distances.capacity, tolls, barred),
            barred=frozenset(compress(pairs, barred.tolist())),
        )

    def exits(self, vertex: int) -> Sequence[tuple[int, float]]:
        """Return the neighbours that a robot may go to from a vertex."""
        if not self.barred:
            return self.neighbours[vertex]
        return [edge for edge in self.neighbours[vertex] if (vertex, edge[0]) not in self.barred]

    def shortest_route(self, start: int, target: int, most: int) -> Route:
        """Return up to `most` vertices of the shortest path, which ignores all robots."""
        distances = self.distances.along_edges(target)
        route = [(start, 0.0)]
        while start != target and len(route) < most and distances[start] < math.inf:
            if not (exits := self.exits(start)):
                break
            here = distances[start]
            start, length = min(exits, key=lambda edge: edge[1] + distances[edge[0]])
            if distances[start] >= here:  # Only a barred edge leads any nearer.
                break
            route.append((start, route[-1][1] + length))
        return route


class DistanceTable:
    """Gives every vertex's distance to a target, and keeps those of the last `capacity` targets.

    Attributes:
        along_edges: Gives about the distances along the edges.
        with_shortcuts: Gives the distances for a robot that takes every shortcut.
        component: By vertex, equal among those that edges connect, barred or not.
        costs: The square matrix of the edges' lengths and tolls.
    """

    def __init__(
        self,
        neighbours: Neighbours,
        shortcuts: Mapping[int, Mapping[int, float]],
        capacity: int,
        tolls: NDArray[np.float64] | float = 0.0,
        barred: NDArray[np.bool_] | bool = False,
    ) -> None:
        across = [list(shortcuts.get(vertex, {}).items()) for vertex in range(len(neighbours))]
        self.capacity = capacity
        self.costs = adjacency(neighbours)
        self.costs.data += tolls
        self._open = self.costs.copy()
        self._open.data *= np.logical_not(barred)
        self._open.eliminate_zeros()
        # Distances to a target are found from it, backwards.
        self._edges = self.costs.T.tocsr()
        self._edges_and_shortcuts = self._edges.maximum(adjacency(across).T.tocsr())
        self._strong: list[int] = connected_components(self._open, connection="strong")[1].tolist()
        self._reached: dict[int, set[int]] = {}  # By strong component, those that it leads to.
        self.component: list[int] = connected_components(self._edges)[1].tolist()
        self.along_edges = lru_cache(capacity)(self._along_edges)
        self.with_shortcuts = lru_cache(capacity // 2)(self._with_shortcuts)

    def leads(self, start: int, target: int) -> bool:
        """Tell whether edges that are not barred lead from one vertex to another."""
        own, other = self._strong[start], self._strong[target]
        if own != other and own not in self._reached:
            reached = breadth_first_order(self._open, start, return_predecessors=False)
            self._reached[own] = {self._strong[vertex] for vertex in reached.tolist()}
        return own == other or other in self._reached[own]

    def by_distance_from(self, start: int) -> list[int]:
        """Return the vertices that a robot can get to from one, the nearest first."""
        distances = dijkstra(self._open, indices=start)
        vertices: list[int] = distances.argsort(kind="stable")[
            : np.isfinite(distances).sum()
        ].tolist()
        return vertices

    def components_without(self, vertices: Collection[int]) -> NDArray[np.int64]:
        """Return `component` for the graph without some vertices, which get -1."""
        components = np.full(len(self.component), -1)
        kept = np.delete(np.arange(len(components)), list(vertices))
        components[kept] = connected_components(self._edges[kept][:, kept])[1]
        return components

    def _along_edges(self, target: int) -> Sequence[float]:
        along = dijkstra(self._edges, indices=target)
        across = dijkstra(self._edges_and_shortcuts, indices=target)
        blended = (1 - STRAIGHTNESS_WEIGHT) * along + STRAIGHTNESS_WEIGHT * across
        distances: Sequence[float] = blended.data  # A memoryview is quicker to index.
        return distances

    def _with_shortcuts(self, target: int) -> Sequence[float]:
        distances: Sequence[float] = dijkstra(self._edges_and_shortcuts, indices=target).data
        return distances


@dataclass(frozen=True)
class Task:
    """What one robot wants of a plan."""

    graph: Graph  # Robots of different sizes share the vertices, but not all edges.
    speed: float
    target: int
    final: bool  # It stays at the target. If not, it goes on to rest out of the others' way.
    pinned: bool  # It cannot leave the target once it is there.
    waiting: bool = False  # Another robot keeps it from its goal, so the target is a place to wait.
    onward: int | None = None  # The target after this one.
    dwell: float = 0.0  # For how long it stands at a target that is not final, s.


def adjacency(neighbours: Neighbours) -> sparse.csr_matrix:
    """Return the square matrix of the edges' lengths."""
    edges = np.array([edge for row in neighbours for edge in row]).reshape(-1, 2)
    starts = np.cumsum([0, *map(len, neighbours)])
    shape = len(neighbours), len(neighbours)
    return sparse.csr_matrix((edges[:, 1], edges[:, 0].astype(int), starts), shape)
