"""The plan: each robot's visits to vertices, and the order of the visits at each vertex.

A robot holds a vertex from its arrival there until its arrival at the next, and its last for ever.
Only the order binds. The times are estimates that agree with it, so that a search can fit new
visits in. No two robots swap vertices, and so the order can always be carried out.
"""

from __future__ import annotations

import math
from bisect import insort
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from operator import attrgetter

_ARRIVAL = attrgetter("arrival")


@dataclass(slots=True, eq=False)
class Visit:
    """One robot's stay on one vertex."""

    robot: int
    vertex: int
    arrival: float
    travel_time: float = 0.0  # From the vertex before, s.
    at_target: bool = False  # The robot has to reach its target here before it may go on.
    committed: bool = False  # The robot may go there. That is never taken back.
    departure: float = math.inf
    successor: Visit | None = None  # The same robot's next visit.


class ReservationTable:
    """Holds every visit twice: in its robot's path, and in its vertex's queue.

    Attributes:
        paths: By robot, its visits from the one that it is at or heads for.
        queues: By vertex, its visits in their order.
    """

    def __init__(self) -> None:
        self.paths: dict[int, list[Visit]] = {}
        self.queues: dict[int, list[Visit]] = defaultdict(list)

    def held(self, vertex: int) -> bool:
        """Tell whether a robot is on a vertex, or is committed to it."""
        return bool((queue := self.queues.get(vertex)) and queue[0].committed)

    def add(self, robot: int, vertex: int, t: float) -> set[int]:
        """Put a robot on a vertex that is not held. Return those whose paths that truncates."""
        visit = Visit(robot, vertex, t, committed=True)
        self.paths[robot] = [visit]
        self.queues[vertex].insert(0, visit)
        return self.reserve_last(robot)

    def remove(self, robot: int) -> None:
        for visit in self.paths.pop(robot):
            self.queues[visit.vertex].remove(visit)

    def release(self, robot: int) -> Visit:
        """Let go of the vertex that a robot has reached, and return that visit."""
        visit = self.paths[robot].pop(0)
        self.queues[visit.vertex].remove(visit)
        visit.successor = None  # Or whoever remembers it would keep every later visit in memory.
        return visit

    def committed_count(self, robot: int) -> int:
        path = self.paths[robot]
        return next((k for k, visit in enumerate(path) if not visit.committed), len(path))

    def last_committed(self, robot: int) -> Visit:
        return self.paths[robot][self.committed_count(robot) - 1]

    def truncate(self, robot: int, length: int) -> list[Visit]:
        """Shorten a path, and return what was cut off. Follow with `extend` or `reserve_last`."""
        path = self.paths[robot]
        tail = path[length:]
        del path[length:]
        for visit in tail:
            self.queues[visit.vertex].remove(visit)
        path[-1].successor = None
        path[-1].departure = math.inf
        return tail

    def extend(self, robot: int, tail: Iterable[Visit]) -> None:
        path = self.paths[robot]
        for visit in tail:
            path[-1].successor = visit
            path[-1].departure = visit.arrival
            path.append(visit)
            insort(self.queues[visit.vertex], visit, key=_ARRIVAL)
        path[-1].successor = None
        path[-1].departure = math.inf

    def reserve_last(self, robot: int) -> set[int]:
        """Let a robot stay on its last vertex: truncate all who come later. Return those."""
        truncated = set()
        staying = [robot]
        while staying:
            last = self.paths[staying.pop()][-1]
            while (later := self.queues[last.vertex][-1]) is not last:
                if self.paths[last.robot][-1] is not last:  # It has been truncated in its turn.
                    break
                self.truncate(later.robot, self.paths[later.robot].index(later))
                truncated.add(later.robot)
                staying.append(later.robot)
        return truncated

    def retime(self, first_arrivals: Sequence[float]) -> int:
        """Make every time as early as the order allows. Return the number of moves."""
        before = {
            later: earlier for queue in self.queues.values() for earlier, later in pairwise(queue)
        }
        moves: list[tuple[float, int, Visit, Visit, Visit | None]] = []
        for robot, path in self.paths.items():
            for last, visit in pairwise(path):
                ahead = before.get(visit)
                moves.append((visit.arrival, len(moves), last, visit, ahead and ahead.successor))
                visit.arrival = -math.inf
            path[0].arrival = first_arrivals[robot]
        moves.sort()
        changed = True
        while changed:  # Robots that move as one come in any order, so it may take a few passes.
            changed = False
            for _, _, last, visit, vacating in moves:
                arrival = last.arrival + visit.travel_time
                if vacating and vacating.arrival > arrival:
                    arrival = vacating.arrival
                if arrival > visit.arrival:
                    visit.arrival = last.departure = arrival
                    changed = True
        return len(moves)
