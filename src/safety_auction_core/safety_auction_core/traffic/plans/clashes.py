"""Sees that robots are about to need the same passage, where there is no room to pass."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping

from safety_auction_core.traffic.plans.lanes import Lanes
from safety_auction_core.traffic.plans.schedule import Schedule

_FORESIGHT = 150  # Stands along a robot's way.
_NOTICE = 8  # A clash counts once a robot is within so many stands of the passage.
_HEADWAY = 1.5  # Stands by which two robots must miss each other,
_DOUBT = 0.08  # and further by this part of the time until then.


def clashes(
    t: float,
    schedule: Schedule,
    ways: Mapping[int, tuple[Lanes, int, int, float]],
    parked: Mapping[int, int],
    pitch: float,
) -> list[tuple[int, int]]:
    """Return the pairs in which the first robot would meet the second in a tight place.

    Args:
        ways: For each robot that would drive by itself: its lanes, stand, target and speed.
        parked: The stand of each robot that stands outside the schedule.
    """
    visits: dict[int, list[tuple[int, float, float]]] = defaultdict(list)
    for robot, stand in parked.items():
        visits[stand].append((robot, -math.inf, math.inf))
    imminent = []
    for robot, (lanes, start, target, speed) in ways.items():
        entrance = 0
        for count, (stand, length) in enumerate(lanes.way(start, target, _FORESIGHT)):
            if not lanes.tight[stand]:
                entrance = count + 1
                continue
            slack = (_HEADWAY * pitch + _DOUBT * length) / speed / 2
            then = t + length / speed
            visit = robot, then - slack, math.inf if stand == target else then + slack
            visits[stand].append(visit)
            if entrance <= _NOTICE:
                imminent.append((stand, *visit))
    found = {}
    for stand, robot, early, late in imminent:
        planned = ((v.robot, v.arrival, v.departure) for v in schedule.queues.get(stand, ()))
        for other, arrival, departure in (*visits[stand], *planned):
            if other != robot and arrival < late and departure > early:
                found[robot, other] = None
    return list(found)
