"""Carries a plan out by its order: a robot may enter a vertex once those before it have left.

This is the action dependency graph (ADG) of Hönig et al., "Persistent and Robust Execution of MAPF
Schedules in Warehouses", RA-L 2019. The graph is never built: it is implicit in the queues of the
reservation table. Unlike theirs, it lets three or more robots rotate round a cycle.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from safety_auction_core.mapf import reservations
from safety_auction_core.mapf.compiler import Ints, array, compiled, inlined, ints
from safety_auction_core.mapf.edges import NONE, Edges
from safety_auction_core.mapf.instance import Instance
from safety_auction_core.mapf.reservations import ReservationTable

# Two edges of a vertex at a sharper angle than this have no room for a robot on each.
_SHARP_ANGLE_COSINE = 0.3


class _Progress(NamedTuple):
    """How far the robots have come."""

    # By vertex:
    left_by: Ints  # Its last holder.
    left_along: Ints  # The edge by which that robot went on.
    # By robot:
    ahead: Ints  # How many of its visits after the first are committed.
    waits: Ints  # The robot that it waits for, if it has no such visit.


class ActionDependencyGraph:
    """Commits visits when their turn has come, and releases those that are done.

    Attributes:
        ahead, waits: (N,), as of the latest `commit`: how many visits each robot is committed to
            after its first, and whom it waits for, or -1.
    """

    def __init__(self, instance: Instance, compile: bool) -> None:
        vertices, robots = len(instance.edges.x), len(instance.weights)
        self._instance = instance
        self._commit = compiled(_commit) if compile else _commit
        self._progress = _Progress(
            left_by=ints([NONE] * vertices),
            left_along=ints([NONE] * vertices),
            ahead=ints([0] * robots),
            waits=ints([NONE] * robots),
        )
        self.ahead: NDArray[np.int64] = array(self._progress.ahead)
        self.waits: NDArray[np.int64] = array(self._progress.waits)

    def commit(self, most: NDArray[np.int64], reached: NDArray[np.bool_]) -> None:
        """Commit what the order allows.

        Args:
            most: For each robot, how many visits it may be committed to after its first.
            reached: For each robot, whether it has reached the first of its vertices.
        """
        instance = self._instance
        self.waits[:] = NONE
        robots = ints(instance.robots)
        self._commit(
            instance.edges, instance.table, self._progress, robots, ints(most), ints(reached)
        )

    def commit_cycles(self, waiting: Sequence[int]) -> list[int]:
        """Commit a move for the robots of each cycle in which all wait only for the next.

        Return those robots. Each must then release its vertex, which the one behind it now holds.
        """
        table = self._instance.table
        waits_for = {}
        for robot in waiting:
            ahead = table.earlier[table.successor[table.first[robot]]]
            if table.robot[ahead] != NONE and ahead == table.first[table.robot[ahead]]:
                waits_for[robot] = table.robot[ahead]
        rotating = []
        while waits_for:
            chain = [next(iter(waits_for))]
            while chain[-1] in waits_for:
                chain.append(waits_for.pop(chain[-1]))
            rotating += chain[chain.index(chain[-1]) : -1]  # None, unless the chain has closed.
        for robot in rotating:
            table.last_committed[robot] = visit = table.successor[table.first[robot]]
            table.committed[visit] = True
        return rotating

    def release(self, robot: int) -> int:
        """Let go of the vertex that a robot has reached. Return whom it follows on the next."""
        table, progress = self._instance.table, self._progress
        vertex = table.vertex[table.first[robot]]
        reservations.release(table, robot)
        progress.left_by[vertex] = robot
        progress.left_along[vertex] = table.edge[table.first[robot]]
        leader = progress.left_by[table.vertex[table.first[robot]]]
        return NONE if leader == robot else leader


@inlined
def _commit(
    edges: Edges,
    table: ReservationTable,
    progress: _Progress,
    robots: Ints,
    most: Ints,
    reached: Ints,
) -> None:
    for robot in robots:
        last = table.first[robot]
        ahead = 0
        while last != table.last_committed[robot]:
            last = table.successor[last]
            ahead += 1
        while ahead < most[robot] and table.successor[last] != NONE and not table.at_target[last]:
            visit = table.successor[last]
            vertex = table.vertex[visit]
            other = table.robot[table.later[vertex]]
            if table.later[vertex] == visit:
                other = _crossing(edges, table, progress, visit, reached)
            if other != NONE:
                progress.waits[robot] = NONE if ahead else other
                break
            table.committed[visit] = True
            table.last_committed[robot] = last = visit
            ahead += 1
        progress.ahead[robot] = ahead


@inlined
def _crossing(
    edges: Edges, table: ReservationTable, progress: _Progress, visit: int, reached: Ints
) -> int:
    """Return the vertex's last holder, while it is leaving and this visit would cut it off."""
    vertex = table.vertex[visit]
    other, leaving = progress.left_by[vertex], progress.left_along[vertex]
    if other == NONE or other == table.robot[visit] or reached[other]:
        return NONE
    if table.first[other] == NONE or table.edge[table.first[other]] != leaving:
        return NONE
    coming = table.edge[visit]
    cosine = -edges.arrives_x[coming] * edges.leaves_x[leaving]
    cosine -= edges.arrives_y[coming] * edges.leaves_y[leaving]
    return other if cosine > _SHARP_ANGLE_COSINE else NONE
