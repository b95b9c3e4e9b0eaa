"""One robot's quickest way through the gaps that the others leave: safe interval path planning."""

from __future__ import annotations

import math
from collections.abc import Container
from dataclasses import dataclass
from heapq import heappop, heappush
from itertools import count
from random import Random

from safety_auction_core.traffic.plans.lanes import STRAIGHTER, Lanes
from safety_auction_core.traffic.plans.schedule import Schedule, Visit

_EAGER = 1.15  # The weight of the way left. Above 1 the search is quick, and a little less exact.
_HASTY = 1.5  # Likewise, where any good way will do.
_RESTLESS = 0.25  # Time spent driving counts this much more, so that a robot would rather wait.
_AT_ONCE = 1e-6  # s
_IN_THE_WAY = 4.0  # To rest where others must pass counts as a drive of so many pitches.

# A state, the arrival in it, what the driving so far adds to that, the last drive, the step before.
_Step = tuple[tuple[int, int, bool], float, float, float, "_Step | None"]


@dataclass(frozen=True)
class Errand:
    """What a robot wants of a plan."""

    lanes: Lanes
    speed: float
    target: int
    final: bool  # It stays at the target. If not, it goes on to rest out of the way.
    pinned: bool  # It cannot leave the target once it is there.
    short: bool = False  # Another robot has its goal, so the target is only a place to wait.


def search(
    schedule: Schedule,
    robot: int,
    errand: Errand,
    shut: Container[int],
    busy: Container[int],
    most: int,
    aside: bool,
    cutting: bool,
) -> tuple[list[Visit] | None, int]:
    """Return the visits to add to a robot's path, if any are found, and the states expanded.

    Args:
        shut: Stands that no robot can enter.
        busy: Stands on which it had better not rest.
        aside: Only find a stand to rest on.
        cutting: Count on the robot to cut corners.
    """
    queues, lanes, target = schedule.queues, errand.lanes, errand.target
    moves, tight = lanes.moves, lanes.tight
    distances = (lanes.beelines if cutting else lanes.distances)(target)
    pace, start = 1 / errand.speed, schedule.paths[robot][-1]
    final, eager, nobody = errand.final and not aside, _EAGER / errand.speed, list[Visit]()
    # Of ways that are equally long, it takes the one that keeps nearest to a straight line.
    spots, home, straight = lanes.spots, lanes.spots[start.stand], STRAIGHTER * eager
    earliest, cramped = 0.0, lanes.cramped
    if final and (queue := queues.get(target)) and queue[-1] is not start:
        earliest = queue[-1].departure
    if not aside and (earliest == math.inf or distances[start.stand] == math.inf):
        return None, 1
    # A state is a stand, the gap in its queue (the visits before ours), and whether we have been.
    been = aside or (start.stand == target and not final)
    first = start.stand, queues[start.stand].index(start) + 1, been
    best, expanded = {first: start.arrival}, 0
    heap: list[tuple[float, float, int, _Step, bool]] = []
    order = count()
    heappush(heap, (0.0, 0.0, next(order), (first, start.arrival, 0.0, 0.0, None), False))
    while heap and expanded < most:
        _, _, _, step, done = heappop(heap)
        if done:
            return _visits(robot, step, final), expanded
        state, t, toil, driven, before = step
        if t + toil > best[state]:
            continue
        expanded += 1
        stand, gap, been = state
        queue = queues.get(stand, nobody)
        follower = queue[gap] if gap < len(queue) else None
        if follower is None and (been or (final and stand == target)):
            awkward = been and (tight[stand] or stand in busy) and moves[stand]
            cost = t + toil + _IN_THE_WAY * moves[stand][0][1] * pace if awkward else -1.0
            heappush(heap, (cost, 0.0, next(order), step, True))
        if errand.pinned and errand.final and stand == target:
            continue
        latest = follower.arrival if follower else math.inf
        # A corner that it cuts shortens the move after it, but never two moves in a row.
        cuts = lanes.cuts.get(before[0][0]) if cutting and before else None
        if cuts and before and driven < 0.99 * pace * abs(spots[stand] - spots[before[0][0]]):
            cuts = None
        for other, length in moves[stand]:
            drive = length * pace
            if cuts and other in cuts:
                drive = max(cuts[other] * pace - driven, drive / 3)
            if t + drive > latest or other in shut:
                continue
            there, more = been or (other == target and not final), toil + _RESTLESS * drive
            left = 0.0 if there else distances[other] * eager
            queue = queues.get(other, nobody)
            for slot in range(len(queue) + 1):
                arrival = t + drive
                if slot < len(queue) and (queue[slot].granted or queue[slot].arrival <= arrival):
                    continue
                if slot:
                    ahead = queue[slot - 1]
                    if ahead.departure > arrival:
                        arrival = ahead.departure
                    if arrival > latest or arrival == math.inf:
                        break
                    if follower and ahead.onward is follower:  # We would swap stands,
                        continue
                    if cramped and ahead.departure > latest - _AT_ONCE:  # or might close a ring.
                        continue
                    if slot < len(queue) and queue[slot].arrival <= arrival:
                        continue
                reached = other, slot, there
                if arrival + more < best.get(reached, math.inf):
                    best[reached] = arrival + more
                    cost = arrival + left + abs(spots[other] - home) * straight * (not there)
                    cost = (cost if cost > earliest else earliest) + more + _RESTLESS * left
                    onward = reached, arrival, more, drive, step
                    heappush(heap, (cost, left, next(order), onward, False))
    return None, expanded


def through(
    schedule: Schedule, start: int, errand: Errand, shut: Container[int], random: Random
) -> tuple[list[tuple[int, float]], int]:
    """Return a short way with few robots at rest on it, as `Lanes.way` does, and the work."""
    moves, distances = errand.lanes.moves, errand.lanes.distances(errand.target)
    heap, parents = [(0.0, 0.0, 0.0, start, -1)], dict[int, tuple[int, float]]()
    while heap and errand.target not in parents:
        _, cost, length, stand, parent = heappop(heap)
        if stand in parents:
            continue
        parents[stand] = parent, length
        for other, step in moves[stand]:
            if other not in parents and other not in shut:
                resting = bool((queue := schedule.queues.get(other)) and not queue[-1].onward)
                more = cost + step * (1 + resting * _IN_THE_WAY * 2 * random.random())
                heappush(
                    heap, (more + _HASTY * distances[other], more, length + step, other, stand)
                )
    way, stand = [], errand.target
    while stand in parents:
        way.append((stand, parents[stand][1]))
        stand = parents[stand][0]
    return way[::-1], len(parents) // 2


def _visits(robot: int, step: _Step, final: bool) -> list[Visit]:
    visits: list[Visit] = []
    while before := step[4]:
        (stand, _, been), arrival, _, drive, _ = step
        stop = been != before[0][2] or (final and not visits)
        visits.append(Visit(robot, stand, arrival, drive, stop))
        step = before
    return visits[::-1]
