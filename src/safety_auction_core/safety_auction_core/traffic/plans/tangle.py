"""Poses the complete search for a robot that has no way, and adds its answer to the schedule.

It starts from where the schedule ends, so the robots carry on while it runs.
"""

from __future__ import annotations

from itertools import pairwise

from safety_auction_core.traffic.plans import puzzle
from safety_auction_core.traffic.plans.roster import Roster
from safety_auction_core.traffic.plans.schedule import Visit

_NEAR = 8000  # Work among the nearest robots. It doubles each time that more are taken in.
_HOPELESS = 1_500_000  # Work among all, after which there counts as no way.
_TOGETHER = 10  # Up to so many robots are all brought to their targets at once.
_A_MOVE = 1e3  # s. Longer than any, so that the times agree with the order.


class Tangle:
    """Attributes:
    group: The robots that may move.
    whole: There is no other that could help.
    way: Once it is `over`, the positions that it found, if any.
    """

    def __init__(self, roster: Roster, robot: int) -> None:
        self._roster, self.robot, members = roster, robot, roster.members
        paths, member = roster.schedule.paths, members[robot]
        lanes, target = member.errand.lanes, member.errand.target
        holders = {path[-1].stand: other for other, path in paths.items()}
        around = dict.fromkeys(s for s, _ in lanes.way(paths[robot][-1].stand, target, 10_000))
        rim = list(around)
        for _ in range(2**member.reach):
            beside = (s for stand in rim for s, _ in lanes.moves[stand])
            rim = list(dict.fromkeys(s for s in beside if s not in around and s not in roster.shut))
            around |= dict.fromkeys(rim)
        self.group = [holders[stand] for stand in around if stand in holders]
        self.whole = not rim or len(self.group) == len(members)
        self._start = tuple(paths[other][-1].stand for other in self.group)
        self._errands = errands = [members[other].errand for other in self.group]

        # Those that are at their final targets must end there too, unless it is the robot's own.
        bound = [
            other == robot or (errand.final and errand.target == stand != target)
            for other, errand, stand in zip(self.group, errands, self._start, strict=True)
        ]
        hopeless = any(members[other].hopeless for other in self.group)
        if self.whole and len(errands) <= _TOGETHER and not hopeless:
            bound = [True] * len(errands) if all(errand.final for errand in errands) else bound
        shut = roster.shut | (holders.keys() - set(self._start))
        self._steps = puzzle.solve(self._start, errands, bound, shut)
        self._allowance = _HOPELESS if self.whole else _NEAR * 2**member.reach
        self.way: list[puzzle.Position] | None = None

    @property
    def over(self) -> bool:
        return self._allowance <= 0

    @property
    def outdated(self) -> bool:
        """Tell whether the schedule no longer ends where the search starts."""
        paths, members = self._roster.schedule.paths, self._roster.members
        return any(
            other not in members or (paths[other][-1].stand, members[other].errand) != begun
            for other, begun in zip(
                self.group, zip(self._start, self._errands, strict=True), strict=True
            )
        )

    def work(self, most: float) -> int:
        """Search on, and return the work done."""
        done = 0
        try:
            while done < min(most, self._allowance):
                done += next(self._steps)
        except StopIteration as end:
            self.way, self._allowance = end.value, 0
        self._allowance -= done
        return done

    def append(self) -> bool:
        """Add the way after all that is planned, unless a robot has since come to rest on it."""
        assert self.way
        schedule, used = self._roster.schedule, {s for position in self.way for s in position}
        resting = {path[-1].stand for path in schedule.paths.values()}
        if (used & (resting | self._roster.shut)) - set(self._start):
            return False
        t = max(path[-1].arrival for path in schedule.paths.values())
        for k, (robot, errand) in enumerate(zip(self.group, self._errands, strict=True)):
            stands = [position[k] for position in self.way]
            tail = [
                Visit(
                    robot,
                    new,
                    t + _A_MOVE * move,
                    dict(errand.lanes.moves[old])[new] / errand.speed,
                )
                for move, (old, new) in enumerate(pairwise(stands), start=1)
                if old != new
            ]
            schedule.paths[robot][-1].stop &= not (errand.final and tail)
            schedule.extend(robot, tail)
            if stands[-1] == errand.target and (errand.final or robot == self.robot):
                schedule.paths[robot][-1].stop = True
        return True
