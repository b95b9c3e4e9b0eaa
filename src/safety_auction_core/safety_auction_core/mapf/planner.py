"""Holds a valid plan at all times, and betters it with a counted amount of work in each step.

As a rule each path leads all the way to its targets. Prioritised planning
finds the paths, LNS betters them, and the joint search takes over where those fail.

Where many robots go from one target to the next, whole paths would be outdated long before their
ends. Then each path lasts only for a *window* of time. PIBT extends the paths as the window moves
on, and LNS betters them, both under guidance. That is the method of Jiang et al., "Scaling Lifelong
Multi-Agent Path Finding to More Realistic Settings: Research Challenges and Opportunities",
SoCS 2024.
"""

from __future__ import annotations

from collections.abc import Callable
from enum import Enum, auto
from math import inf
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from safety_auction_core.mapf import lns, reservations
from safety_auction_core.mapf.compiler import array, compiled, ints
from safety_auction_core.mapf.edges import NONE
from safety_auction_core.mapf.heuristics import Heuristics
from safety_auction_core.mapf.instance import Instance
from safety_auction_core.mapf.pibt import pibt_round
from safety_auction_core.mapf.subproblem import Subproblem
from safety_auction_core.mapf.window import WINDOW_EDGES, Window

# A step's work while every robot has a path, which keeps the usual step short.
_STEP_EXPANSIONS = 250
# A step's work while a robot has none, as that robot stands still until it has.
_URGENT_STEP_EXPANSIONS = 700
# The first step gets so much more for whole paths, as nobody is waiting for it yet.
_INITIAL_EXPANSIONS = 150_000
# The budgets suit so many robots.
_BUDGET_ROBOTS = 100
# They grow by this power of a larger fleet's size. More would cost more time than it gains goals.
_BUDGET_EXPONENT = 0.25
# Compiled loops expand about so many states in the time that plain Python takes for one.
_COMPILED_SPEED_UP = 10
# A table of distances takes as long as one expansion in plain Python for each so many vertices.
_VERTICES_PER_EXPANSION = 50
# What a robot's first path is likely to take, which says how many new robots fit in a step.
_FIRST_PATH_EXPANSIONS = 250
# The first step goes through the fleet at most so often, so that it ends with budget left.
_INITIAL_ROUNDS = 100
# A robot moves up the line by so many tries for each unit of ln weight, so it gets more of them.
_TRIES_PER_LOG_WEIGHT = 10
# To move a robot that has been at its goal for longer costs no more, or it would never make way.
_SETTLED_COST_TIME_SCALES = 200

_Loop = TypeVar("_Loop", bound=Callable[..., Any])
_Robots = NDArray[np.int64]


class Finding(Enum):
    """How a joint search among all robots has ended, if not with a solution."""

    NO_SOLUTION = auto()  # It has tried every configuration.
    GAVE_UP = auto()  # It has filled its memory. It starts again, in another order.


class Planner:
    """Changes an instance's plan in place.

    Attributes:
        findings: With the robots that each is about, for the owner to drain.
    """

    def __init__(self, instance: Instance, time_scale: float, large: bool, compile: bool) -> None:
        """A `large` fleet gets the budget that suits compiled loops, whether or not they are."""
        count = len(instance.weights)
        self.instance = instance
        self._time_scale = time_scale
        self._speed_up = _COMPILED_SPEED_UP if large else 1
        self._compile = compile
        self._heuristics = Heuristics(instance)
        self._budget = 0.0  # Work that may be done now, in expansions of plain Python.
        self._tries = 0
        self._last_try = np.zeros(count)  # The number of each robot's, counted over all robots.
        self._subproblem: Subproblem | None = None
        self._subproblem_owed = 0.0  # By how much work the joint search is behind the LNS.
        self._retimed_at = -inf
        self.window = Window(instance, self._heuristics)
        self.findings: list[tuple[Finding, list[int]]] = []

    def prepare(self) -> None:
        """Run each inner loop once with nothing to do, so that no step waits for the compiler."""
        nobody = np.zeros(0, dtype=np.int64)
        self._retime(-inf, np.zeros(len(self._last_try)), nobody)
        self._extend(0.0, nobody)
        self._plan_in_order(0.0, nobody)
        self._improve(0.0, nobody)

    def unplanned(self) -> _Robots:
        """Return the robots that wait for a search to find them a path."""
        instance, robots = self.instance, self.instance.robots
        if self.window.open:
            return robots[:0]
        robots = robots[array(instance.tasks.reaches)[robots] == NONE]
        solvable = [robot for robot in robots.tolist() if robot not in instance.unsolvable]
        return np.array(solvable, dtype=np.int64)

    def waiting(self, t: float) -> _Robots:
        """Return the unplanned robots, or those that many windows have not led any nearer."""
        if self.window.open:
            return self.window.stalled(t, self.instance.robots)
        return self.unplanned()

    def work(self, t: float, arrivals: NDArray[np.float64], first_step: bool) -> None:
        """Do a step's work. `arrivals` says when each robot will be at its first vertex."""
        instance, robots = self.instance, self.instance.robots
        if not len(robots):
            return
        unplanned = self.unplanned()
        income: float = _URGENT_STEP_EXPANSIONS if len(unplanned) else _STEP_EXPANSIONS
        income *= max(1, len(robots) / _BUDGET_ROBOTS) ** _BUDGET_EXPONENT
        self._budget = min(self._budget, 0) + income
        stale = t > self._retimed_at + self._time_scale or instance.needs_retiming
        if stale:
            self._choose_window(t, robots)
        if first_step and not self.window.open:
            self._budget += _INITIAL_EXPANSIONS
        anything_due = self.window.open or (array(instance.search.due)[robots] <= t).any()
        if self._budget <= 0 or not (anything_due or len(unplanned)):
            return
        if not self._update_distances(robots, first_step):
            return
        self._weigh(t, robots)
        instance.make_room(len(instance.table.robot) // 3)
        if stale:
            self._retime(t, arrivals, robots)
        if self.window.open:
            if stale:
                self._extend(t, robots)
                self.window.reroute(t, robots)
        else:
            self._plan_newcomers(t, unplanned)
        self._spend(t, t, arrivals, robots)
        if first_step:
            self._spend_initial_budget(t, arrivals, robots)

    def _spend(self, now: float, t: float, arrivals: NDArray[np.float64], robots: _Robots) -> None:
        while self._budget > 0 and self._iterate(now, t, arrivals, robots):
            pass

    def _spend_initial_budget(
        self, t: float, arrivals: NDArray[np.float64], robots: _Robots
    ) -> None:
        """Make the tries that would be due in later steps, as if that time had passed."""
        for round_ in range(1, _INITIAL_ROUNDS):
            if self._budget > 0:
                self._retime(t, arrivals, robots)
            self._spend(t + round_ * self._time_scale, t, arrivals, robots)
        due = array(self.instance.search.due)
        due[due < inf] = np.minimum(due[due < inf], t + self._time_scale)

    def _loop(self, loop: _Loop) -> _Loop:
        return compiled(loop) if self._compile else loop

    def _terms(self, now: float) -> lns.Terms:
        horizon = self._retimed_at + self.window.length if self.window.open else inf
        return lns.Terms(float(now), horizon, self._time_scale, float(self.instance.spacing))

    def _choose_window(self, t: float, robots: _Robots) -> None:
        was_open = self.window.open
        self.window.choose(t, robots)
        if self.window.open != was_open:
            self._subproblem = None
            for robot in self.instance.members:
                self.instance.restart_search(robot)

    def _update_distances(self, robots: _Robots, first_step: bool) -> bool:
        """Tell whether every robot has distances to plan by."""
        each = len(self.instance.edges.x) / _VERTICES_PER_EXPANSION
        made = 1
        ready = False
        while made and self._budget > 0:  # Some distances tell which others are wanted.
            most = 2 * len(robots) if first_step else 1 + int(self._budget / each)
            made, ready = self._heuristics.update(robots, self.window.length, most)
            self._budget -= made * each * (not first_step)
        return ready

    def _weigh(self, t: float, robots: _Robots) -> None:
        instance = self.instance
        weights, settled = array(instance.tasks.weight), array(instance.tasks.settled)
        weights[:] = array(instance.tasks.priority)[:] = instance.weights
        if self.window.open:
            weights[robots] *= self.window.weight_factors(t, robots)
            settled[:] = inf
        else:
            settled[:] = np.maximum(
                instance.settled, t - _SETTLED_COST_TIME_SCALES * self._time_scale
            )

    def _retime(self, t: float, arrivals: NDArray[np.float64], robots: _Robots) -> None:
        table = self.instance.table
        self._retimed_at = t
        self.instance.needs_retiming = False
        array(table.arrival)[array(table.first)[robots]] = arrivals[robots]
        departing = ((array(table.robot) != NONE) & (array(table.successor) != NONE)).nonzero()[0]
        departing = departing[array(table.departure)[departing].argsort(kind="stable")]
        edges, tasks = self.instance.edges, self.instance.tasks
        retime = self._loop(reservations.retime)
        retime(edges, table, ints(departing), tasks.dwell, tasks.row, tasks.priority)
        self._budget -= len(departing) / 4 / self._speed_up

    def _extend(self, t: float, robots: _Robots) -> None:
        """Let PIBT fill the window. A robot's priority is its weight times its task's age."""
        instance = self.instance
        waited = t - instance.assigned[robots] + self._time_scale
        order = ints(
            robots[np.argsort(-array(instance.tasks.weight)[robots] * waited, kind="stable")]
        )
        instance.make_room((WINDOW_EDGES + 1) * len(robots))
        for _ in range(WINDOW_EDGES):
            moves = self._loop(pibt_round)(
                instance.edges, instance.table, instance.tasks, order, self._terms(t).horizon
            )
            self._budget -= moves / self._speed_up
            if not moves:
                return

    def _plan_newcomers(self, t: float, unplanned: _Robots) -> None:
        """Plan all that the budget allows, as LNS puts the rest first, whatever they weigh."""
        failures = array(self.instance.search.failures)
        new = unplanned[failures[unplanned] == 0]
        while len(new):
            self._plan_in_order(t, new)
            new = new[failures[new] == 0] if self._budget > 0 else new[:0]

    def _plan_in_order(self, t: float, robots: _Robots) -> None:
        """Plan new robots by weight, and among equals the nearest to its target first."""
        instance, table = self.instance, self.instance.table
        alone = array(table.arrival)[array(table.last_committed)[robots]]
        alone += self._heuristics.to_go(robots)
        robots = robots[np.lexsort([alone, -instance.weights[robots]])]
        robots = robots[: max(2, int(self._budget * self._speed_up // _FIRST_PATH_EXPANSIONS))]
        work = self._loop(lns.plan_in_order)(
            instance.edges, table, instance.tasks, instance.search, self._terms(t), ints(robots)
        )
        self._budget -= work / self._speed_up
        array(instance.search.failures)[robots] = 1
        array(instance.search.due)[robots] = t
        for robot in {*robots.tolist(), *reservations.reserve_last(table, robots.tolist())}:
            instance.review(robot)

    def _iterate(
        self, now: float, t: float, arrivals: NDArray[np.float64], robots: _Robots
    ) -> bool:
        """Do the most pressing piece of work, and tell whether there was any."""
        instance, before = self.instance, self._budget
        due = robots[array(instance.search.due)[robots] <= now]
        if self._subproblem and (self._subproblem_owed > 0 or not len(due)):
            self._search_jointly(self._subproblem, t, arrivals)
            self._subproblem_owed -= before - self._budget
        elif len(due):
            self._improve(now, due)
            self._subproblem_owed += before - self._budget
            self._pose_subproblem()
        return self._budget < before

    def _improve(self, now: float, due: _Robots) -> None:
        """Unplanned robots come first. All take turns, but those that weigh more get more."""
        instance = self.instance
        if not self.window.open and len(
            unplanned := due[array(instance.tasks.reaches)[due] == NONE]
        ):
            due = unplanned
        head_start = _TRIES_PER_LOG_WEIGHT * np.log(instance.weights[due])
        line = due[np.argsort(self._last_try[due] - head_start, kind="stable")]
        budget = float(min(self._budget, _URGENT_STEP_EXPANSIONS) * self._speed_up)
        tried, work = self._loop(lns.improve)(
            instance.edges,
            instance.table,
            instance.tasks,
            instance.search,
            self._terms(now),
            ints(line),
            budget,
        )
        self._last_try[line[:tried]] = self._tries + np.arange(1, tried + 1)
        self._tries += tried
        self._budget -= 5 + work / self._speed_up

    def _pose_subproblem(self) -> None:
        """Begin a joint search for the robot whose tries have failed most, once they are enough."""
        if self._subproblem or not len(unplanned := self.unplanned()):
            return
        failures = array(self.instance.search.failures)[unplanned]
        if failures.max() > lns.TRIES_BEFORE_JOINT_SEARCH:
            robot = int(unplanned[failures.argmax()])
            self.instance.search.failures[robot] = lns.TRIES_BEFORE_JOINT_SEARCH + 1
            self._subproblem = Subproblem(self.instance, robot, seed=self._tries)
            self._subproblem_owed = 1.0

    def _search_jointly(
        self, subproblem: Subproblem, t: float, arrivals: NDArray[np.float64]
    ) -> None:
        instance = self.instance
        self._budget -= len(subproblem.robots)
        if subproblem.outdated:
            self._subproblem = None
            return
        self._budget -= subproblem.work(min(max(self._budget, 1), _URGENT_STEP_EXPANSIONS))
        if not subproblem.finished:
            return
        self._subproblem = None
        member = instance.members[subproblem.robot]
        if subproblem.solution is not None:
            if subproblem.splice(subproblem.solution):
                for robot in subproblem.robots:
                    instance.restart_search(robot)
                    instance.search.failures[robot] = 1
                self._retime(t, arrivals, instance.robots)
        elif not subproblem.whole:
            member.widenings[instance.end(subproblem.robot)] += 1
            instance.search.due[subproblem.robot] = -inf
        elif subproblem.exhausted:
            self.findings.append((Finding.NO_SOLUTION, subproblem.robots))
            instance.unsolvable[subproblem.robot] = subproblem.robots
            instance.search.due[subproblem.robot] = inf
        else:
            self.findings.append((Finding.GAVE_UP, subproblem.robots))
