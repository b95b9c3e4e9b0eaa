"""Halls: chains of vertices in which robots cannot pass, so that only their order matters.

Ryan, "Exploiting Subgraph Structure in Multi-Robot Path Planning", JAIR 2008. A search that tells
configurations apart only by that order takes no longer for a long corridor than for a short one.
"""

from __future__ import annotations

from collections.abc import Container, Iterator, Mapping, Sequence

from safety_auction_core.mapf.graph import Task

Configuration = tuple[int, ...]  # Each robot's vertex.
Hall = tuple[int, ...]  # Two or more vertices, in their order.
Moves = dict[int, int]  # By robot, the vertex that it goes to.


class Halls:
    """Finds the halls as they are needed. Any vertex outside them is a *junction*."""

    def __init__(self, tasks: Sequence[Task], blocked: Container[int]) -> None:
        self._graphs = list(dict.fromkeys(task.graph for task in tasks))
        self._blocked = blocked
        self._pins = {task.target for task in tasks if task.pinned and task.final}
        self._halls: dict[int, Hall | None] = {}
        self._index: dict[int, int] = {}

    def of(self, vertex: int) -> Hall | None:
        if vertex not in self._halls:
            chain = self._chain(vertex)
            for index, member in enumerate(chain):
                self._halls[member] = chain if len(chain) > 1 else None
                self._index[member] = index
        return self._halls[vertex]

    def occupants(self, now: Configuration) -> dict[Hall, list[int]]:
        """Return the robots in each hall that has any, in their order."""
        inside: dict[Hall, list[int]] = {}
        for robot, vertex in enumerate(now):
            if hall := self.of(vertex):
                inside.setdefault(hall, []).append(robot)
        for robots in inside.values():
            robots.sort(key=lambda robot: self._index[now[robot]])
        return inside

    def entering(self, hall: Hall, robots: Sequence[int], now: Configuration, end: int) -> Moves:
        """Return the moves that clear one end of a hall which is not full."""
        if end != hall[0]:
            hall, robots = hall[::-1], robots[::-1]
        return {robot: hall[k + 1] for k, robot in enumerate(robots) if now[robot] == hall[k]}

    def arranged(
        self, hall: Hall, robots: Sequence[int], now: Configuration, targets: Mapping[int, int]
    ) -> Moves | None:
        """Return the moves that put a hall's robots on their targets in it; None if none do."""
        latest = []  # The furthest that each may go, to leave room for those after it.
        index = len(hall)
        for robot in robots[::-1]:
            index = min(index - 1, self._index[targets[robot]] if robot in targets else index)
            latest.append(index)
        moves = {}
        index = -1
        for robot, most in zip(robots, latest[::-1], strict=True):
            wanted = self._index[targets.get(robot, now[robot])]
            index = max(index + 1, min(wanted, most))
            if index > most or (robot in targets and index != wanted):
                return None
            moves[robot] = hall[index]
        return moves

    def steps(self, before: Configuration, after: Configuration) -> Iterator[Configuration]:
        """Yield the configurations on the way, each one move or one rotation from the last."""
        now = list(before)
        while onward := {r: self._toward(v, after[r]) for r, v in enumerate(now) if v != after[r]}:
            free = next((robot for robot, vertex in onward.items() if vertex not in now), None)
            for robot in onward if free is None else [free]:
                now[robot] = onward[robot]
            yield tuple(now)

    def _toward(self, vertex: int, goal: int) -> int:
        hall = self.of(vertex)
        if not hall:
            return goal
        index = self._index[vertex]
        if self.of(goal) is hall:
            return hall[index + 1 if self._index[goal] > index else index - 1]
        index += -1 if goal in self._sides(hall[0]) else 1
        return hall[index] if 0 <= index < len(hall) else goal

    def _sides(self, vertex: int) -> list[int]:
        """Return a vertex's neighbours; none if the vertex itself cannot be part of a hall."""
        first, *others = (
            sorted(v for v, _ in graph.neighbours[vertex] if v not in self._blocked)
            for graph in self._graphs
        )
        alike = all(other == first for other in others)
        edges = [edge for other in first for edge in ((vertex, other), (other, vertex))]
        if any(edge in graph.barred for graph in self._graphs for edge in edges):
            return []  # In a hall, robots shuffle both ways.
        return first if alike and len(first) <= 2 and vertex not in self._pins else []

    def _chain(self, vertex: int) -> Hall:
        """Return the hall through a vertex. It is cut short if its ends share a junction."""
        chain = [vertex]
        for _ in range(2):
            while onward := [
                v
                for v in self._sides(chain[-1])
                if v not in chain and v not in self._halls and self._sides(v)
            ]:
                chain.append(onward[0])
            chain.reverse()
        first, last = (set(self._sides(end)) for end in (chain[0], chain[-1]))
        if len(chain) > 2 and chain[-1] in first:  # A ring, of which two vertices become junctions.
            return self._shortened(self._shortened(chain, vertex), vertex)
        if len(chain) > 1 and (first & last) - set(chain):
            return self._shortened(chain, vertex)
        return tuple(chain)

    def _shortened(self, chain: Sequence[int], kept: int) -> Hall:
        """Note one end of a chain as a junction, and return the rest."""
        dropped = chain[0] if chain[-1] == kept else chain[-1]
        self._halls[dropped] = None
        return tuple(vertex for vertex in chain if vertex != dropped)

    def exits(self, hall: Hall) -> Iterator[tuple[int, int]]:
        """Yield each end of a hall, 0 or -1, with the junction beyond it, if it has one."""
        for end in (0, -1):
            for vertex in self._sides(hall[end]):
                if self.of(vertex) is not hall:
                    yield end, vertex
