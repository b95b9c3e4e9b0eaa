"""A complete search over configurations, for robots that cannot be planned one after another.

One robot moves at a time, and the reservation table later lets the moves overlap. The search is
best first, but takes first any configuration that holds something new: that leads it out of the
dead ends in which a robot must first go further from its target. This is the novelty of Lipovetzky
and Geffner, "Best-First Width Search: Exploration and Exploitation in Classical Planning",
AAAI 2017.
"""

from __future__ import annotations

from collections.abc import Container, Generator, Iterator, Mapping, Sequence
from heapq import heappop, heappush
from itertools import cycle

from safety_auction_core.mapf.graph import Task

Configuration = tuple[int, ...]  # Each robot's vertex.

# With no more free vertices, some configurations are reached only by rotating a full cycle.
_ROTATION_FREE_VERTICES = 2
# Among more robots it does not look for new pairs, of which there would be too many.
_PAIR_NOVELTY_ROBOTS = 16
# A configuration counts as work once more for each so many robots, which bounds the memory.
_ROBOTS_PER_WORK = 128
# The weight of the moves made so far, which keeps a solution from rambling.
_DEPTH_WEIGHT = 0.1


def joint_search(
    start: Configuration,
    tasks: Sequence[Task],
    must_arrive: Sequence[bool],
    blocked: Container[int],
) -> Generator[int, None, list[Configuration] | None]:
    """Yield the work done, bit by bit. Return a solution's configurations; None if there is none.

    Args:
        must_arrive: Which robots must end at their targets. The others may end anywhere.
    """
    tables = [
        task.distances() if must else None for task, must in zip(tasks, must_arrive, strict=True)
    ]
    rotations = _free_vertices(start, tasks, blocked) <= _ROTATION_FREE_VERTICES
    parents: dict[Configuration, Configuration | None] = {start: None}
    facts: set[int] = set()
    closed = set()
    to_go = sum(table[vertex] for table, vertex in zip(tables, start, strict=True) if table)
    by_novelty = [(0, to_go, 0, to_go, 0, start)]
    by_distance = by_novelty.copy()
    for heap in cycle((by_novelty, by_distance)):  # Both hold every configuration.
        if not heap:
            break
        *_, to_go, depth, now = heappop(heap)
        if now in closed:
            continue
        closed.add(now)
        missing = sum(bool(t and t[vertex]) for t, vertex in zip(tables, now, strict=True))
        if not missing:
            solution = [now]
            while parent := parents[solution[-1]]:
                solution.append(parent)
            return solution[::-1]
        known = len(parents)
        for moved, after in _successors(now, tasks, blocked, rotations):
            if after not in parents:
                parents[after] = now
                left = to_go
                for robot in moved:
                    if table := tables[robot]:
                        left += table[after[robot]] - table[now[robot]]
                entry = left + _DEPTH_WEIGHT * depth, -len(parents), left, depth + 1, after
                heappush(by_novelty, (_novelty(facts, missing, moved[0], after), *entry))
                heappush(by_distance, (0, *entry))
        yield 1 + len(now) // 4 + (len(parents) - known) * (1 + len(now) // _ROBOTS_PER_WORK)
    return None


def _novelty(facts: set[int], stage: int, robot: int, now: Configuration) -> int:
    """Return 0 if a robot is on a vertex for the first time, 1 if a pair of robots is, else 2."""
    fact = hash((stage, robot, now[robot])) << 32
    known = len(facts)
    facts.add(fact - 1)
    alone = len(facts) > known
    if len(now) <= _PAIR_NOVELTY_ROBOTS:
        facts.update([fact + v * _PAIR_NOVELTY_ROBOTS + other for other, v in enumerate(now)])
    return 0 if alone else 1 if len(facts) > known else 2


def _successors(
    now: Configuration, tasks: Sequence[Task], blocked: Container[int], rotations: bool
) -> Iterator[tuple[Sequence[int], Configuration]]:
    """Yield the robots that move, and the configuration after it."""
    holders = {vertex: robot for robot, vertex in enumerate(now)}
    movable = {
        vertex: task.graph.neighbours[vertex]
        for vertex, task in zip(now, tasks, strict=True)
        if not (task.pinned and task.final and vertex == task.target)
    }
    for vertex, edges in movable.items():
        robot = holders[vertex]
        for other, _ in edges:
            if other not in holders:
                if other not in blocked:
                    yield (robot,), (*now[:robot], other, *now[robot + 1 :])
            elif rotations and (loop := _shortest_cycle(movable, vertex, other)):
                onward = dict(zip(loop, [*loop[1:], loop[0]], strict=True))
                yield [holders[v] for v in loop], tuple(onward.get(v, v) for v in now)


def _shortest_cycle(
    movable: Mapping[int, Sequence[tuple[int, float]]], first: int, second: int
) -> list[int] | None:
    """Return the shortest cycle of three or more held vertices that begins with two."""
    paths = [[first, second]]
    reached = {first, second}
    for path in paths:
        for other, _ in movable.get(path[-1], ()):
            if other == first and len(path) > 2:
                return path
            if other not in reached:
                reached.add(other)
                paths.append([*path, other])
    return None


def _free_vertices(start: Configuration, tasks: Sequence[Task], blocked: Container[int]) -> int:
    """Count the free vertices near the robots, which is enough to tell whether they are few."""
    neighbours = tasks[0].graph.neighbours
    near = set(start)
    for _ in range(_ROTATION_FREE_VERTICES + 1):
        near |= {v for vertex in near for v, _ in neighbours[vertex] if v not in blocked}
    return len(near) - len(start)
