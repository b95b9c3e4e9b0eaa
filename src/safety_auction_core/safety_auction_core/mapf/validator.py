"""Checks a plan, without any of the code that made it.

The conflicts are those of Stern et al., "Multi-Agent Pathfinding: Definitions, Variants, and
Benchmarks", SoCS 2019. Vertex and edge conflicts are faults. A robot may follow another, and three
or more may rotate round a cycle.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import pairwise

from safety_auction_core.mapf.instance import Instance
from safety_auction_core.mapf.reservations import ReservationTable

_Lists = dict[int, list[int]]  # The visits of each robot's path, or of each vertex's queue.


def faults(instance: Instance) -> list[str]:
    """Return a sentence for each fault of the plan. A valid plan need not reach the targets yet."""
    table = instance.table
    paths = {r: _chain(table.successor, v, -1) for r, v in enumerate(table.first) if v >= 0}
    visited = {table.vertex[visit] for path in paths.values() for visit in path}
    queues = {vertex: _chain(table.later, table.later[vertex], vertex) for vertex in visited}
    return [*_disagreements(instance, paths, queues)] or [
        *_broken_paths(instance, paths),
        *_vertex_conflicts(table, queues),
        *_edge_conflicts(table, queues),
        *_deadlock(table, paths, queues),
    ]


def _chain(links: Sequence[int], visit: int, end: int) -> list[int]:
    visits: list[int] = []
    while visit != end and len(visits) < len(links):
        visits.append(visit)
        visit = links[visit]
    return visits


def _disagreements(instance: Instance, paths: _Lists, queues: _Lists) -> Iterator[str]:
    """The other checks rely on the members, the paths and the queues telling one story."""
    table = instance.table
    if paths.keys() != instance.members.keys():
        yield "the robots with a path are not the members"
    on_paths = [(r, table.vertex[visit], visit) for r, path in paths.items() for visit in path]
    in_queues = [(table.robot[visit], v, visit) for v, queue in queues.items() for visit in queue]
    if sorted(in_queues) != sorted(on_paths):
        yield "the queues do not hold exactly the visits of the paths"
    if len(instance.edges.x) + len(on_paths) + table.unused[1] != len(table.robot):
        yield "some visits are neither on a path nor unused"


def _broken_paths(instance: Instance, paths: _Lists) -> Iterator[str]:
    table = instance.table
    for robot, path in paths.items():
        graph = instance.members[robot].task.graph
        if not table.committed[path[0]]:
            yield f"robot {robot} does not hold its first vertex"
        if table.departure[path[-1]] != math.inf:
            yield f"robot {robot} does not stay on its last vertex"
        for last, visit in pairwise(path):
            start, end = table.vertex[last], table.vertex[visit]
            if end not in dict(graph.neighbours[start]):
                yield f"robot {robot} jumps from vertex {start} to {end}"
            if (start, end) in graph.barred:
                yield f"robot {robot} takes the barred edge from vertex {start} to {end}"
            if end in instance.blocked:
                yield f"robot {robot} enters the blocked vertex {end}"
            if table.committed[visit] and not table.committed[last]:
                yield f"robot {robot} is committed to vertex {end} out of turn"
            if not table.arrival[last] < table.departure[last] == table.arrival[visit]:
                yield f"robot {robot} does not reach vertex {end} as it leaves the last"


def _vertex_conflicts(table: ReservationTable, queues: _Lists) -> Iterator[str]:
    for vertex, queue in queues.items():
        for earlier, later in pairwise(queue):
            if table.committed[later] or table.arrival[later] < table.departure[earlier]:
                robots = f"{table.robot[earlier]} and {table.robot[later]}"
                yield f"vertex conflict: robots {robots} at {vertex}"


def _edge_conflicts(table: ReservationTable, queues: _Lists) -> Iterator[str]:
    """Two robots swap vertices if each is next in the queue of the vertex that the other leaves."""
    ahead = {b: a for queue in queues.values() for a, b in pairwise(queue)}
    for later, visit in ahead.items():
        other = ahead.get(table.successor[visit])
        first, second = table.robot[visit], table.robot[later]
        if other is not None and table.successor[other] == later and first < second:
            edge = f"{table.vertex[visit]}–{table.vertex[other]}"
            yield f"edge conflict: robots {first} and {second} on {edge}"


def _deadlock(table: ReservationTable, all_paths: _Lists, all_queues: _Lists) -> Iterator[str]:
    """Carry the plan out by its order alone, with no regard to its times."""
    queues = {vertex: deque(queue) for vertex, queue in all_queues.items()}
    paths = {robot: deque(path) for robot, path in all_paths.items() if len(path) > 1}
    while paths:
        wanted = {robot: queues[table.vertex[path[1]]] for robot, path in paths.items()}
        moving = [robot for robot, path in paths.items() if wanted[robot][0] == path[1]]
        if not moving:
            waits_for = {}
            for robot, queue in wanted.items():
                holder = table.robot[queue[0]]
                if queue[1] == paths[robot][1] and holder in paths and paths[holder][0] == queue[0]:
                    waits_for[robot] = holder
            moving = _on_cycles(waits_for)
        if not moving:
            yield f"deadlock: robots {sorted(paths)} cannot carry out the order"
            return
        for robot in moving:
            queues[table.vertex[paths[robot].popleft()]].popleft()
            if len(paths[robot]) == 1:
                del paths[robot]


def _on_cycles(waits_for: dict[int, int]) -> list[int]:
    """Return the robots that wait in a cycle. No two of them wait for the same robot."""
    while ends := [robot for robot, other in waits_for.items() if other not in waits_for]:
        waits_for = {robot: other for robot, other in waits_for.items() if robot not in ends}
    return list(waits_for)
