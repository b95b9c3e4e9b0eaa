"""A complete search over configurations, for robots that cannot be planned one after another.

One robot at a time moves on to a junction or into a hall, and the reservation table later lets the
moves overlap. The search is best first, but takes first any configuration that holds something new:
that leads it out of the dead ends in which a robot must first go further from its target. This is
the novelty of Lipovetzky and Geffner, "Best-First Width Search: Exploration and Exploitation in
Classical Planning", AAAI 2017.
"""

from __future__ import annotations

from collections.abc import Container, Generator, Iterator, Mapping, Sequence
from heapq import heappop, heappush
from itertools import cycle, pairwise

from safety_auction_core.mapf.graph import Task
from safety_auction_core.mapf.halls import Configuration, Hall, Halls, Moves

# With no more free vertices, a solution is likely to need a full cycle to rotate.
_ROTATION_FREE_VERTICES = 2
# Among more robots it does not look for new pairs, of which there would be too many.
_PAIR_NOVELTY_ROBOTS = 16
# A configuration counts as work once more for each so many robots, which bounds the memory.
_ROBOTS_PER_WORK = 32
# The weight of the distance driven so far, which keeps a solution from rambling.
_DRIVEN_WEIGHT = 0.1
# So few robots first get so much work to find a short solution, which takes a few steps.
_SHORTEST_ROBOTS = 8
_SHORTEST_WORK = 5000

JointSearch = Generator[int, None, list[Configuration] | None]


def joint_search(
    start: Configuration,
    tasks: Sequence[Task],
    must_arrive: Sequence[bool],
    blocked: Container[int],
) -> JointSearch:
    """Yield the work done, bit by bit. Return a solution's configurations; None if there is none.

    Args:
        must_arrive: Which robots must end at their targets. The others may end anywhere.
    """
    targets = {robot: task.target for robot, task in enumerate(tasks) if must_arrive[robot]}
    halls = Halls(tasks, blocked)
    roomy = _free_vertices(start, tasks, blocked) > _ROTATION_FREE_VERTICES
    if len(tasks) <= _SHORTEST_ROBOTS:
        search = _best_first(start, tasks, targets, halls, blocked, not roomy, shortest=True)
        if solution := (yield from _limited(search, _SHORTEST_WORK)):
            return solution
    # A rotation is hard to drive, so it is the last resort wherever there is room.
    if roomy:
        solution = yield from _best_first(start, tasks, targets, halls, blocked, rotations=False)
        if solution:
            return solution
    return (yield from _best_first(start, tasks, targets, halls, blocked, rotations=True))


def _limited(search: JointSearch, most: int) -> JointSearch:
    try:
        while most > 0:
            yield (work := next(search))
            most -= work
    except StopIteration as end:
        solution: list[Configuration] | None = end.value
        return solution
    return None


def _best_first(
    start: Configuration,
    tasks: Sequence[Task],
    targets: Mapping[int, int],
    halls: Halls,
    blocked: Container[int],
    rotations: bool,
    shortest: bool = False,
) -> JointSearch:
    """With `shortest` this is A*, which finds a solution with little driving, but slowly."""
    points = tasks[0].graph.points
    tables = {}
    for robot, target in targets.items():
        tables[robot] = tasks[robot].graph.distances.along_edges(target)
        yield len(tables[robot]) // 50
    parents: dict[Configuration, Configuration | None] = {start: None}
    orders = set()  # The closed configurations, with each hall's robots packed at its beginning.
    facts: set[int] = set()
    to_go = sum(table[start[robot]] for robot, table in tables.items())
    by_novelty = [(0, to_go, 0, to_go, 0.0, start)]
    by_distance = by_novelty.copy()
    for heap in cycle(
        [by_distance] if shortest else [by_novelty, by_distance]
    ):  # Both hold every configuration.
        if not heap:
            break
        *_, to_go, depth, now = heappop(heap)
        inside = halls.occupants(now)
        packed = {r: hall[k] for hall, robots in inside.items() for k, r in enumerate(robots)}
        if (order := _moved(now, packed)) in orders:
            yield 1 + len(now) // 8
            continue
        orders.add(order)
        missing = sum(
            (halls.of(target) or target) != (halls.of(now[robot]) or now[robot])
            for robot, target in targets.items()
        )
        if not missing and (end := _arranged(halls, inside, now, targets)):
            way = [end, now]
            while parent := parents[way[-1]]:
                way.append(parent)
            solution = [start]
            for before, after in pairwise(way[::-1]):
                for step in halls.steps(before, after):
                    solution.append(step)
                    yield 1 + len(now) // _ROBOTS_PER_WORK
            return solution
        yield 1 + len(now) // 4
        for moves in _successors(now, tasks, halls, inside, blocked, rotations):
            if (after := _moved(now, moves)) not in parents:
                parents[after] = now
                left, driven = to_go, depth
                for robot in moves:
                    driven += abs(points[after[robot]] - points[now[robot]])
                    if table := tables.get(robot):
                        left += table[after[robot]] - table[now[robot]]
                cost = left + driven * (1 if shortest else _DRIVEN_WEIGHT)
                entry = cost, -len(parents), left, driven, after
                heappush(by_distance, (0, *entry))
                if not shortest:
                    novelty = _novelty(facts, missing, next(iter(moves)), after)
                    heappush(by_novelty, (novelty, *entry))
                yield 1 + len(now) // _ROBOTS_PER_WORK
    return None


def _moved(now: Configuration, moves: Moves) -> Configuration:
    after = list(now)
    for robot, vertex in moves.items():
        after[robot] = vertex
    return tuple(after)


def _arranged(
    halls: Halls, inside: Mapping[Hall, list[int]], now: Configuration, targets: Mapping[int, int]
) -> Configuration | None:
    """Return the configuration in which all are on their targets, if their order allows it."""
    for hall, robots in inside.items():
        if (moves := halls.arranged(hall, robots, now, targets)) is None:
            return None
        now = _moved(now, moves)
    return now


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
    now: Configuration,
    tasks: Sequence[Task],
    halls: Halls,
    inside: Mapping[Hall, list[int]],
    blocked: Container[int],
    rotations: bool,
) -> Iterator[Moves]:
    """Yield each way to go on. The first robot of each is the one that changes the order."""
    holders = {vertex: robot for robot, vertex in enumerate(now)}
    movable = {
        vertex: task.graph.exits(vertex)
        for vertex, task in zip(now, tasks, strict=True)
        if not (task.pinned and task.final and vertex == task.target)
    }
    for hall, robots in inside.items():
        for end, junction in halls.exits(hall):
            if junction not in holders:
                yield {robots[end]: junction}
    for vertex, edges in movable.items():
        robot = holders[vertex]
        for other, _ in () if halls.of(vertex) else edges:
            if other in blocked:
                continue
            entered = halls.of(other)
            if entered and len(robots := inside.get(entered, [])) < len(entered):
                yield {robot: other} | halls.entering(entered, robots, now, other)
            elif other not in holders:
                yield {robot: other}
            elif rotations and (loop := _shortest_cycle(movable, vertex, other)):
                yield {holders[a]: b for a, b in pairwise([*loop, loop[0]])}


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
