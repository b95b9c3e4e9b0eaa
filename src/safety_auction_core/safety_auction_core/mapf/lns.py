"""Prioritised planning, and anytime large neighbourhood search (LNS), with counted work each step.

Li et al., "Anytime Multi-Agent Path Finding via Large Neighborhood Search", IJCAI 2021.

A robot that is unplanned or late is planned afresh together with a few that are in its way. The
result is kept if it lowers the weighted sum of arrival times. Where that keeps failing, the joint
search takes turns with it. Work counts the states that a search expands, so that runs repeat.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from heapq import heappop, heappush
from random import Random

from safety_auction_core.mapf.graph import Route
from safety_auction_core.mapf.instance import Instance
from safety_auction_core.mapf.reservations import Visit
from safety_auction_core.mapf.sipp import OBSTRUCTION_COST_EDGES, sipp
from safety_auction_core.mapf.subproblem import Subproblem

# A step's work while every robot has a path, which keeps the usual step short.
_STEP_EXPANSIONS = 250
# A step's work while a robot has none, as that robot stands still until it has.
_URGENT_STEP_EXPANSIONS = 700
# The first step gets so much more, as nobody is waiting for it yet.
_INITIAL_EXPANSIONS = 150_000
# The budgets suit so many robots, and a larger fleet gets more in proportion.
_BUDGET_ROBOTS = 100
# One search is given up after so much, so that it cannot use up many steps.
_SEARCH_EXPANSIONS = 400
# It gets so much more for each vertex on its route, as a long route needs more.
_SEARCH_EXPANSIONS_PER_VERTEX = 6
# One repair is given up after so many searches' worth, for the same reason.
_REPAIR_SEARCHES = 3
# What a robot's first path is likely to take, which says how many new robots fit in a step.
_FIRST_PATH_EXPANSIONS = 250
# The first step goes through the fleet at most so often, so that it ends with budget left.
_INITIAL_ROUNDS = 100

# A neighbourhood has at most so many moving robots, as a small one is quick to repair.
_NEIGHBOURHOOD_ROBOTS = 3
# Every other neighbourhood is up to so many robots that weigh less, so that weight buys time.
_LIGHTER_NEIGHBOURHOOD_ROBOTS = 4
# A robot moves up the line by so many tries for each unit of ln weight, so it gets more of them.
_TRIES_PER_LOG_WEIGHT = 10
# The joint search is dear, so it begins only after so many tries have found no path.
_TRIES_BEFORE_JOINT_SEARCH = 8
# The cost of a robot without a path, which no weight outweighs.
_UNPLANNED_COST_SECONDS = 1e6
# To move a robot that has been at its goal for longer costs no more, or it would never make way.
_SETTLED_COST_TIME_SCALES = 200
# A smaller gain changes no plan, so that paths do not flicker.
_LEAST_GAIN_TIME_SCALES = 0.2
# The heuristic's weight in `blocking_route`, where any good route will do.
_BLOCKING_HEURISTIC_WEIGHT = 1.5

_Destroyed = dict[int, tuple[bool, list[Visit]]]  # By robot: its last `at_target`, and its tail.


class AnytimeLNS:
    """Improves an instance's plan in place. The plan is valid after every call of `work`.

    Attributes:
        unsolvable: Groups of robots for which there is no solution, for the owner to drain.
    """

    def __init__(self, instance: Instance, time_scale: float) -> None:
        self.instance = instance
        self._table = instance.table
        self._members = instance.members
        self._time_scale = time_scale
        self._random = Random(0)
        self._budget = 0.0  # Work that may be done now.
        self._tries = 0
        self._subproblem: Subproblem | None = None
        self._subproblem_owed = 0.0  # By how much work the joint search is behind the LNS.
        self._retimed_at = -math.inf
        self._retimed_entries = 0
        self.unsolvable: list[list[int]] = []

    def work(self, t: float, arrivals: Sequence[float], first_step: bool) -> None:
        """Do a step's work. `arrivals` says when each robot will be at its first vertex."""
        members = self._members
        unplanned = [
            robot
            for robot, member in members.items()
            if not member.unsolvable and self.instance.arrival(robot) == math.inf
        ]
        income = _URGENT_STEP_EXPANSIONS if unplanned else _STEP_EXPANSIONS
        if first_step:
            income += _INITIAL_EXPANSIONS
        self._budget = min(self._budget, 0) + income * max(1, len(members) / _BUDGET_ROBOTS)
        if self._budget <= 0 or not (unplanned or any(m.due <= t for m in members.values())):
            return
        stale = t > self._retimed_at + self._time_scale
        if stale or self.instance.entries != self._retimed_entries:
            self._retime(t, arrivals)
        self._initial_solution(t, [robot for robot in unplanned if not members[robot].failures])
        for round_ in range(_INITIAL_ROUNDS if first_step else 1):
            if round_ and self._budget > 0:
                self._retime(t, arrivals)
            while self._budget > 0 and self._iterate(t + round_ * self._time_scale, arrivals, t):
                pass
        if first_step:
            for member in members.values():
                member.due = min(member.due, t + self._time_scale)

    def _iterate(self, now: float, arrivals: Sequence[float], t: float) -> bool:
        """Do the most pressing piece of work, and tell whether there was any."""
        before = self._budget
        due = [r for r, m in self._members.items() if m.due <= now and not m.unsolvable]
        if self._subproblem and (self._subproblem_owed > 0 or not due):
            self._search_jointly(self._subproblem, t, arrivals)
            self._subproblem_owed -= before - self._budget
        elif due:
            self._improve(now, min(due, key=self._place_in_line))
            if self._subproblem:
                self._subproblem_owed += before - self._budget
        return self._budget < before

    def _place_in_line(self, robot: int) -> tuple[bool, float]:
        """Unplanned robots come first. All take turns, but those that weigh more get more."""
        head_start = _TRIES_PER_LOG_WEIGHT * math.log(self.instance.weights[robot])
        return self.instance.arrival(robot) < math.inf, self._members[robot].last_try - head_start

    def _retime(self, t: float, arrivals: Sequence[float]) -> None:
        self._retimed_at = t
        self._retimed_entries = self.instance.entries
        self._budget -= self._table.retime(arrivals) // 4

    def _initial_solution(self, t: float, robots: list[int]) -> None:
        """Plan the new robots by weight, and among equals the nearest to its target first."""
        instance = self.instance
        robots.sort(key=lambda robot: (-instance.weights[robot], instance.arrival_alone(robot)))
        robots = robots[: max(2, int(self._budget // _FIRST_PATH_EXPANSIONS))]
        self._destroy(robots)
        for robot in robots:
            self._members[robot].failures = 1
            self._members[robot].due = t
            self._repair(robot)
        for robot in robots:
            self._table.extend(robot, ())
        for robot in robots:
            self._table.reserve_last(robot)

    def _improve(self, now: float, robot: int) -> None:
        """Try one neighbourhood round a robot, and say when the next try is due."""
        instance = self.instance
        member = self._members[robot]
        arrival = instance.arrival(robot)
        unplanned = arrival == math.inf
        self._tries += 1
        member.last_try = self._tries
        self._budget -= 3 + len(self._members) // 10
        if arrival - instance.arrival_alone(robot) < _LEAST_GAIN_TIME_SCALES * self._time_scale:
            member.due = now + 4 * self._time_scale
            member.failures = 0
            return
        neighbourhood = self._select_neighbourhood(robot, unplanned)
        if self._destroy_and_repair(neighbourhood) and instance.arrival(robot) < math.inf:
            member.due = now
            member.failures = 0
            member.widenings = 0
            return
        member.failures += 1
        back_off = member.failures - _TRIES_BEFORE_JOINT_SEARCH if unplanned else member.failures
        member.due = now + self._time_scale * min(max(back_off, 0), 16) / (8 if unplanned else 2)
        if unplanned and member.failures > _TRIES_BEFORE_JOINT_SEARCH and not self._subproblem:
            self._subproblem = Subproblem(instance, robot)
            self._subproblem_owed = 1.0

    def _select_neighbourhood(self, robot: int, unplanned: bool) -> list[int]:
        """Return a robot and some that are in its way, in the order in which to plan them."""
        random = self._random
        weights = self.instance.weights
        resting, moving = self._in_the_way(robot, unplanned)
        size = min(len(moving), random.randint(0, _NEIGHBOURHOOD_ROBOTS))
        others = resting + random.sample(moving, size)
        random.shuffle(others)
        lighter = [other for other in moving if weights[other] < weights[robot]]
        if lighter and not unplanned and self._members[robot].failures % 2 == 0:
            others = sorted(lighter[:_LIGHTER_NEIGHBOURHOOD_ROBOTS], key=lambda r: -weights[r])
        return [robot, *others]

    def _destroy_and_repair(self, robots: Sequence[int]) -> bool:
        """Plan robots afresh in this order. Keep the result, and say so, if it is better."""
        to_beat = self._cost(robots) - _LEAST_GAIN_TIME_SCALES * self._time_scale
        give_up_at = self._budget - _REPAIR_SEARCHES * self._search_limit(robots[0])
        destroyed = self._destroy(robots)
        repaired = all(self._budget > give_up_at and self._repair(robot) for robot in robots)
        if repaired and self._cost(robots) < to_beat:
            return True
        for robot in robots:
            self._table.truncate(robot, self._table.committed_count(robot))
        for robot, (at_target, tail) in destroyed.items():
            self._table.paths[robot][-1].at_target = at_target
            self._table.extend(robot, tail)
        return False

    def _destroy(self, robots: Sequence[int]) -> _Destroyed:
        """Take away all that is not committed. The others may count on these to move on."""
        destroyed = {}
        for robot in robots:
            tail = self._table.truncate(robot, self._table.committed_count(robot))
            last = self._table.paths[robot][-1]
            task = self._members[robot].task
            if edges := task.graph.neighbours[last.vertex]:
                last.departure = last.arrival + edges[0][1] / task.speed
            self._budget -= len(tail) // 4
            destroyed[robot] = last.at_target, tail
        return destroyed

    def _repair(self, robot: int) -> bool:
        """Find a robot a path to its target, or else out of the others' way."""
        task = self._members[robot].task
        last = self._table.paths[robot][-1]
        most = self._search_limit(robot)
        shortcuts = self.instance.plans_shortcuts(robot)
        for rest_only in (False, True):
            tail, work = sipp(self.instance, robot, most, rest_only=rest_only, shortcuts=shortcuts)
            self._budget -= work + 5
            if tail is not None:
                last.at_target = last.vertex == task.target and not (task.final and tail)
                self._table.extend(robot, tail)
                return True
        return False

    def _search_jointly(self, subproblem: Subproblem, t: float, arrivals: Sequence[float]) -> None:
        self._budget -= len(subproblem.robots)
        if subproblem.outdated:
            self._subproblem = None
            return
        most = min(max(self._budget, _STEP_EXPANSIONS), _URGENT_STEP_EXPANSIONS)
        self._budget -= subproblem.work(most)
        if not subproblem.finished:
            return
        self._subproblem = None
        member = self._members[subproblem.robot]
        if subproblem.solution:
            if subproblem.splice(subproblem.solution):
                self._retime(t, arrivals)
                for robot in subproblem.robots:
                    self._members[robot].restart_search()
                    self._members[robot].failures = 1
        elif subproblem.whole:
            self.unsolvable.append(subproblem.robots)
            member.unsolvable = True
        else:
            member.widenings += 1
            member.due = -math.inf

    def _search_limit(self, robot: int) -> int:
        """Return the work that one search for a robot may take."""
        member = self._members[robot]
        distance = member.task.distances()[self._table.last_committed(robot).vertex]
        vertices = min(distance / self.instance.spacing, 1e4)
        limit = _SEARCH_EXPANSIONS + _SEARCH_EXPANSIONS_PER_VERTEX * vertices
        if member.failures > _TRIES_BEFORE_JOINT_SEARCH / 2:
            limit *= 2
        return int(limit)

    def _cost(self, robots: Sequence[int]) -> float:
        """Return the weighted sum of their arrival times."""
        total = 0.0
        for robot in robots:
            arrival = self.instance.arrival(robot) - self._retimed_at
            if arrival < math.inf:
                least = -_SETTLED_COST_TIME_SCALES * self._time_scale
                total += self.instance.weights[robot] * max(arrival, least)
            else:
                task = self._members[robot].task
                to_go = task.distances()[self._table.paths[robot][-1].vertex] / task.speed
                total += _UNPLANNED_COST_SECONDS * (1 + 1e-3 * to_go)
        return total

    def _in_the_way(self, robot: int, unplanned: bool) -> tuple[list[int], list[int]]:
        """Return the robots that rest on a good route for it, and the others that it would meet."""
        instance = self.instance
        queues = self._table.queues
        time_scale = self._time_scale
        task = self._members[robot].task
        last = self._table.last_committed(robot)
        if unplanned:
            route, work = blocking_route(instance, robot, self._random)
        else:
            route = task.graph.shortest_route(last.vertex, task.target, 10_000)
            work = len(route) // 3
        self._budget -= work
        delay = instance.arrival(robot) - instance.arrival_alone(robot)
        slack = self._random.random() * min(delay, 10 * time_scale)
        resting: dict[int, None] = {}  # Both are sets that keep their order.
        moving: dict[int, None] = {}
        for vertex, length in route:
            t = last.arrival + length / task.speed
            since = t - time_scale
            until = math.inf if vertex == task.target else t + slack + 2 * time_scale
            for visit in queues.get(vertex, ()):
                if visit.robot != robot and visit.departure > since and visit.arrival < until:
                    (resting if unplanned and not visit.successor else moving)[visit.robot] = None
            if resting:  # One that rests may need its neighbours to make room.
                for other, _ in task.graph.neighbours[vertex]:
                    queue = queues.get(other)
                    if queue and not queue[-1].successor and queue[-1].robot != robot:
                        moving[queue[-1].robot] = None
        return list(resting), [other for other in moving if other not in resting]


def blocking_route(instance: Instance, robot: int, random: Random) -> tuple[Route, int]:
    """Return a short route with few robots at rest on it, by a randomised A*, and the work."""
    task = instance.members[robot].task
    distances = task.distances()
    queues = instance.table.queues
    heap = [(0.0, 0.0, 0.0, instance.table.last_committed(robot).vertex, -1)]
    parents: dict[int, tuple[int, float]] = {}
    while heap and task.target not in parents:
        _, cost, length, vertex, parent = heappop(heap)
        if vertex in parents:
            continue
        parents[vertex] = parent, length
        for other, step in task.graph.neighbours[vertex]:
            if other not in parents and other not in instance.blocked:
                resting = bool((queue := queues.get(other)) and not queue[-1].successor)
                more = cost + step * (1 + resting * OBSTRUCTION_COST_EDGES * 2 * random.random())
                estimate = more + _BLOCKING_HEURISTIC_WEIGHT * distances[other]
                heappush(heap, (estimate, more, length + step, other, vertex))
    route = []
    vertex = task.target
    while vertex in parents:
        route.append((vertex, parents[vertex][1]))
        vertex = parents[vertex][0]
    return route[::-1], len(parents) // 2
