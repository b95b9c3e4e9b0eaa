"""Shortest ways round the obstacles, on a visibility graph."""

from __future__ import annotations

from functools import cached_property, lru_cache

import numpy as np
from scipy.sparse.csgraph import dijkstra

from safety_auction_core.arrays import Floats, norm, shorten
from safety_auction_core.fleet.obstacles import CORNERS, Obstacles
from safety_auction_core.scenario.spec import Scenario

_BERTHS = (0.3, 0.04)  # How far nodes stand off, in safety distances: roomy, and for tight doors.


class Roadmap:
    """Tells a robot where to aim so that it gets to a target. It knows nothing of other robots."""

    def __init__(self, scenario: Scenario) -> None:
        self._obstacles = Obstacles(scenario.obstacles)
        self._distance = scenario.safety.distance
        self._room = self._distance / 2 + (scenario.safety.pose_error or 0.0)
        arena = scenario.arena
        self._low = np.add(arena.min, self._room) if arena else np.full(2, -np.inf)
        self._high = np.subtract(arena.max, self._room) if arena else np.full(2, np.inf)
        self._ways = lru_cache(maxsize=4 * len(scenario.robots))(self._ways_to)

    def aim(self, position: Floats, target: Floats) -> Floats:
        """Return a point ahead on the shortest way; the target if there is none.

        A robot that aimed at a corner right beside it would circle that corner. So the point is at
        least a safety distance along the way.
        """
        if np.isfinite(self._lengths(position, target[None])[0]):
            return target
        nodes = self._nodes
        costs, onward = self._ways(*target)
        total = self._lengths(position, nodes) + costs
        if not np.isfinite(total).any():
            return target
        node, left = int(total.argmin()), self._distance
        if norm(nodes[node] - position) >= left:
            return nodes[node, :]
        while node < len(nodes):
            leg = nodes[node] - position
            if (length := float(norm(leg))) >= left:
                return position + shorten(leg, np.array(left))
            position, node, left = nodes[node], onward[node], left - length
        return position + shorten(target - position, np.array(left))

    def _lengths(self, start: Floats, ends: Floats) -> Floats:
        """Return the length of each line, or infinity if it brings a robot too near an obstacle."""
        obstacles = self._obstacles
        at_ends = np.minimum(obstacles.distances(start[None]), obstacles.distances(ends))
        needed = np.maximum(np.minimum(self._room, at_ends), 1e-3 * self._room) * (1 - 1e-6)
        clear = (obstacles.clearance(start, ends) >= needed).all(axis=1)
        return np.where(clear, norm(ends - start), np.inf)

    @cached_property
    def _nodes(self) -> Floats:
        """The corners of an octagon round each obstacle; nearer in, where there is no room."""
        angles = (np.arange(8) + 0.5) * np.pi / 4
        octagon = np.column_stack([np.cos(angles), np.sin(angles)]) / np.cos(np.pi / 8)
        obstacles = self._obstacles
        corners = obstacles.centre[:, None] + obstacles.half[:, None] * np.repeat(
            CORNERS, 2, axis=0
        )
        nodes = []
        wanted = np.ones(len(corners) * 8, dtype=bool)
        for berth in _BERTHS:
            reach = obstacles.radius + self._room + berth * self._distance
            ring = (corners + reach[:, None, None] * octagon).reshape(-1, 2)
            spare = np.minimum(ring - self._low, self._high - ring).min(axis=1)
            spare = np.minimum(spare, obstacles.distances(ring).min(axis=1) - self._room)
            nodes.append(ring[wanted & (spare >= 0)])
            wanted = spare < berth * self._distance / 2
        return np.vstack(nodes)

    @cached_property
    def _edges(self) -> Floats:
        nodes = self._nodes
        return np.array([self._lengths(node, nodes) for node in nodes]).reshape(-1, len(nodes))

    def _ways_to(self, x: float, y: float) -> tuple[Floats, list[int]]:
        """Return the length of the way from each node to a target, and the next node on it."""
        nodes = self._nodes
        graph = np.full((len(nodes) + 1, len(nodes) + 1), np.inf)
        if len(nodes):
            graph[:-1, :-1] = self._edges
            graph[-1, :-1] = self._lengths(np.array([x, y]), nodes)
        costs, onward = dijkstra(graph, indices=len(nodes), return_predecessors=True)
        return costs[:-1], onward.tolist()
