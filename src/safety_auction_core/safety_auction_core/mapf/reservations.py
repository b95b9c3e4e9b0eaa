"""The plan: each robot's visits to vertices, and the order of the visits at each vertex.

A robot holds a vertex from its arrival there until its arrival at the next, and its last for ever.
Only the order binds. The times are estimates that agree with it, so that a search can fit new
visits in. No two robots swap vertices, and so the order can always be carried out.
"""

from __future__ import annotations

from math import inf
from typing import Any, NamedTuple

import numpy as np

from safety_auction_core.mapf.compiler import Ints, Reals, array, inlined, ints, reals
from safety_auction_core.mapf.edges import NONE, Edges, headway

_INITIAL_VISITS = 4096


class ReservationTable(NamedTuple):
    """Links every visit twice: into its robot's *path*, and into its vertex's *queue*.

    A visit is a number. A queue is a ring that begins and ends with a *sentinel*, a visit of no
    robot that has the vertex's own number. It departs at −∞ and arrives at ∞, so that the gap after
    any visit opens at its departure, and closes at the arrival of the next.
    """

    # By visit:
    robot: Ints
    vertex: Ints
    edge: Ints  # By which the robot comes.
    travel_time: Reals  # Along that edge, s.
    arrival: Reals
    departure: Reals
    at_target: Ints  # The robot has to reach its target here before it may go on.
    committed: Ints  # The robot may go there. That is never taken back.
    successor: Ints  # The same robot's next visit. It also links the unused visits.
    earlier: Ints  # In the queue.
    later: Ints
    # By robot:
    first: Ints  # The visit that it is at or heads for.
    last_committed: Ints
    last: Ints
    # Two numbers:
    unused: Ints  # The first unused visit, and how many there are.


def empty_table(vertices: int, robots: int) -> ReservationTable:
    sentinels = np.arange(vertices)
    none = np.full(vertices, NONE)
    table = ReservationTable(
        robot=ints(none),
        vertex=ints(sentinels),
        edge=ints(none),
        travel_time=reals(np.zeros(vertices)),
        arrival=reals(np.full(vertices, inf)),
        departure=reals(np.full(vertices, -inf)),
        at_target=ints(np.zeros(vertices)),
        committed=ints(np.zeros(vertices)),
        successor=ints(none),
        earlier=ints(sentinels),
        later=ints(sentinels),
        first=ints([NONE] * robots),
        last_committed=ints([NONE] * robots),
        last=ints([NONE] * robots),
        unused=ints([NONE, 0]),
    )
    return enlarged(table, _INITIAL_VISITS + robots)


def enlarged(table: ReservationTable, more: int) -> ReservationTable:
    """Return a table with so many more unused visits. The old one must not be used again."""
    size = len(table.robot)
    by_visit = table._fields[: table._fields.index("first")]
    padded = {name: np.pad(array(getattr(table, name)), (0, more)) for name in by_visit}
    padded["robot"][size:] = NONE
    padded["successor"][size:] = [*range(size + 1, size + more), table.unused[0]]
    table.unused[0] = size
    table.unused[1] += more
    views: dict[str, Any] = {name: values.data for name, values in padded.items()}
    return ReservationTable(**(table._asdict() | views))


def held(table: ReservationTable, vertex: int) -> bool:
    """Tell whether a robot is on a vertex, or is committed to it."""
    return bool(table.committed[table.later[vertex]])


def path(table: ReservationTable, robot: int, most: float = inf) -> list[int]:
    """Return a robot's first visits."""
    visits = [table.first[robot]]
    while len(visits) < most and table.successor[visits[-1]] != NONE:
        visits.append(table.successor[visits[-1]])
    return visits


def queue(table: ReservationTable, vertex: int) -> list[int]:
    visits = []
    visit = vertex
    while (visit := table.later[visit]) != vertex:
        visits.append(visit)
    return visits


def place(table: ReservationTable, robot: int, vertex: int, t: float) -> None:
    """Put a robot first on a vertex that is not held. Follow with `reserve_last`."""
    visit = _new_visit(table, robot, vertex)
    table.edge[visit] = NONE
    table.arrival[visit] = t
    table.committed[visit] = True
    _link_after(table, visit, vertex)
    table.first[robot] = table.last_committed[robot] = table.last[robot] = visit


def remove(table: ReservationTable, robot: int) -> None:
    for visit in path(table, robot):
        _unlink(table, visit)
    discard(table, table.first[robot])
    table.first[robot] = table.last_committed[robot] = table.last[robot] = NONE


def release(table: ReservationTable, robot: int) -> None:
    """Let go of the vertex that a robot has reached."""
    visit = table.first[robot]
    table.first[robot] = table.successor[visit]
    table.successor[visit] = NONE
    _unlink(table, visit)
    discard(table, visit)


@inlined
def extend(
    table: ReservationTable, robot: int, edge: int, vertex: int, arrival: float, travel_time: float
) -> None:
    """Add a visit to a robot's path. There must be an unused one."""
    visit = _new_visit(table, robot, vertex)
    table.edge[visit] = edge
    table.arrival[visit] = arrival
    table.travel_time[visit] = travel_time
    attach(table, robot, visit)


@inlined
def detach(table: ReservationTable, last: int) -> int:
    """End a path with a visit. Return the first that is cut off, to `attach` or to `discard`."""
    tail = visit = table.successor[last]
    while visit != NONE:
        _unlink(table, visit)
        visit = table.successor[visit]
    table.successor[last] = NONE
    table.departure[last] = inf
    table.last[table.robot[last]] = last
    return tail


@inlined
def attach(table: ReservationTable, robot: int, tail: int) -> None:
    """Add visits to a path, and to the queues by their times."""
    arrival, earlier = table.arrival, table.earlier
    last = table.last[robot]
    table.successor[last] = tail
    while tail != NONE:
        table.departure[last] = arrival[tail]
        sentinel = table.vertex[tail]
        before = earlier[sentinel]
        while before != sentinel and arrival[before] > arrival[tail]:
            before = earlier[before]
        _link_after(table, tail, before)
        last, tail = tail, table.successor[tail]
    table.departure[last] = inf
    table.last[robot] = last


@inlined
def discard(table: ReservationTable, tail: int) -> None:
    """Let visits that are in no queue be used again."""
    while tail != NONE:
        visit, tail = tail, table.successor[tail]
        table.robot[visit] = NONE
        table.successor[visit] = table.unused[0]
        table.unused[0] = visit
        table.unused[1] += 1


def cut_before(table: ReservationTable, visit: int) -> None:
    """End a path before a visit that is not committed. Follow with `reserve_last`."""
    before = table.last_committed[table.robot[visit]]
    while table.successor[before] != visit:
        before = table.successor[before]
    discard(table, detach(table, before))


def reserve_last(table: ReservationTable, robots: list[int]) -> list[int]:
    """Let robots stay on their last vertices: cut off all who come later. Return those."""
    cut = []
    staying = robots.copy()
    while staying:
        last = table.last[staying[-1]]
        later = table.earlier[table.vertex[last]]
        if later == last:
            staying.pop()
        else:
            cut.append(table.robot[later])
            staying.append(table.robot[later])
            cut_before(table, later)
    return cut


@inlined
def retime(
    edges: Edges,
    table: ReservationTable,
    departing: Ints,
    dwell: Reals,
    rows: Ints,
    priority: Reals,
) -> None:
    """Make every time as early as the order allows, given the arrivals of the first visits.

    Args:
        departing: All visits that have a successor, in the order of their departures so far.
        dwell: By robot, for how long it stands at a target.
        rows: By robot, the row of vertex 0 in its graph.
        priority: By robot. Only the one that has more is given its `headway`.
    """
    arrival, departure, successor = table.arrival, table.departure, table.successor
    for visit in departing:
        departure[visit] = arrival[successor[visit]] = -inf
    changed = True
    while changed:  # Robots that move as one come in any order, so it may take a few passes.
        changed = False
        for visit in departing:
            onward = successor[visit]
            robot, before = table.robot[visit], table.earlier[onward]
            travel = table.travel_time[onward]
            ready = arrival[visit] + table.at_target[visit] * dwell[robot]
            earliest = max(ready + travel, departure[before])
            other = table.robot[before]
            outranks = other != NONE and priority[robot] > priority[other]
            if outranks and edges.obstructs[rows[robot] + table.vertex[onward]]:
                wait = headway(edges, table.edge[before], table.edge[onward], travel)
                earliest = max(earliest, arrival[before] + wait)
            if earliest > departure[visit]:
                departure[visit] = arrival[onward] = earliest
                changed = True


@inlined
def _new_visit(table: ReservationTable, robot: int, vertex: int) -> int:
    visit = table.unused[0]
    table.unused[0] = table.successor[visit]
    table.unused[1] -= 1
    table.robot[visit] = robot
    table.vertex[visit] = vertex
    table.departure[visit] = inf
    table.successor[visit] = NONE
    table.at_target[visit] = table.committed[visit] = 0
    return visit


@inlined
def _link_after(table: ReservationTable, visit: int, before: int) -> None:
    after = table.later[before]
    table.earlier[visit] = before
    table.later[visit] = after
    table.later[before] = table.earlier[after] = visit


@inlined
def _unlink(table: ReservationTable, visit: int) -> None:
    before, after = table.earlier[visit], table.later[visit]
    table.later[before] = after
    table.earlier[after] = before
