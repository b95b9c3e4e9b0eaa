"""Checks a plan, without any of the code that made it.

The conflicts are those of Stern et al., "Multi-Agent Pathfinding: Definitions, Variants, and
Benchmarks", SoCS 2019. Vertex and edge conflicts are faults. A robot may follow another, and three
or more may rotate round a cycle.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator
from itertools import pairwise

from safety_auction_core.mapf.instance import Instance
from safety_auction_core.mapf.reservations import ReservationTable


def faults(instance: Instance) -> list[str]:
    """Return a sentence for each fault of the plan. A valid plan need not reach the targets yet."""
    table = instance.table
    return [*_disagreements(instance)] or [
        *_broken_paths(instance),
        *_vertex_conflicts(table),
        *_edge_conflicts(table),
        *_deadlock(table),
    ]


def _disagreements(instance: Instance) -> Iterator[str]:
    """The other checks rely on the members, the paths and the queues telling one story."""
    table = instance.table
    if table.paths.keys() != instance.members.keys():
        yield "the robots with a path are not the members"
    on_paths = {(visit.vertex, visit) for path in table.paths.values() for visit in path}
    in_queues = [(vertex, visit) for vertex, queue in table.queues.items() for visit in queue]
    if len(in_queues) != len(on_paths) or set(in_queues) != on_paths:
        yield "the queues do not hold exactly the visits of the paths"


def _broken_paths(instance: Instance) -> Iterator[str]:
    for robot, path in instance.table.paths.items():
        neighbours = instance.members[robot].task.graph.neighbours
        if not path[0].committed:
            yield f"robot {robot} does not hold its first vertex"
        if path[-1].successor or path[-1].departure != math.inf:
            yield f"robot {robot} does not stay on its last vertex"
        for last, visit in pairwise(path):
            if visit.vertex not in dict(neighbours[last.vertex]):
                yield f"robot {robot} jumps from vertex {last.vertex} to {visit.vertex}"
            if visit.vertex in instance.blocked:
                yield f"robot {robot} enters the blocked vertex {visit.vertex}"
            if visit.committed and not last.committed:
                yield f"robot {robot} is committed to vertex {visit.vertex} out of turn"
            if last.successor is not visit or not last.arrival < last.departure == visit.arrival:
                yield f"robot {robot} does not reach vertex {visit.vertex} as it leaves the last"


def _vertex_conflicts(table: ReservationTable) -> Iterator[str]:
    for vertex, queue in table.queues.items():
        for earlier, later in pairwise(queue):
            if later.committed or later.arrival < earlier.departure:
                yield f"vertex conflict: robots {earlier.robot} and {later.robot} at {vertex}"


def _edge_conflicts(table: ReservationTable) -> Iterator[str]:
    """Two robots swap vertices if each is next in the queue of the vertex that the other leaves."""
    follower = {a: b for queue in table.queues.values() for a, b in pairwise(queue)}
    for visit, later in follower.items():
        goes_to = visit.successor
        for other in table.queues[goes_to.vertex] if goes_to and visit.robot < later.robot else ():
            if other.successor is later and follower.get(other) is goes_to:
                edge = f"{visit.vertex}–{other.vertex}"
                yield f"edge conflict: robots {visit.robot} and {later.robot} on {edge}"


def _deadlock(table: ReservationTable) -> Iterator[str]:
    """Carry the plan out by its order alone, with no regard to its times."""
    queues = {vertex: deque(queue) for vertex, queue in table.queues.items() if queue}
    paths = {robot: deque(path) for robot, path in table.paths.items() if len(path) > 1}
    while paths:
        moving = [robot for robot, path in paths.items() if queues[path[1].vertex][0] is path[1]]
        if not moving:
            waits_for = {}
            for robot, path in paths.items():
                queue = queues[path[1].vertex]
                holder = queue[0].robot
                if queue[1] is path[1] and holder in paths and paths[holder][0] is queue[0]:
                    waits_for[robot] = holder
            moving = _on_cycles(waits_for)
        if not moving:
            yield f"deadlock: robots {sorted(paths)} cannot carry out the order"
            return
        for robot in moving:
            queues[paths[robot].popleft().vertex].popleft()
            if len(paths[robot]) == 1:
                del paths[robot]


def _on_cycles(waits_for: dict[int, int]) -> list[int]:
    """Return the robots that wait in a cycle. No two of them wait for the same robot."""
    while ends := [robot for robot, other in waits_for.items() if other not in waits_for]:
        waits_for = {robot: other for robot, other in waits_for.items() if robot not in ends}
    return list(waits_for)
