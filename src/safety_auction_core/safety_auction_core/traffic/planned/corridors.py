"""Predicts corridor conflicts: robots about to need one passage, where there is no room to pass."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from safety_auction_core.mapf.graph import Graph, Route
from safety_auction_core.mapf.instance import Instance
from safety_auction_core.traffic.graph.area import PlanningArea

# Two robots whose courses agree so well go the same way, and can merge without a plan.
_MERGING_COSINE = 0.3
# A conflict counts once a robot is so near the passage, which still leaves it room to wait outside.
_NOTICE_VERTICES = 8
# Two robots must miss each other by so much, as their times are only estimates.
_HEADWAY_SPACINGS = 1.5


class Drive(NamedTuple):
    """What a robot would do by itself."""

    graph: Graph
    route: Route
    speed: float
    final: bool  # It will stay at the end.


class _Passage(NamedTuple):
    """When a robot would be on a single-lane vertex."""

    robot: int
    earliest: float
    latest: float
    course: complex  # A unit vector; zero for a robot that nobody can merge with.


def corridor_conflicts(
    t: float,
    instance: Instance,
    area: PlanningArea,
    drives: Mapping[int, Drive],
    parked: Mapping[int, Sequence[int]],
) -> tuple[list[tuple[int, int]], set[int]]:
    """Return the pairs that would meet in a single lane, and the robots that only have to merge.

    A polygon keeps to the middle of its aisle, so its single lanes are single for whoever meets it.

    Args:
        parked: The vertices of each robot that stands still outside the plan.
    """
    passages: dict[int, list[_Passage]] = defaultdict(list)
    for robot, vertices in parked.items():
        for vertex in vertices:
            passages[vertex].append(_Passage(robot, -math.inf, math.inf, 0j))
    imminent = []
    graphs = area.graphs
    for robot, drive in drives.items():
        lanes = area.single_lanes[robot]
        for vertex, passage, soon in _passages(t, robot, drive, lanes, instance.spacing):
            passages[vertex].append(passage)
            if soon:
                imminent.append((vertex, passage))

    pairs: dict[tuple[int, int], None] = {}  # Without repeats, and in the order found.
    merging = set()
    for vertex, (robot, earliest, latest, course) in imminent:
        planned = ((*visit, 0j) for visit in instance.visits(vertex))
        for other, arrival, departure, theirs in (*passages[vertex], *planned):
            filled = area.aisles[other] and graphs[other].single_lane[vertex]
            single = graphs[robot].single_lane[vertex] or filled
            if single and other != robot and arrival < latest and departure > earliest:
                if (course * theirs.conjugate()).real > _MERGING_COSINE:
                    merging |= {robot, other}
                else:
                    pairs[robot, other] = None
    return list(pairs), merging


def _passages(
    t: float, robot: int, drive: Drive, single_lane: Sequence[bool], spacing: float
) -> Iterator[tuple[int, _Passage, bool]]:
    """Yield each single-lane vertex of a drive, and whether the entrance to its lane is near."""
    graph, route, speed, final = drive
    slack = _HEADWAY_SPACINGS * spacing / speed / 2
    entrance = 0
    for count, (vertex, length) in enumerate(route):
        if not single_lane[vertex]:
            entrance = count + 1
            continue
        then = t + length / speed
        behind = route[max(0, count - _NOTICE_VERTICES)][0]
        ahead = route[count or min(1, len(route) - 1)][0]
        course = graph.points[ahead] - graph.points[behind]
        at_end = count == len(route) - 1
        if at_end and final:  # Nobody can merge behind a robot that stays.
            course = 0j
        latest = math.inf if at_end else then + slack
        passage = _Passage(robot, then - slack, latest, course / (abs(course) or 1))
        yield vertex, passage, entrance <= _NOTICE_VERTICES
