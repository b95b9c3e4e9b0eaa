"""Poses the joint search for a robot that has no path, and splices its solution into the plan.

The subproblem starts from where the plan ends, so the robots carry on while it is being solved.
"""

from __future__ import annotations

from itertools import pairwise
from random import Random

from safety_auction_core.mapf import reservations
from safety_auction_core.mapf.halls import Configuration
from safety_auction_core.mapf.instance import Instance
from safety_auction_core.mapf.joint_search import joint_search

# The work among the nearest robots, after which it is better to take more in. Then it doubles.
_LOCAL_EXPANSIONS = 8000
# The work among all robots after which it gives up, as its memory is full.
_WHOLE_EXPANSIONS = 1_500_000
# Up to so many robots are all brought to their targets at once, which spares further searches.
_ALL_AT_ONCE_ROBOTS = 10
# Longer than any real move, so that the times agree with the order until the plan is retimed.
_MOVE_SECONDS = 1e3


class Subproblem:
    """The robots round one robot's route, with all others standing still.

    Attributes:
        robots: Those that may move.
        whole: There is no other robot that could help.
        solution: Once it is `finished`, the configurations that it found, if any.
        exhausted: It has tried every configuration, and none is a solution.
    """

    def __init__(self, instance: Instance, robot: int, seed: int) -> None:
        """`seed` orders the robots, so that a search that gave up is not merely repeated."""
        self._instance = instance
        self.robot = robot
        members = instance.members
        graph, target = members[robot].task.graph, members[robot].task.target
        widening = 2 ** members[robot].widenings[instance.end(robot)]

        route = graph.shortest_route(instance.end(robot), target, 10_000)
        region = dict.fromkeys(vertex for vertex, _ in route)
        rim = list(region)
        for _ in range(widening):
            beside = dict.fromkeys(v for vertex in rim for v, _ in graph.neighbours[vertex])
            rim = [v for v in beside if v not in region and v not in instance.blocked]
            region |= dict.fromkeys(rim)
        holders = {instance.end(other): other for other in members}
        self.robots = [holders[vertex] for vertex in region if vertex in holders]
        Random(seed).shuffle(self.robots)
        self.whole = not rim or len(self.robots) == len(members)
        self._start = tuple(map(instance.end, self.robots))
        self._tasks = tasks = [members[other].task for other in self.robots]

        # Those that are at their final targets must end there too, unless it is the robot's own.
        # That is too much to ask of a proof for a robot that goes on, as they can go back later.
        restore = members[robot].task.final or not self.whole
        must_arrive = [
            other == robot or (restore and task.final and task.target == vertex != target)
            for other, task, vertex in zip(self.robots, tasks, self._start, strict=True)
        ]
        if (
            self.whole
            and len(tasks) <= _ALL_AT_ONCE_ROBOTS
            and all(task.final for task in tasks)
            and instance.unsolvable.keys().isdisjoint(self.robots)
        ):
            must_arrive = [True] * len(tasks)
        blocked = instance.blocked | (holders.keys() - set(self._start))
        self._search = joint_search(self._start, tasks, must_arrive, blocked)
        self._budget = _WHOLE_EXPANSIONS if self.whole else _LOCAL_EXPANSIONS * widening
        self.solution: list[Configuration] | None = None
        self.exhausted = False

    @property
    def finished(self) -> bool:
        return self._budget <= 0

    @property
    def outdated(self) -> bool:
        """Tell whether the plan no longer ends where the search starts."""
        members, end = self._instance.members, self._instance.end
        return any(
            robot not in members or end(robot) != start or members[robot].task != task
            for robot, start, task in zip(self.robots, self._start, self._tasks, strict=True)
        )

    def work(self, most: float) -> int:
        """Search on, and return the work done."""
        done = 0
        try:
            while done < min(most, self._budget):
                done += next(self._search)
        except StopIteration as end:
            self.solution = end.value
            self.exhausted = end.value is None
            self._budget = 0
        self._budget -= done
        return done

    def splice(self, solution: list[Configuration]) -> bool:
        """Add a solution after all that is planned, unless a robot has since come to rest on it."""
        instance = self._instance
        used = {vertex for configuration in solution for vertex in configuration}
        resting = set(map(instance.end, instance.members))
        if (used & (resting | instance.blocked)) - set(self._start):
            return False
        moves = [
            (number, robot, new)
            for number, (before, after) in enumerate(pairwise(solution), start=1)
            for robot, old, new in zip(self.robots, before, after, strict=True)
            if old != new
        ]
        instance.make_room(len(moves))
        edges, table, tasks = instance.edges, instance.table, instance.tasks
        t = max(table.arrival[table.last[robot]] for robot in instance.members)
        for number, robot, vertex in moves:
            row = tasks.row[robot] + instance.end(robot)
            edge = next(e for e in range(*edges.begin[row : row + 2]) if edges.end[e] == vertex)
            travel = edges.length[edge] * tasks.pace[robot]
            reservations.extend(table, robot, edge, vertex, t + _MOVE_SECONDS * number, travel)
        return True
