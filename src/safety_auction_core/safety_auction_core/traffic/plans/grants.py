"""Carries out the schedule by order: a robot may enter a stand once those before it have left."""

from __future__ import annotations

from collections.abc import Sequence

from safety_auction_core.traffic.plans.roster import Roster
from safety_auction_core.traffic.plans.schedule import Visit

_SHARP = 0.3  # The cosine above which two lanes of a stand have no room for a robot on each.


class Grants:
    def __init__(self, roster: Roster) -> None:
        self._members, self._schedule = roster.members, roster.schedule
        self._left: dict[int, Visit] = {}  # By stand, where its last holder went from there.

    def grant(self, robot: int, most: int, there: Sequence[bool]) -> tuple[int, int]:
        """Grant up to `most` stands ahead. Return how many it has, and whom it waits for, or -1.

        Args:
            there: For each robot, whether it has reached the first of its stands.
        """
        path, queues = self._schedule.paths[robot], self._schedule.queues
        for count in range(1, min(len(path), most + 1)):
            if not (visit := path[count]).granted:
                if (last := path[count - 1]).stop or self._members[robot].bidding:
                    return count, -1
                ahead = queues[visit.stand][0]
                if ahead is visit:
                    ahead = self._across(last, visit, there) or visit
                if ahead is not visit:
                    return count, ahead.robot if count == 1 else -1
                visit.granted = True
        return min(len(path), most + 1), -1

    def release(self, robot: int) -> Visit:
        """Let go of the stand that a robot has reached, and return that visit."""
        visit = self._schedule.release(robot)
        self._left[visit.stand] = self._schedule.paths[robot][0]
        return visit

    def leader(self, visit: Visit) -> int:
        """Return the other robot that a visit follows on its stand; -1 for none."""
        left = self._left.get(visit.stand)
        return left.robot if left and left.robot != visit.robot else -1

    def rings(self, waiting: Sequence[int]) -> list[list[int]]:
        """Let rings turn in which each robot waits only for the stand of the next. Return them."""
        paths, queues, ahead, rings = self._schedule.paths, self._schedule.queues, {}, []
        for robot in waiting:
            first, *rest = queues[paths[robot][1].stand][:2]
            if rest == [paths[robot][1]] and first is paths[first.robot][0]:
                ahead[robot] = first.robot
        while ahead:
            chain = [next(iter(ahead))]
            while chain[-1] in ahead:
                chain.append(ahead.pop(chain[-1]))
            if chain[-1] in chain[:-1]:
                rings.append(chain[chain.index(chain[-1]) : -1])
                for robot in rings[-1]:
                    paths[robot][1].granted = True
        return rings

    def _across(self, last: Visit, visit: Visit, there: Sequence[bool]) -> Visit | None:
        """Return where the stand's last holder is bound, while a robot would cut off its way."""
        left, paths = self._left.get(visit.stand), self._schedule.paths
        if not left or left.robot == visit.robot or there[left.robot]:
            return None
        if left.robot not in paths or paths[left.robot][0] is not left:
            return None
        theirs = self._members[left.robot].errand.lanes.course(visit.stand, left.stand)
        ours = self._members[visit.robot].errand.lanes.course(visit.stand, last.stand)
        return left if (theirs * ours.conjugate()).real > _SHARP else None
