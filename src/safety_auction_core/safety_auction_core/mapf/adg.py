"""Carries a plan out by its order: a robot may enter a vertex once those before it have left.

This is the action dependency graph (ADG) of Hönig et al., "Persistent and Robust Execution of MAPF
Schedules in Warehouses", RA-L 2019. The graph is never built: it is implicit in the queues of the
reservation table. Unlike theirs, it lets three or more robots rotate round a cycle.
"""

from __future__ import annotations

from collections.abc import Sequence

from safety_auction_core.mapf.instance import Instance
from safety_auction_core.mapf.reservations import Visit

# Two edges of a vertex at a sharper angle than this have no room for a robot on each.
_SHARP_ANGLE_COSINE = 0.3


class ActionDependencyGraph:
    """Commits visits when their turn has come, and releases those that are done."""

    def __init__(self, instance: Instance) -> None:
        self._members = instance.members
        self._table = instance.table
        self._departures: dict[int, Visit] = {}  # By vertex, where its last holder went next.

    def commit(self, robot: int, most: int, reached: Sequence[bool]) -> tuple[int, int]:
        """Commit up to `most` visits ahead. Return how many it has, and whom it waits for, or -1.

        Args:
            reached: For each robot, whether it has reached the first of its vertices.
        """
        path = self._table.paths[robot]
        length = min(len(path), most + 1)
        for count in range(1, length):
            if not (visit := path[count]).committed:
                last = path[count - 1]
                if last.at_target or self._members[robot].on_hold:
                    return count, -1
                ahead = self._table.queues[visit.vertex][0]
                if ahead is visit:
                    ahead = self._crossing(last, visit, reached) or visit
                if ahead is not visit:
                    return count, ahead.robot if count == 1 else -1
                visit.committed = True
        return length, -1

    def commit_cycles(self, waiting: Sequence[int]) -> list[int]:
        """Commit a move for the robots of each cycle in which all wait only for the next.

        Return those robots. Each must then release its vertex, which the one behind it now holds.
        """
        paths, queues = self._table.paths, self._table.queues
        waits_for = {}
        for robot in waiting:
            first, *rest = queues[paths[robot][1].vertex][:2]
            if rest == [paths[robot][1]] and first is paths[first.robot][0]:
                waits_for[robot] = first.robot
        rotating = []
        while waits_for:
            chain = [next(iter(waits_for))]
            while chain[-1] in waits_for:
                chain.append(waits_for.pop(chain[-1]))
            rotating += chain[chain.index(chain[-1]) : -1]  # None, unless the chain has closed.
        for robot in rotating:
            paths[robot][1].committed = True
        return rotating

    def release(self, robot: int) -> Visit:
        """Let go of the vertex that a robot has reached, and return that visit."""
        visit = self._table.release(robot)
        self._departures[visit.vertex] = self._table.paths[robot][0]
        return visit

    def leader(self, visit: Visit) -> int:
        """Return the other robot that a visit follows on its vertex; -1 for none."""
        departure = self._departures.get(visit.vertex)
        return departure.robot if departure and departure.robot != visit.robot else -1

    def _crossing(self, last: Visit, visit: Visit, reached: Sequence[bool]) -> Visit | None:
        """Return where the vertex's last holder is bound, while this move would cut it off."""
        departure = self._departures.get(visit.vertex)
        if not departure or departure.robot == visit.robot or reached[departure.robot]:
            return None
        path = self._table.paths.get(departure.robot)
        if not path or path[0] is not departure:
            return None
        theirs = self._members[departure.robot].task.graph.direction(visit.vertex, departure.vertex)
        ours = self._members[visit.robot].task.graph.direction(visit.vertex, last.vertex)
        return departure if (theirs * ours.conjugate()).real > _SHARP_ANGLE_COSINE else None
