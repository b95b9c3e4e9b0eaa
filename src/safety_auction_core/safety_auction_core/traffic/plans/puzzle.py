"""A complete search over joint positions, for robots that cannot be planned one after another.

One robot moves at a time, and the schedule later lets the moves overlap. The search is best first,
but takes first any position that holds something new (Lipovetzky and Geffner's novelty): that
leads it out of the dead ends in which a robot must first go further from its target.
"""

from __future__ import annotations

from collections.abc import Container, Generator, Iterator, Sequence
from heapq import heappop, heappush
from itertools import cycle

from safety_auction_core.traffic.plans.search import Errand

Position = tuple[int, ...]
_FEW_HOLES = 2  # With no more free stands, some positions are reached only by turning a full ring.
_PAIRED = 16  # Among more robots, it does not look for new pairs.
_BULKY = 128  # A position counts once more for each so many robots, which bounds the memory.
_SHORTER = 0.1  # The weight of the moves made so far.


def solve(
    start: Position, errands: Sequence[Errand], bound: Sequence[bool], shut: Container[int]
) -> Generator[int, None, list[Position] | None]:
    """Yield the work done, bit by bit. Return the positions on the way; None if there is no way.

    Args:
        bound: Which robots must end at their targets. The others may end anywhere.
    """
    fields = [
        errand.lanes.distances(errand.target) if must else None
        for errand, must in zip(errands, bound, strict=True)
    ]
    rings = _free_stands(start, errands, shut) <= _FEW_HOLES
    parents: dict[Position, Position | None] = {start: None}
    seen: set[int] = set()
    left = sum(field[stand] for field, stand in zip(fields, start, strict=True) if field)
    heaps, done = ([(0, left, 0, left, 0, start)], [(0, left, 0, left, 0, start)]), set()
    for heap in cycle(heaps):  # By novelty first, and by distance alone. Both hold every position.
        if not heap:
            break
        *_, left, depth, position = heappop(heap)
        if position in done:
            continue
        done.add(position)
        missing = sum(bool(f and f[stand]) for f, stand in zip(fields, position, strict=True))
        if not missing:
            way = [position]
            while parent := parents[way[-1]]:
                way.append(parent)
            return way[::-1]
        before = len(parents)
        for moved, after in _moves(position, errands, shut, rings):
            if after not in parents:
                parents[after], remaining = position, left
                for robot in moved:
                    if field := fields[robot]:
                        remaining += field[after[robot]] - field[position[robot]]
                entry = remaining + _SHORTER * depth, -len(parents), remaining, depth + 1, after
                heappush(heaps[0], (_novelty(seen, missing, moved[0], after), *entry))
                heappush(heaps[1], (0, *entry))
        yield 1 + len(position) // 4 + (len(parents) - before) * (1 + len(position) // _BULKY)
    return None


def _novelty(seen: set[int], stage: int, robot: int, position: Position) -> int:
    """Return 0 if a robot is on a stand for the first time, 1 if a pair of robots is, or else 2."""
    fact, known = hash((stage, robot, position[robot])) << 32, len(seen)
    seen.add(fact - 1)
    alone = len(seen) > known
    if len(position) <= _PAIRED:
        seen.update([fact + stand * _PAIRED + other for other, stand in enumerate(position)])
    return 0 if alone else 1 if len(seen) > known else 2


def _moves(
    position: Position, errands: Sequence[Errand], shut: Container[int], rings: bool
) -> Iterator[tuple[Sequence[int], Position]]:
    """Yield the robots that move, and the position after it."""
    holders = {stand: robot for robot, stand in enumerate(position)}
    loose = {
        stand: errand.lanes.moves[stand]
        for stand, errand in zip(position, errands, strict=True)
        if not (errand.pinned and errand.final and stand == errand.target)
    }
    for stand, moves in loose.items():
        robot = holders[stand]
        for other, _ in moves:
            if other not in holders:
                if other not in shut:
                    yield (robot,), (*position[:robot], other, *position[robot + 1 :])
            elif rings and (ring := _ring(loose, stand, other)):
                onward = dict(zip(ring, [*ring[1:], ring[0]], strict=True))
                yield [holders[s] for s in ring], tuple(onward.get(s, s) for s in position)


def _ring(loose: dict[int, list[tuple[int, float]]], first: int, second: int) -> list[int] | None:
    """Return the shortest ring of three or more held stands that begins with two."""
    ways, reached = [[first, second]], {first, second}
    for way in ways:
        for other, _ in loose.get(way[-1], ()):
            if other == first and len(way) > 2:
                return way
            if other not in reached:
                reached.add(other)
                ways.append([*way, other])
    return None


def _free_stands(start: Position, errands: Sequence[Errand], shut: Container[int]) -> int:
    """Count the free stands beside the robots and beside those, which is enough to tell a few."""
    stands = set(start)
    for _ in range(_FEW_HOLES + 1):
        stands |= {s for stand in stands for s, _ in errands[0].lanes.moves[stand] if s not in shut}
    return len(stands) - len(start)
