"""Keeps the schedule complete and quick, with a counted amount of work each step.

A robot that has no way, or a slow one, is planned afresh together with a few that are in its way,
and the result is kept if it is better by the credits. Where that keeps failing, the complete search
takes over.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass, field
from random import Random

from safety_auction_core.traffic.plans import puzzle
from safety_auction_core.traffic.plans.schedule import Schedule, Visit
from safety_auction_core.traffic.plans.search import Errand, search

# Work counts the states that a search expands.
_IDLE, _URGENT = 120, 900  # Each step: to improve the plan, and while a robot has no way.
_OPENING = 1500  # For each robot in the first step, when nobody is waiting for it yet.
_ONE_SEARCH, _PER_STAND = 500, 6  # The most for one search, and more for each stand on its way.
_PUZZLE = 6000  # For the complete search among the nearest robots; doubled as more are taken in.
_HOPELESS = 2_000_000  # For that search among all.

_GROUP = 3  # The most robots that are planned afresh with one.
_TRIES = 4  # Before the complete search takes over.
_LOST = 1e6  # s, the cost of a robot without a way. No credit outweighs it.
_WORTHWHILE = 0.2  # The least gain that changes a plan, as a part of a beat.


@dataclass
class Member:
    """A robot in the schedule."""

    errand: Errand
    weight: float = 1.0  # Of its time: its credit, over an equal share.
    settled: float | None = None  # When it came to its final target, if it is still there.
    failures: int = 0
    due: float = -math.inf  # When it is next worth a try.


@dataclass
class _Puzzle:
    robot: int
    group: list[int]
    start: puzzle.Position
    errands: list[Errand]
    steps: Generator[int, None, list[puzzle.Position] | None]
    allowance: float
    whole: bool


@dataclass
class Planner:
    """Attributes:
    shut: The stands that failed and pinned robots block.
    busy: The stands that several robots must visit.
    unsolvable: Groups for which there is no way, for the owner to drain.
    """

    schedule: Schedule
    beat: float
    busy: set[int]
    members: dict[int, Member] = field(default_factory=dict)
    shut: set[int] = field(default_factory=set)
    unsolvable: list[list[int]] = field(default_factory=list)
    _random: Random = field(default_factory=lambda: Random(0))
    _credit: float = 0.0  # Work that may be done now.
    _puzzle: _Puzzle | None = None
    _timed: float = -math.inf

    def finish(self, robot: int) -> float:
        """Return when a robot will be at its target; infinity if its plan does not lead there."""
        path, member = self.schedule.paths[robot], self.members[robot]
        if member.errand.final:
            if path[-1].stand != member.errand.target:
                return math.inf
            return path[-1].arrival if member.settled is None or len(path) > 1 else member.settled
        return next((visit.arrival for visit in path if visit.stop), math.inf)

    def disturb(self) -> None:
        """Take note that robots have entered the schedule, so its times must be worked out anew."""
        self._timed = -math.inf

    def work(self, t: float, arrivals: Sequence[float], opening: bool) -> None:
        """Do a step's work. `arrivals` says when each robot will be at its first stand."""
        members = self.members
        lost = [
            robot
            for robot in members
            if members[robot].due < math.inf and self.finish(robot) == math.inf
        ]
        self._credit = min(self._credit, 0) + (_URGENT if lost else _IDLE)
        self._credit += opening * _OPENING * max(len(members), 100)
        if self._credit <= 0 or not (self._puzzle or any(m.due <= t for m in members.values())):
            return
        if t > self._timed + self.beat / 2:
            self._timed = t
            self._credit -= self.schedule.retime(arrivals) // 4
        self._first_plans(t, [robot for robot in lost if not members[robot].failures])
        rounds = 0
        while self._credit > 0:
            if self._puzzle:
                self._puzzle_on(t, arrivals)
                continue
            due = [robot for robot in members if members[robot].due <= t + rounds * self.beat]
            if due:
                self._improve(
                    t,
                    t + rounds * self.beat,
                    min(due, key=lambda r: (self.finish(r) < math.inf, members[r].due)),
                )
            elif opening and rounds < 200:
                rounds += 1
                self._credit -= self.schedule.retime(arrivals) // 4
            else:
                break
        for member in members.values() if rounds else ():
            if member.due < math.inf:
                member.due = min(member.due, t + self.beat)

    def _first_plans(self, t: float, robots: list[int]) -> None:
        """Plan the new robots by credit, and among equals the nearest to its target first."""
        robots.sort(key=lambda robot: (-round(self.members[robot].weight, 4), self._alone(robot)))
        robots = robots[: max(2, int(self._credit // 250))]
        for robot in robots:
            self._loosen(robot)
        for robot in robots:
            self.members[robot].failures, self.members[robot].due = 1, t
            self._replan(robot)
        for robot in robots:
            self.schedule.extend(robot, ())
            self.schedule.secure(robot)

    def _improve(self, t: float, now: float, robot: int) -> None:
        member, random = self.members[robot], self._random
        lost = self.finish(robot) == math.inf
        late = self.finish(robot) - self._alone(robot)
        self._credit -= 5
        if late < _WORTHWHILE * self.beat:
            member.due, member.failures = now + 4 * self.beat, 0
            return
        if lost and member.failures > _TRIES and not self._puzzle:
            self._pose(robot)
            return
        others = self._in_the_way(robot)
        group = [robot, *random.sample(others, min(len(others), random.randint(lost, _GROUP)))]
        if self._regroup(group) and self.finish(robot) < math.inf:
            member.due, member.failures = now, 0
        else:
            member.failures += 1
            member.due = now + (0 if lost else self.beat * min(member.failures, 16) / 2)

    def _regroup(self, group: Sequence[int]) -> bool:
        """Plan robots afresh in this order. Keep that, and say so, if it is better."""
        schedule, before = self.schedule, self._cost(group)
        old = {robot: self._loosen(robot) for robot in group}
        planned = all(self._replan(robot) for robot in group)
        if planned and self._cost(group) < before - _WORTHWHILE * self.beat:
            return True
        for robot in group:
            schedule.cut(robot, schedule.committed(robot))
        for robot, (stop, tail) in old.items():
            schedule.paths[robot][-1].stop = stop
            schedule.extend(robot, tail)
        return False

    def _loosen(self, robot: int) -> tuple[bool, list[Visit]]:
        """Take away all that is not granted. The others may count on the robot to move on."""
        tail = self.schedule.cut(robot, self.schedule.committed(robot))
        last, errand = self.schedule.paths[robot][-1], self.members[robot].errand
        if moves := errand.lanes.moves[last.stand]:
            last.departure = last.arrival + moves[0][1] / errand.speed
        return last.stop, tail

    def _replan(self, robot: int) -> bool:
        """Find a loosened robot a way to its target, or else out of the way."""
        errand, last = self.members[robot].errand, self.schedule.paths[robot][-1]
        stands = self._alone(robot) - last.arrival
        most = _ONE_SEARCH + int(min(1e4, _PER_STAND * stands / self.beat))
        last.departure = math.inf if last.stand != errand.target else last.departure
        for aside in (False, True):
            tail, work = search(self.schedule, robot, errand, self.shut, self.busy, most, aside)
            self._credit -= work + 10
            if tail is not None:
                last.stop = last.stand == errand.target and not (errand.final and tail)
                self.schedule.extend(robot, tail)
                return True
        return False

    def _cost(self, group: Sequence[int]) -> float:
        times = ((self.members[robot].weight, self.finish(robot)) for robot in group)
        return sum(_LOST if finish == math.inf else weight * finish for weight, finish in times)

    def _alone(self, robot: int) -> float:
        """Return when a robot could be at its target if it were alone after its granted stands."""
        errand = self.members[robot].errand
        last = self.schedule.paths[robot][self.schedule.committed(robot) - 1]
        return last.arrival + errand.lanes.distances(errand.target)[last.stand] / errand.speed

    def _in_the_way(self, robot: int) -> list[int]:
        """Return the robots that it would meet on its shortest way, or that come to its target late."""
        schedule, errand = self.schedule, self.members[robot].errand
        last, found = schedule.paths[robot][schedule.committed(robot) - 1], dict[int, None]()
        way = errand.lanes.way(last.stand, errand.target, 10_000)
        self._credit -= len(way) // 3
        delay = self._random.random() * min(self.finish(robot) - self._alone(robot), 10 * self.beat)
        for stand, length in way:
            t = last.arrival + length / errand.speed
            until = math.inf if stand == errand.target else t + delay + 2 * self.beat
            for visit in schedule.queues.get(stand, ()):
                if visit.departure > t - self.beat and visit.arrival < until:
                    found[visit.robot] = None
        return [other for other in found if other != robot]

    def _pose(self, robot: int) -> None:
        """Begin the complete search, from where the schedule ends, among the nearest robots."""
        members, paths, member = self.members, self.schedule.paths, self.members[robot]
        lanes, level = member.errand.lanes, member.failures - _TRIES - 1
        holders = {path[-1].stand: other for other, path in paths.items()}
        way = [
            stand for stand, _ in lanes.way(paths[robot][-1].stand, member.errand.target, 10_000)
        ]
        around, whole = dict.fromkeys(way), False
        for _ in range(2**level):
            rim = [s for stand in around for s, _ in lanes.moves[stand] if s not in around]
            around, whole = around | dict.fromkeys(rim), not rim
            if whole:
                break
        group = [holders[stand] for stand in around if stand in holders]
        whole |= len(group) == len(members)
        start, errands = (
            tuple(paths[r][-1].stand for r in group),
            [members[r].errand for r in group],
        )
        # Those that are at their final targets must end there too, unless it is the robot's own.
        bound = [
            r == robot or (e.final and e.target == stand != member.errand.target)
            for r, e, stand in zip(group, errands, start, strict=True)
        ]
        if (
            whole
            and all(
                e.final and members[r].due < math.inf for r, e in zip(group, errands, strict=True)
            )
            and not level > 8
        ):
            bound = [True] * len(group)
        shut = self.shut | (holders.keys() - set(start))
        steps = puzzle.solve(start, errands, bound, shut)
        allowance = _HOPELESS if whole else _PUZZLE * 2**level
        self._puzzle = _Puzzle(robot, group, start, errands, steps, allowance, whole)

    def _puzzle_on(self, t: float, arrivals: Sequence[float]) -> None:
        assert self._puzzle
        task, paths, members = self._puzzle, self.schedule.paths, self.members
        now = [
            (paths[r][-1].stand, members[r].errand) if r in members else None for r in task.group
        ]
        if now != list(zip(task.start, task.errands, strict=True)):
            self._puzzle = None
            return
        way = None
        try:
            while self._credit > 0 and task.allowance > 0:
                work = next(task.steps)
                self._credit, task.allowance = self._credit - work, task.allowance - work
            if task.allowance > 0:
                return
        except StopIteration as end:
            way = end.value
        self._puzzle = None
        if way:
            if self._append(task, way):
                self._credit -= self.schedule.retime(arrivals) // 4
                members[task.robot].failures = 1
        elif task.whole:
            self.unsolvable.append(task.group)
            members[task.robot].due = math.inf
        else:
            members[task.robot].failures += 1

    def _append(self, task: _Puzzle, way: list[puzzle.Position]) -> bool:
        """Add moves after all that is planned, unless a robot has since come to rest in their way."""
        schedule, used = self.schedule, {stand for position in way for stand in position}
        resting = {path[-1].stand for path in schedule.paths.values()} - set(task.start)
        if used & (resting | self.shut) - set(task.start):
            return False
        t = max(path[-1].arrival for path in schedule.paths.values())
        for robot, errand in zip(task.group, task.errands, strict=True):
            if errand.final:
                schedule.paths[robot][-1].stop = False
        for before, after in itertools.pairwise(way):
            t += _LOST / 1e3
            for robot, errand, old, new in zip(
                task.group, task.errands, before, after, strict=True
            ):
                if old != new:
                    drive = dict(errand.lanes.moves[old])[new] / errand.speed
                    schedule.extend(robot, [Visit(robot, new, t, drive)])
        for robot, errand in zip(task.group, task.errands, strict=True):
            last = schedule.paths[robot][-1]
            if last.stand == errand.target and (errand.final or robot == task.robot):
                last.stop = True
        return True
