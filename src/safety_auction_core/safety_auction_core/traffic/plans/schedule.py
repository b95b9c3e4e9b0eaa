"""The joint plan: each robot's visits to stands, and the order of the visits at each stand.

A robot holds a stand from its arrival there until its arrival at the next, and its last for ever.
Only the order binds. The times are estimates that agree with it, so that a search can fit new
visits in. No two robots swap stands, and so the order can always be carried out.
"""

from __future__ import annotations

import itertools
import math
from bisect import insort
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from operator import attrgetter

_ARRIVAL = attrgetter("arrival")


@dataclass(slots=True, eq=False)
class Visit:
    robot: int
    stand: int
    arrival: float
    drive: float = 0.0  # The time from the stand before, s.
    stop: bool = False  # The robot has something to do here, so it is led no further until it has.
    granted: bool = False  # It may go there. That is never taken back.
    departure: float = math.inf
    onward: Visit | None = None


class Schedule:
    """Attributes:
    paths: By robot, its visits from the one that it is at or heads for.
    queues: By stand, its visits in their order.
    """

    def __init__(self) -> None:
        self.paths: dict[int, list[Visit]] = {}
        self.queues: dict[int, list[Visit]] = defaultdict(list)

    def taken(self, stand: int) -> bool:
        return bool((queue := self.queues.get(stand)) and queue[0].granted)

    def enter(self, robot: int, stand: int, t: float) -> set[int]:
        """Put a robot on a stand that is not taken. Return those whose plans that cuts short."""
        self.paths[robot] = [Visit(robot, stand, t, granted=True)]
        self.queues[stand].insert(0, self.paths[robot][0])
        return self.secure(robot)

    def leave(self, robot: int) -> None:
        for visit in self.paths.pop(robot):
            self.queues[visit.stand].remove(visit)

    def release(self, robot: int) -> Visit:
        """Let go of the stand that a robot has reached, and return that visit."""
        visit = self.paths[robot].pop(0)
        self.queues[visit.stand].remove(visit)
        visit.onward = None  # Or whoever remembers it would keep every later visit in memory.
        return visit

    def committed(self, robot: int) -> int:
        """Return how many of a robot's visits are granted."""
        path = self.paths[robot]
        return next((k for k, visit in enumerate(path) if not visit.granted), len(path))

    def cut(self, robot: int, length: int) -> list[Visit]:
        """Shorten a path, and return what was cut off. Follow with `extend` or `secure`."""
        path = self.paths[robot]
        tail, path[length:] = path[length:], []
        for visit in tail:
            self.queues[visit.stand].remove(visit)
        path[-1].onward, path[-1].departure = None, math.inf
        return tail

    def extend(self, robot: int, tail: Iterable[Visit]) -> None:
        path = self.paths[robot]
        for visit in tail:
            path[-1].onward, path[-1].departure = visit, visit.arrival
            path.append(visit)
            insort(self.queues[visit.stand], visit, key=_ARRIVAL)
        path[-1].onward, path[-1].departure = None, math.inf

    def secure(self, robot: int) -> set[int]:
        """Let a robot stay on its last stand: cut short all who come later. Return those."""
        cut, staying = set(), [robot]
        while staying:
            last = self.paths[staying.pop()][-1]
            while (later := self.queues[last.stand][-1]) is not last:
                if self.paths[last.robot][-1] is not last:  # The cuts have come round to it.
                    break
                self.cut(later.robot, self.paths[later.robot].index(later))
                cut.add(later.robot)
                staying.append(later.robot)
        return cut

    def retime(self, first_arrivals: Sequence[float]) -> int:
        """Make every time as early as the order allows. Return the number of visits."""
        before = {
            later: earlier
            for queue in self.queues.values()
            for earlier, later in itertools.pairwise(queue)
        }
        steps: list[tuple[float, int, Visit, Visit, Visit | None]] = []
        for robot, path in self.paths.items():
            for last, visit in itertools.pairwise(path):
                ahead = before.get(visit)
                steps.append((visit.arrival, len(steps), last, visit, ahead and ahead.onward))
                visit.arrival = -math.inf
            path[0].arrival = first_arrivals[robot]
        steps.sort()
        changed = True
        while changed:  # Robots that move as one come in any order, so it may take a few passes.
            changed = False
            for _, _, last, visit, gone in steps:
                arrival = last.arrival + visit.drive
                if gone and gone.arrival > arrival:
                    arrival = gone.arrival
                if arrival > visit.arrival:
                    visit.arrival = last.departure = arrival
                    changed = True
        return len(steps)
