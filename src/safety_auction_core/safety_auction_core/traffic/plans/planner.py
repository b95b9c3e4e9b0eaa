"""Keeps the schedule complete and quick, with a counted amount of work each step.

A robot that has no way, or a slow one, is planned afresh together with a few that are in its way,
and the result is kept if it is better by the credits. Where that keeps failing, the complete search
takes turns with it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from random import Random

from safety_auction_core.traffic.plans.roster import Roster
from safety_auction_core.traffic.plans.schedule import Visit
from safety_auction_core.traffic.plans.search import search, through
from safety_auction_core.traffic.plans.tangle import Tangle

# Work counts the states that a search expands.
_IDLE, _URGENT = 250, 700  # Each step: to improve the plan, and while a robot has no way.
_OPENING = 150_000  # In the first step.
_FLEET = 100  # Robots. A larger fleet gets more in proportion.
_ONE_SEARCH, _PER_STAND = 400, 6  # The most for one search, and more for each stand on its way.
_ONE_CHANGE = 3  # Searches' worth. A change that takes more is given up.
_FIRST_PLAN = 250  # What a robot's first plan is likely to take.
_ROUNDS = 100  # The most times that the first step goes through the fleet.

_GROUP = 3  # The most moving robots that are planned afresh with one.
_LIGHTER = 4  # Every other time, they are up to so many of those that weigh less.
_TURNS = 10  # By which a robot moves up the line, for each unit of ln of its weight.
_TRIES = 8  # Before the complete search begins.
_LOST = 1e6  # s, the cost of a robot without a way. No credit outweighs it.
_AGES = 200  # Beats. To move a robot that has been at its goal for longer costs no more.
_WORTHWHILE = 0.2  # The least gain that changes a plan, as a part of a beat.


class Planner:
    """Attributes:
    unsolvable: Groups for which there is no way, for the owner to drain.
    """

    def __init__(self, roster: Roster, beat: float) -> None:
        self._roster, self._schedule, self._members = roster, roster.schedule, roster.members
        self._beat, self._random = beat, Random(0)
        self._credit = 0.0  # Work that may be done now.
        self._tangle: Tangle | None = None
        self._turn = 0.0  # By how much work the complete search is behind the other.
        self._timed, self._timed_with = -math.inf, 0
        self.unsolvable: list[list[int]] = []

    def work(self, t: float, arrivals: Sequence[float], opening: bool) -> None:
        """Do a step's work. `arrivals` says when each robot will be at its first stand."""
        members, finish = self._members, self._roster.finish
        lost = [r for r, member in members.items() if not member.hopeless and finish(r) == math.inf]
        income = (_URGENT if lost else _IDLE) + opening * _OPENING
        self._credit = min(self._credit, 0) + income * max(1, len(members) / _FLEET)
        if self._credit <= 0 or not (lost or any(m.due <= t for m in members.values())):
            return
        if t > self._timed + self._beat or self._roster.entries != self._timed_with:
            self._retime(t, arrivals)
        self._first_plans(t, [robot for robot in lost if not members[robot].failures])
        for round_ in range(_ROUNDS if opening else 1):
            if round_ and self._credit > 0:
                self._retime(t, arrivals)
            while self._credit > 0 and self._next(t + round_ * self._beat, arrivals, t):
                pass
        for member in members.values() if opening else ():
            member.due = min(member.due, t + self._beat)

    def _next(self, now: float, arrivals: Sequence[float], t: float) -> bool:
        """Do the most pressing piece of work, if there is any."""
        members, before = self._members, self._credit
        due = [r for r, member in members.items() if member.due <= now and not member.hopeless]
        if self._tangle and (self._turn > 0 or not due):
            self._untangle(t, arrivals)
            self._turn -= before - self._credit
        elif due:
            self._improve(now, min(due, key=self._place_in_line))
            self._turn += (before - self._credit) * bool(self._tangle)
        return self._credit < before

    def _place_in_line(self, robot: int) -> tuple[bool, float]:
        """Robots without a way come first. All take turns, but those that weigh more get more."""
        turn = self._members[robot].tried - _TURNS * math.log(self._roster.weights[robot])
        return self._roster.finish(robot) < math.inf, turn

    def _retime(self, t: float, arrivals: Sequence[float]) -> None:
        self._timed, self._timed_with = t, self._roster.entries
        self._credit -= self._schedule.retime(arrivals) // 4

    def _first_plans(self, t: float, robots: list[int]) -> None:
        """Plan the new robots by credit, and among equals the nearest to its target first."""
        members = self._members
        robots.sort(key=lambda robot: (-self._roster.weights[robot], self._roster.alone(robot)))
        robots = robots[: max(2, int(self._credit // _FIRST_PLAN))]
        for robot in robots:
            self._loosen(robot)
        for robot in robots:
            members[robot].failures, members[robot].due = 1, t
            self._replan(robot)
        for robot in robots:
            self._schedule.extend(robot, ())
        for robot in robots:
            self._schedule.secure(robot)

    def _improve(self, now: float, robot: int) -> None:
        member, finish, random = self._members[robot], self._roster.finish, self._random
        lost, member.tried = finish(robot) == math.inf, self._roster.tick()
        self._credit -= 3 + len(self._members) // 10
        if finish(robot) - self._roster.alone(robot) < _WORTHWHILE * self._beat:
            member.due, member.failures = now + 4 * self._beat, 0
            return
        resting, moving = self._in_the_way(robot, lost)
        others = resting + random.sample(moving, min(len(moving), random.randint(0, _GROUP)))
        random.shuffle(others)
        weights = self._roster.weights
        lighter = [other for other in moving if weights[other] < weights[robot]][:_LIGHTER]
        if lighter and not lost and member.failures % 2 == 0:
            others = sorted(lighter, key=lambda other: -weights[other])
        if self._regroup([robot, *others]) and finish(robot) < math.inf:
            member.due, member.failures, member.reach = now, 0, 0
            return
        member.failures += 1
        patience = member.failures - _TRIES if lost else member.failures
        member.due = now + self._beat * min(max(patience, 0), 16) / (8 if lost else 2)
        if lost and member.failures > _TRIES and not self._tangle:
            self._tangle, self._turn = Tangle(self._roster, robot), 1.0

    def _untangle(self, t: float, arrivals: Sequence[float]) -> None:
        tangle = self._tangle
        assert tangle
        self._credit -= len(tangle.group)
        if tangle.outdated:
            self._tangle = None
            return
        self._credit -= tangle.work(min(max(self._credit, _IDLE), _URGENT))
        if not tangle.over:
            return
        self._tangle, member = None, self._members[tangle.robot]
        if tangle.way:
            if tangle.append():
                self._retime(t, arrivals)
                for robot in tangle.group:
                    self._members[robot].afresh()
                    self._members[robot].failures = 1
        elif tangle.whole:
            self.unsolvable.append(tangle.group)
            member.hopeless = True
        else:
            member.reach, member.due = member.reach + 1, -math.inf

    def _regroup(self, group: Sequence[int]) -> bool:
        """Plan robots afresh in this order. Keep that, and say so, if it is better."""
        schedule, before = self._schedule, self._cost(group)
        spent = self._credit - _ONE_CHANGE * self._most(group[0])
        old = {robot: self._loosen(robot) for robot in group}
        planned = all(self._credit > spent and self._replan(robot) for robot in group)
        if planned and self._cost(group) < before - _WORTHWHILE * self._beat:
            return True
        for robot in group:
            schedule.cut(robot, schedule.committed(robot))
        for robot, (stop, tail) in old.items():
            schedule.paths[robot][-1].stop = stop
            schedule.extend(robot, tail)
        return False

    def _loosen(self, robot: int) -> tuple[bool, list[Visit]]:
        """Take away all that is not granted. The others may count on the robot to move on."""
        tail = self._schedule.cut(robot, self._schedule.committed(robot))
        last, errand = self._schedule.paths[robot][-1], self._members[robot].errand
        if moves := errand.lanes.moves[last.stand]:
            last.departure = last.arrival + moves[0][1] / errand.speed
        self._credit -= len(tail) // 4
        return last.stop, tail

    def _replan(self, robot: int) -> bool:
        """Find a loosened robot a way to its target, or else out of the way."""
        roster, errand = self._roster, self._members[robot].errand
        last, most = self._schedule.paths[robot][-1], self._most(robot)
        cutting = roster.cutting(robot)
        for aside in (False, True):
            tail, work = search(
                self._schedule, robot, errand, roster.shut, roster.busy, most, aside, cutting
            )
            self._credit -= work + 5
            if tail is not None:
                last.stop = last.stand == errand.target and not (errand.final and tail)
                self._schedule.extend(robot, tail)
                return True
        return False

    def _most(self, robot: int) -> int:
        """Return the work that one search for a robot may take."""
        member, last = self._members[robot], self._roster.last_granted(robot)
        stands = (
            member.errand.lanes.distances(member.errand.target)[last.stand] / self._roster.pitch
        )
        return int(
            (_ONE_SEARCH + _PER_STAND * min(stands, 1e4)) * (1 + (member.failures > _TRIES / 2))
        )

    def _cost(self, group: Sequence[int]) -> float:
        total = 0.0
        for robot in group:
            member, finish = self._members[robot], self._roster.finish(robot)
            errand, last = member.errand, self._schedule.paths[robot][-1]
            short = errand.lanes.distances(errand.target)[last.stand] / errand.speed
            weight = self._roster.weights[robot]
            finish = max(finish - self._timed, -_AGES * self._beat)
            total += weight * finish if finish < math.inf else _LOST * (1 + 1e-3 * short)
        return total

    def _in_the_way(self, robot: int, lost: bool) -> tuple[list[int], list[int]]:
        """Return the robots that rest on a good way for it, and the others that it would meet."""
        queues, errand = self._schedule.queues, self._members[robot].errand
        last, beat, random = self._roster.last_granted(robot), self._beat, self._random
        if lost:
            way, work = through(self._schedule, last.stand, errand, self._roster.shut, random)
        else:
            way = errand.lanes.way(last.stand, errand.target, 10_000)
            work = len(way) // 3
        self._credit -= work
        late = self._roster.finish(robot) - self._roster.alone(robot)
        slack = random.random() * min(late, 10 * beat)
        resting, moving = dict[int, None](), dict[int, None]()
        for stand, length in way:
            t = last.arrival + length / errand.speed
            until = math.inf if stand == errand.target else t + slack + 2 * beat
            for visit in queues.get(stand, ()):
                if visit.robot != robot and visit.departure > t - beat and visit.arrival < until:
                    (resting if lost and not visit.onward else moving)[visit.robot] = None
            # One that rests may need its neighbours to make room.
            for other, _ in errand.lanes.moves[stand] if lost and resting else ():
                if (
                    (queue := queues.get(other))
                    and not queue[-1].onward
                    and queue[-1].robot != robot
                ):
                    moving[queue[-1].robot] = None
        return list(resting), [other for other in moving if other not in resting]
