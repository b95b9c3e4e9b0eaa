"""Poses the joint search for a robot that has no path, and splices its solution into the plan.

The subproblem starts from where the plan ends, so the robots carry on while it is being solved.
"""

from __future__ import annotations

from itertools import pairwise

from safety_auction_core.mapf.instance import Instance
from safety_auction_core.mapf.joint_search import Configuration, joint_search
from safety_auction_core.mapf.reservations import Visit

# The work among the nearest robots, after which it is better to take more in. Then it doubles.
_LOCAL_EXPANSIONS = 8000
# The work among all robots after which there counts as no solution, so that the user is told.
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
    """

    def __init__(self, instance: Instance, robot: int) -> None:
        self._instance = instance
        self.robot = robot
        members = instance.members
        paths = instance.table.paths
        graph, target = members[robot].task.graph, members[robot].task.target
        widening = 2 ** members[robot].widenings

        route = graph.shortest_route(paths[robot][-1].vertex, target, 10_000)
        region = dict.fromkeys(vertex for vertex, _ in route)
        rim = list(region)
        for _ in range(widening):
            beside = dict.fromkeys(v for vertex in rim for v, _ in graph.neighbours[vertex])
            rim = [v for v in beside if v not in region and v not in instance.blocked]
            region |= dict.fromkeys(rim)
        holders = {path[-1].vertex: other for other, path in paths.items()}
        self.robots = [holders[vertex] for vertex in region if vertex in holders]
        self.whole = not rim or len(self.robots) == len(members)
        self._start = tuple(paths[other][-1].vertex for other in self.robots)
        self._tasks = tasks = [members[other].task for other in self.robots]

        # Those that are at their final targets must end there too, unless it is the robot's own.
        must_arrive = [
            other == robot or (task.final and task.target == vertex != target)
            for other, task, vertex in zip(self.robots, tasks, self._start, strict=True)
        ]
        if (
            self.whole
            and len(tasks) <= _ALL_AT_ONCE_ROBOTS
            and all(task.final for task in tasks)
            and not any(members[other].unsolvable for other in self.robots)
        ):
            must_arrive = [True] * len(tasks)
        blocked = instance.blocked | (holders.keys() - set(self._start))
        self._search = joint_search(self._start, tasks, must_arrive, blocked)
        self._budget = _WHOLE_EXPANSIONS if self.whole else _LOCAL_EXPANSIONS * widening
        self.solution: list[Configuration] | None = None

    @property
    def finished(self) -> bool:
        return self._budget <= 0

    @property
    def outdated(self) -> bool:
        """Tell whether the plan no longer ends where the search starts."""
        paths = self._instance.table.paths
        members = self._instance.members
        return any(
            robot not in members or paths[robot][-1].vertex != start or members[robot].task != task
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
            self._budget = 0
        self._budget -= done
        return done

    def splice(self, solution: list[Configuration]) -> bool:
        """Add a solution after all that is planned, unless a robot has since come to rest on it."""
        table = self._instance.table
        used = {vertex for configuration in solution for vertex in configuration}
        resting = {path[-1].vertex for path in table.paths.values()}
        if (used & (resting | self._instance.blocked)) - set(self._start):
            return False
        t = max(path[-1].arrival for path in table.paths.values())
        for k, (robot, task) in enumerate(zip(self.robots, self._tasks, strict=True)):
            vertices = [configuration[k] for configuration in solution]
            tail = []
            for move, (old, new) in enumerate(pairwise(vertices), start=1):
                if old != new:
                    travel_time = dict(task.graph.neighbours[old])[new] / task.speed
                    tail.append(Visit(robot, new, t + _MOVE_SECONDS * move, travel_time))
            if task.final and tail:
                table.paths[robot][-1].at_target = False
            table.extend(robot, tail)
            if vertices[-1] == task.target and (task.final or robot == self.robot):
                table.paths[robot][-1].at_target = True
        return True
