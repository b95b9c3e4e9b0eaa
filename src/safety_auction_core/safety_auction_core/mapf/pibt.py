"""Priority inheritance with backtracking (PIBT) extends every path until it reaches the horizon.

Okumura et al., "Priority Inheritance with Backtracking for Iterative Multi-agent Path Finding",
IJCAI 2019. In a round, each robot in turn takes its best next vertex, and pushes away the robot
whose path ends there. Here the moves keep no common beat.
"""

from __future__ import annotations

from math import inf

from safety_auction_core.mapf.compiler import Ints, compilable, inlined
from safety_auction_core.mapf.edges import NONE, Edges
from safety_auction_core.mapf.reservations import ReservationTable, extend
from safety_auction_core.mapf.tasks import Tasks, review, target_count, time_to_go

# Of moves that are otherwise equal, this picks one that pushes nobody, and out of the pusher's way.
_TIE_BREAK_WEIGHT = 0.1


@compilable
def pibt_round(
    edges: Edges, table: ReservationTable, tasks: Tasks, order: Ints, horizon: float
) -> int:
    """Add at most one move to each path, and return how many. The first in `order` choose first."""
    decided = [False] * len(table.last)
    moves = 0
    for robot in order:
        last = table.last[robot]
        served = tasks.passed[robot] == target_count(tasks, robot)
        if decided[robot] or served or (tasks.final[robot] and table.at_target[last]):
            continue  # One that has nowhere to go can be pushed by anybody.
        decided[robot] = True
        if table.arrival[last] >= horizon or table.unused[1] < len(order):
            continue
        pushing = [(robot, NONE)]  # Each robot pushes the next, and has come to it by an edge.
        while pushing:
            mover = pushing[-1][0]
            pusher = pushing[-2][0] if len(pushing) > 1 else NONE
            # The first robot's vertex will be free, so a cycle of three or more can rotate.
            rotates = len(pushing) > 2 and not tasks.cycles_blocked[mover]
            edge = _best_move(
                edges, table, tasks, decided, mover, pusher, robot if rotates else NONE
            )
            if edge == NONE:
                pushing.pop()
                continue
            holder = _resting_on(table, edges.end[edge])
            if holder != NONE and holder != robot:
                decided[holder] = True
                pushing.append((holder, edge))
                continue
            moves += len(pushing)
            earliest = -inf
            if holder == robot:  # All move as one.
                along = edge
                for k in range(len(pushing) - 1, -1, -1):
                    earliest = max(earliest, _timing(edges, table, tasks, pushing[k][0], along)[1])
                    along = pushing[k][1]
            while pushing:
                mover, pushed_along = pushing.pop()
                travel, arrival = _timing(edges, table, tasks, mover, edge)
                if holder == robot:
                    arrival = earliest
                extend(table, mover, edge, edges.end[edge], arrival, travel)
                review(edges, table, tasks, mover, horizon)
                edge = pushed_along
    return moves


@compilable
def _best_move(
    edges: Edges,
    table: ReservationTable,
    tasks: Tasks,
    decided: list[bool],
    robot: int,
    pusher: int,
    leaving: int,
) -> int:
    """Return the best edge that is still open. Unless a robot is pushed, it must lead it nearer.

    Args:
        leaving: A robot whose vertex is open although it has decided.
    """
    vertex, passed = table.vertex[table.last[robot]], tasks.passed[robot]
    if tasks.pinned[robot] and tasks.final[robot] and vertex == tasks.target[robot]:
        return NONE
    here = time_to_go(edges, tasks, robot, passed, vertex)
    row = tasks.row[robot] + vertex
    best, least = NONE, inf
    for edge in range(edges.begin[row], edges.begin[row + 1]):
        other = edges.end[edge]
        holder = _resting_on(table, other)
        there = time_to_go(edges, tasks, robot, passed, other)
        if edges.blocked[other] or edges.barred[edge]:
            continue
        if holder != NONE and holder != leaving and decided[holder]:
            continue
        if pusher == NONE and there >= here:
            continue
        step = edges.length[edge] * tasks.pace[robot]
        cost = _timing(edges, table, tasks, robot, edge)[1] + max(there, here - step)
        if holder != NONE:
            cost += _TIE_BREAK_WEIGHT * step
        if pusher != NONE:
            theirs = tasks.passed[pusher]
            ahead = time_to_go(edges, tasks, pusher, theirs, other)
            if ahead < time_to_go(edges, tasks, pusher, theirs, vertex):
                cost += 2 * _TIE_BREAK_WEIGHT * step
        if cost < least:
            best, least = edge, cost
    return best


@inlined
def _timing(
    edges: Edges, table: ReservationTable, tasks: Tasks, robot: int, edge: int
) -> tuple[float, float]:
    """Return the travel time of one more move, and its arrival behind all who are planned there."""
    last = table.last[robot]
    travel = edges.length[edge] * tasks.pace[robot]
    arrival = table.arrival[last] + table.at_target[last] * tasks.dwell[robot] + travel
    ahead = table.earlier[edges.end[edge]]
    free_at = table.departure[ahead]
    if free_at == inf:  # It has yet to be pushed.
        free_at = table.arrival[ahead] + table.at_target[ahead] * tasks.dwell[table.robot[ahead]]
        free_at += travel
    return travel, max(arrival, free_at)


@inlined
def _resting_on(table: ReservationTable, vertex: int) -> int:
    """Return the robot whose path ends on a vertex."""
    last = table.earlier[vertex]
    return table.robot[last] if table.successor[last] == NONE else NONE
