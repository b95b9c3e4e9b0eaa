"""The live MAPF instance: the robots in the plan, their tasks and weights, and their paths."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from safety_auction_core.mapf.graph import Task
from safety_auction_core.mapf.reservations import ReservationTable

# Shortcuts are counted on only so near the target, as on a long path the hope adds up too far.
_SHORTCUT_RANGE_SPACINGS = 35


@dataclass
class Member:
    """One robot of the instance."""

    task: Task
    entered: float  # When, s.
    on_hold: bool = False  # Its weight is about to change, so no more of its path is committed.
    settled: float | None = None  # When it came to its final target, if it is still there.

    # How the search for its path is going:
    failures: int = 0  # Tries in a row that have not bettered its path.
    due: float = -math.inf  # When it is next worth a try.
    last_try: int = 0  # The number of its last try, counted over all robots.
    widenings: int = 0  # How often the joint search has found the robots near it too few.
    unsolvable: bool = False  # The joint search has found no solution among all robots.

    def restart_search(self) -> None:
        self.failures = 0
        self.due = -math.inf
        self.widenings = 0
        self.unsolvable = False


@dataclass
class Instance:
    """Robots enter and leave it, and get new tasks, while the plan is being carried out."""

    spacing: float  # Between neighbouring vertices, m.
    shared_goals: set[int]  # The vertices that several robots must visit.
    weights: list[float]  # By robot, how much its time counts. The usual weight is 1.
    table: ReservationTable = field(default_factory=ReservationTable)
    members: dict[int, Member] = field(default_factory=dict)
    blocked: set[int] = field(default_factory=set)  # The vertices that no robot can enter.
    entries: int = 0  # How many robots have entered so far.

    def add(self, robot: int, task: Task, vertex: int, t: float) -> None:
        """Put a robot on a vertex that is not held. Paths through that vertex are truncated."""
        self.members[robot] = Member(task, t)
        self.entries += 1
        for other in self.table.add(robot, vertex, t):
            self.members[other].restart_search()
        self.table.paths[robot][0].at_target = task.target == vertex

    def remove(self, robot: int) -> None:
        self.table.remove(robot)
        del self.members[robot]

    def assign(self, robot: int, task: Task) -> None:
        """Give a member a new task. It keeps its path until the search finds a better one."""
        path = self.table.paths[robot]
        for visit in path:
            visit.at_target = False
        path[-1].at_target = path[-1].vertex == task.target
        self.members[robot].task = task
        self.members[robot].restart_search()

    def may_take_shortcuts(self, robot: int) -> bool:
        """Tell whether a robot weighs enough to leave the edges, which takes room from others."""
        return self.weights[robot] > 1 and not self.members[robot].task.graph.cycles_blocked

    def plans_shortcuts(self, robot: int) -> bool:
        """Tell whether the search counts on a robot to take shortcuts."""
        distance = self.members[robot].task.distances()[self.table.last_committed(robot).vertex]
        return self.may_take_shortcuts(robot) and distance < _SHORTCUT_RANGE_SPACINGS * self.spacing

    def neighbour_held(self, robot: int, vertex: int) -> bool:
        """Tell whether another robot holds a vertex beside this one."""
        edges = self.members[robot].task.graph.neighbours[vertex]
        beside = (self.table.queues.get(other) for other, _ in edges)
        return any(queue and queue[0].committed and queue[0].robot != robot for queue in beside)

    def arrival(self, robot: int) -> float:
        """Return when a robot will be at its target; infinity if its path does not lead there."""
        path = self.table.paths[robot]
        member = self.members[robot]
        if not member.task.final:
            return next((visit.arrival for visit in path if visit.at_target), math.inf)
        if path[-1].vertex != member.task.target:
            return math.inf
        return path[-1].arrival if member.settled is None or len(path) > 1 else member.settled

    def arrival_alone(self, robot: int) -> float:
        """Return when it could be there if it were alone after its committed visits."""
        task = self.members[robot].task
        last = self.table.last_committed(robot)
        return last.arrival + task.distances(self.plans_shortcuts(robot))[last.vertex] / task.speed
