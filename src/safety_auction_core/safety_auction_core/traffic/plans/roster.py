"""The robots in the schedule, and what each wants of it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from safety_auction_core.traffic.plans.schedule import Schedule, Visit
from safety_auction_core.traffic.plans.search import Errand

_SHORT = 35  # Pitches.


@dataclass
class Member:
    errand: Errand
    entered: float  # When, s.
    bidding: bool = False  # It is new, and is granted no further stand until its auction settles.
    settled: float | None = None  # When it came to its final target, if it is still there.
    failures: int = 0  # Tries in a row that have not bettered its plan.
    due: float = -math.inf  # When it is next worth a try,
    tried: int = 0  # and how lately it had one.
    reach: int = 0  # How often the complete search has found the robots near it too few.
    hopeless: bool = False  # That search has found no way among all.

    def afresh(self) -> None:
        self.failures, self.due, self.reach, self.hopeless = 0, -math.inf, 0, False


@dataclass
class Roster:
    """Attributes:
    busy: The stands that several robots must visit.
    weights: How much each robot's time counts, by its credit.
    shut: The stands that failed and pinned robots block.
    entries: How many robots have entered so far.
    """

    pitch: float
    busy: set[int]
    weights: list[float]
    schedule: Schedule = field(default_factory=Schedule)
    members: dict[int, Member] = field(default_factory=dict)
    shut: set[int] = field(default_factory=set)
    entries: int = 0
    _ticks: int = 0

    def enter(self, robot: int, errand: Errand, stand: int, t: float) -> None:
        """Put a robot on a stand that is not taken. Plans through that stand are cut short."""
        self.members[robot], self.entries = Member(errand, t), self.entries + 1
        for other in self.schedule.enter(robot, stand, t):
            self.members[other].afresh()
        self.schedule.paths[robot][0].stop = errand.target == stand

    def leave(self, robot: int) -> None:
        self.schedule.leave(robot)
        del self.members[robot]

    def tick(self) -> int:
        self._ticks += 1
        return self._ticks

    def favoured(self, robot: int) -> bool:
        """Tell whether a robot has the right to cut corners, and to leave the lanes."""
        return self.weights[robot] > 1 and not self.members[robot].errand.lanes.cramped

    def cutting(self, robot: int) -> bool:
        """Tell whether to count on its cutting corners. On a long way that hope adds up too far."""
        errand, last = self.members[robot].errand, self.last_granted(robot)
        way = errand.lanes.distances(errand.target)[last.stand]
        return self.favoured(robot) and way < _SHORT * self.pitch

    def crowded(self, robot: int, stand: int) -> bool:
        """Tell whether another robot holds a stand beside this one."""
        moves = self.members[robot].errand.lanes.moves[stand]
        beside = (self.schedule.queues.get(other) for other, _ in moves)
        return any(queue and queue[0].granted and queue[0].robot != robot for queue in beside)

    def last_granted(self, robot: int) -> Visit:
        return self.schedule.paths[robot][self.schedule.committed(robot) - 1]

    def finish(self, robot: int) -> float:
        """Return when a robot will be at its target; infinity if its plan does not lead there."""
        path, member = self.schedule.paths[robot], self.members[robot]
        if not member.errand.final:
            return next((visit.arrival for visit in path if visit.stop), math.inf)
        if path[-1].stand != member.errand.target:
            return math.inf
        return path[-1].arrival if member.settled is None or len(path) > 1 else member.settled

    def alone(self, robot: int) -> float:
        """Return when it could be there if it were alone after its granted stands."""
        errand, last = self.members[robot].errand, self.last_granted(robot)
        distances = errand.lanes.beelines if self.cutting(robot) else errand.lanes.distances
        return last.arrival + distances(errand.target)[last.stand] / errand.speed
