"""Sees that robots are about to need the same passage, where there is no room to pass."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping

from safety_auction_core.arrays import Mask
from safety_auction_core.mapf.graph import Graph
from safety_auction_core.mapf.reservations import ReservationTable

_MERGING = 0.3  # The cosine above which two robots go the same way, and need no plan.
_NOTICE = 8  # A clash counts once a robot is within so many stands of the passage.
_HEADWAY = 1.5  # Stands by which two robots must miss each other,
_DOUBT = 0.08  # and further by this part of the time until then.


def clashes(
    t: float,
    schedule: ReservationTable,
    ways: Mapping[int, tuple[Graph, list[tuple[int, float]], float]],
    parked: Mapping[int, int],
    pitch: float,
    final: Mask,
    merged: Mask,
) -> tuple[list[tuple[int, int]], set[int]]:
    """Return the pairs that would meet in a tight place, and the robots that only have to merge.

    Args:
        ways: For each robot that would drive by itself: its lanes, its way and its speed.
        parked: The stand of each robot that stands outside the schedule.
        final: The robots that will stay at the ends of their ways.
        merged: The robots that were merging. They converge more steeply as the passage nears.
    """
    visits: dict[int, list[tuple[int, float, float, complex]]] = defaultdict(list)
    for robot, stand in parked.items():
        visits[stand].append((robot, -math.inf, math.inf, 0j))
    imminent = []
    for robot, (lanes, way, speed) in ways.items():
        entrance = 0
        for count, (stand, length) in enumerate(way):
            if not lanes.single_lane[stand]:
                entrance = count + 1
                continue
            slack = (_HEADWAY * pitch + _DOUBT * length) / speed / 2
            then, onward = t + length / speed, way[count or min(1, len(way) - 1)][0]
            course = lanes.points[onward] - lanes.points[way[max(0, count - _NOTICE)][0]]
            late = then + slack
            if count == len(way) - 1:  # Nobody can merge behind a robot that stays.
                late, course = math.inf, course * (not final[robot])
            visits[stand].append((robot, then - slack, late, course / (abs(course) or 1)))
            if entrance <= _NOTICE:
                imminent.append((stand, *visits[stand][-1]))
    alike: dict[tuple[int, int], float] = {}  # The least cosine between their courses.
    for stand, robot, early, late, course in imminent:
        planned = ((v.robot, v.arrival, v.departure, 0j) for v in schedule.queues.get(stand, ()))
        for other, arrival, departure, theirs in (*visits[stand], *planned):
            if other != robot and arrival < late and departure > early:
                cosine = (course * theirs.conjugate()).real
                cosine += 2 * _MERGING * bool(theirs and merged[robot] and merged[other])
                alike[robot, other] = min(cosine, alike.get((robot, other), 1.0))
    merging = {robot for pair, cosine in alike.items() if cosine > _MERGING for robot in pair}
    return [pair for pair, cosine in alike.items() if cosine <= _MERGING], merging
