"""The live MAPF instance: the robots in the plan, their tasks, and their paths."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from math import inf

import numpy as np
from numpy.typing import NDArray

from safety_auction_core.mapf import reservations
from safety_auction_core.mapf.compiler import array, ints, reals
from safety_auction_core.mapf.edges import NONE, flatten
from safety_auction_core.mapf.graph import Graph, Task
from safety_auction_core.mapf.lns import Search
from safety_auction_core.mapf.sipp import STATES_PER_GAP
from safety_auction_core.mapf.tasks import no_tasks, review


@dataclass
class Member:
    """One robot of the instance."""

    task: Task
    # How often the joint search has found the robots near it too few, by the vertex that it set
    # out from. From another vertex the problem is a new one, and may be small again.
    widenings: Counter[int] = field(default_factory=Counter)


class Instance:
    """Robots enter and leave it, and get new tasks, while the plan is being carried out.

    Attributes:
        edges, table, tasks, search: What the inner loops work on.
        weights: By robot, how much its time counts. The usual weight is 1.
        has_own_path: By robot, whether it knows a way between the vertices, for shortcuts.
        onward: By robot, the onward target of its task.
        entered, assigned: By robot, when it entered, and when it got its task.
        settled: By robot, when it came to its final target; infinity unless it is still there.
        unsolvable: For each robot that is proved to have no solution, the robots in that proof.
        needs_retiming: A robot has entered, or a weight and so its headway has changed.
    """

    def __init__(
        self, graphs: Sequence[Graph], robots: int, spacing: float, shared_goals: Collection[int]
    ) -> None:
        """Robots avoid resting on `shared_goals`. `spacing` is that of neighbouring vertices, m."""
        vertices = len(graphs[0].points)
        self.spacing = spacing
        self.members: dict[int, Member] = {}
        self.graphs = graphs
        self._shared_goals = shared_goals
        self.edges = flatten(graphs, shared_goals)
        self.table = reservations.empty_table(vertices, robots)
        self.tasks = no_tasks(robots, vertices)
        self.search = Search(
            seed=ints([1]),
            best=reals(np.full(STATES_PER_GAP * len(self.table.robot), inf)),
            failures=ints([0] * robots),
            due=reals([-inf] * robots),
        )
        self.weights: NDArray[np.float64] = np.ones(robots)
        self.has_own_path = np.ones(robots, dtype=bool)
        self.onward = np.full(robots, NONE)
        self.entered = np.zeros(robots)
        self.assigned = np.zeros(robots)
        self.settled: NDArray[np.float64] = np.full(robots, inf)
        self.blocked: frozenset[int] = frozenset()
        self.needs_retiming = False
        self.unsolvable: dict[int, Collection[int]] = {}

    @property
    def robots(self) -> NDArray[np.int64]:
        """The members, in ascending order."""
        return np.flatnonzero(array(self.table.first) != NONE)

    @property
    def may_take_shortcuts(self) -> NDArray[np.bool_]:
        """By robot, whether it weighs enough to leave the edges, which takes room from others."""
        has_room: NDArray[np.bool_] = array(self.tasks.cycles_blocked) == 0
        return (self.weights > 1) & self.has_own_path & has_room

    def add(self, robot: int, task: Task, vertex: int, t: float) -> None:
        """Put a robot on a vertex that is not held. Paths through that vertex are cut short."""
        self.make_room(1)
        self.members[robot] = Member(task)
        self.entered[robot] = t
        self.settled[robot] = inf
        self.needs_retiming = True
        reservations.place(self.table, robot, vertex, t)
        self.assign(robot, task, t)
        self._reserve_last([robot])

    def remove(self, robot: int) -> None:
        reservations.remove(self.table, robot)
        del self.members[robot]
        self.unsolvable.pop(robot, None)
        self._reopen_proofs(robot)

    def assign(self, robot: int, task: Task, t: float) -> None:
        """Give a member a new task. It keeps its path until the search finds a better one."""
        tasks = self.tasks
        self.members[robot].task = task
        self.assigned[robot] = t
        tasks.row[robot] = self.graphs.index(task.graph) * len(self.edges.x)
        tasks.cycles_blocked[robot] = task.graph.cycles_blocked
        tasks.pace[robot] = 1 / task.speed
        tasks.target[robot] = task.target
        tasks.onward[robot] = NONE
        self.onward[robot] = NONE if task.onward is None else task.onward
        tasks.final[robot] = task.final
        tasks.pinned[robot] = task.pinned
        tasks.dwell[robot] = 0.0 if task.final else task.dwell
        for visit in reservations.path(self.table, robot):
            self.table.at_target[visit] = False
        self.restart_search(robot)
        self._reopen_proofs(robot)

    def block(self, vertices: Collection[int]) -> None:
        """Let no robot enter these vertices, and only these. None may be committed to one."""
        self.blocked = frozenset(vertices)
        array(self.edges.blocked)[:] = 0
        cut = list(self.unsolvable)
        for vertex in sorted(vertices):
            self.edges.blocked[vertex] = True
            while (visit := self.table.later[vertex]) != vertex:
                cut.append(self.table.robot[visit])
                reservations.cut_before(self.table, visit)
        for robot in cut:
            self.restart_search(robot)
        self._reserve_last(cut)

    def replace_graphs(self, graphs: Sequence[Graph]) -> list[int]:
        """Take graphs with the same edges at other costs. Paths are cut short before barred edges.

        Return the robots that are committed to such an edge, which the caller must remove.
        """
        successors = dict(zip(self.graphs, graphs, strict=True))
        self.graphs = graphs
        self.edges = flatten(graphs, self._shared_goals)._replace(blocked=self.edges.blocked)
        table, cut, committed = self.table, [], []
        for robot, member in self.members.items():
            member.task = replace(member.task, graph=successors[member.task.graph])
            path = reservations.path(table, robot)
            barred = [v for v in path if table.edge[v] != NONE and self.edges.barred[table.edge[v]]]
            if barred and table.committed[barred[0]]:
                committed.append(robot)
            elif barred:
                reservations.cut_before(table, barred[0])
                cut.append(robot)
            self.restart_search(robot)
        self._reserve_last(cut)
        return committed

    def restart_search(self, robot: int) -> None:
        """Forget how the search for a robot's path has gone, as its path or task has changed."""
        self.search.failures[robot] = 0
        self.search.due[robot] = -inf
        self.members[robot].widenings.clear()
        self.unsolvable.pop(robot, None)
        self.review(robot)

    def review(self, robot: int) -> None:
        """Mark the targets on a path that has changed."""
        review(self.edges, self.table, self.tasks, robot, inf)

    def make_room(self, visits: int) -> None:
        """See that at least so many visits are unused."""
        if self.table.unused[1] < visits:
            self.table = reservations.enlarged(self.table, max(visits, len(self.table.robot) // 2))
            best = reals(np.full(STATES_PER_GAP * len(self.table.robot), inf))
            self.search = self.search._replace(best=best)

    def route(self, robot: int, most: float = inf) -> list[int]:
        """Return the first vertices of a robot's path."""
        return [self.table.vertex[visit] for visit in reservations.path(self.table, robot, most)]

    def end(self, robot: int) -> int:
        """Return the vertex on which a robot's path ends."""
        return self.table.vertex[self.table.last[robot]]

    def held(self, vertex: int) -> bool:
        return reservations.held(self.table, vertex)

    def visits(self, vertex: int) -> list[tuple[int, float, float]]:
        """Return the robot, the arrival and the departure of each visit to a vertex, in order."""
        table = self.table
        queue = reservations.queue(table, vertex)
        return [(table.robot[v], table.arrival[v], table.departure[v]) for v in queue]

    def arrival(self, robot: int) -> float:
        """Return when a robot will be at its target; infinity if its path does not lead there."""
        visit = self.tasks.reaches[robot]
        return inf if visit == NONE else self.table.arrival[visit]

    def _reopen_proofs(self, changed: int) -> None:
        for robot in [robot for robot, proof in self.unsolvable.items() if changed in proof]:
            self.restart_search(robot)

    def _reserve_last(self, robots: list[int]) -> None:
        for robot in reservations.reserve_last(self.table, robots):
            self.restart_search(robot)
