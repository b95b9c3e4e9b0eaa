"""Chooses the robots that large neighbourhood search plans afresh together."""

from __future__ import annotations

from heapq import heappop, heappush
from math import inf

from safety_auction_core.mapf.compiler import Ints, compilable, inlined
from safety_auction_core.mapf.edges import NONE, Edges
from safety_auction_core.mapf.reservations import ReservationTable
from safety_auction_core.mapf.sipp import OBSTRUCTION_COST_EDGES
from safety_auction_core.mapf.tasks import Tasks, distances_of, target_count

# A neighbourhood has at most so many moving robots, as a small one is quick to repair.
_NEIGHBOURHOOD_ROBOTS = 3
# Every other neighbourhood is up to so many robots that weigh less, so that weight buys time.
_LIGHTER_NEIGHBOURHOOD_ROBOTS = 4
# The heuristic's weight in `_blocking_route`, where any good route will do.
_BLOCKING_HEURISTIC_WEIGHT = 1.5

_Route = list[tuple[int, float]]  # Vertices in order, each with the time up to it.


@inlined
def random(seed: Ints) -> float:
    """Return a number from 0 to 1, by the generator of Park and Miller."""
    seed[0] = seed[0] * 48271 % 2147483647
    return seed[0] / 2147483647


@compilable
def select_neighbourhood(
    edges: Edges,
    table: ReservationTable,
    tasks: Tasks,
    seed: Ints,
    robot: int,
    lighter_only: bool,
    slack: float,
    time_scale: float,
    horizon: float,
) -> tuple[list[int], int]:
    """Return a robot and some that are in its way, in the order to plan them in, and the work.

    Args:
        slack: By how much it may be late on its route, s.
    """
    unplanned = horizon == inf and tasks.reaches[robot] == NONE
    start = table.arrival[table.last_committed[robot]]
    if unplanned:
        route, work = _blocking_route(edges, table, tasks, seed, robot)
    else:
        route = _shortest_route(edges, table, tasks, seed, robot, horizon - start)
        work = len(route) // 3

    chosen = [robot]  # With it, those that rest on the route of a robot that has no path.
    moving = [robot]
    for vertex, seconds in route:
        since = start + seconds - time_scale
        until = start + seconds + slack + 2 * time_scale
        if vertex == tasks.target[robot] and horizon == inf:
            until = inf
        visit = table.later[vertex]
        while table.arrival[visit] < until:
            if table.departure[visit] > since:
                rests = unplanned and table.successor[visit] == NONE
                _include(chosen if rests else moving, table.robot[visit])
            visit = table.later[visit]
        if len(chosen) > 1:  # One that rests may need its neighbours to make room.
            row = tasks.row[robot] + vertex
            for edge in range(edges.begin[row], edges.begin[row + 1]):
                last = table.earlier[edges.end[edge]]
                if table.departure[last] == inf:
                    _include(moving, table.robot[last])
    moving = [other for other in moving if other not in chosen]

    if lighter_only and not unplanned:
        for other in moving:
            _include_if_lighter(tasks, chosen, other)
        if len(chosen) > 1:
            if horizon == inf:
                _include_those_behind(edges, table, tasks, chosen, route)
            return chosen, work
    for _ in range(min(len(moving), int(random(seed) * (_NEIGHBOURHOOD_ROBOTS + 1)))):
        chosen.append(moving.pop(int(random(seed) * len(moving))))
    for k in range(2, len(chosen)):
        swap = 1 + int(random(seed) * k)
        chosen[k], chosen[swap] = chosen[swap], chosen[k]
    return chosen, work


@compilable
def _include(robots: list[int], robot: int) -> None:
    if robot not in robots:
        robots.append(robot)


@compilable
def _include_if_lighter(tasks: Tasks, robots: list[int], robot: int) -> None:
    """Add a robot that weighs less than the first, if there is room. The heaviest stay in front."""
    lighter = tasks.weight[robot] < tasks.weight[robots[0]]
    if lighter and robot not in robots and len(robots) <= _LIGHTER_NEIGHBOURHOOD_ROBOTS:
        place = len(robots)
        while tasks.weight[robots[place - 1]] < tasks.weight[robot]:
            place -= 1
        robots.insert(place, robot)


@compilable
def _include_those_behind(
    edges: Edges, table: ReservationTable, tasks: Tasks, robots: list[int], route: _Route
) -> None:
    """Add the lighter robots that will rest on the first one's route, or use its single lanes.

    Those that give way to it will pass later, so these may have to come later too.
    """
    for vertex, _ in route:
        single_lane = edges.obstructs[tasks.row[robots[0]] + vertex]
        visit = table.later[vertex]
        while table.arrival[visit] < inf:
            if single_lane or table.departure[visit] == inf:
                _include_if_lighter(tasks, robots, table.robot[visit])
            visit = table.later[visit]


@compilable
def _shortest_route(
    edges: Edges, table: ReservationTable, tasks: Tasks, seed: Ints, robot: int, duration: float
) -> _Route:
    """Return so many seconds of a random one of a robot's shortest routes."""
    pace = tasks.pace[robot]
    vertex = table.vertex[table.last_committed[robot]]
    seconds = 0.0
    route = [(vertex, seconds)]
    for passed in range(target_count(tasks, robot)):
        base = distances_of(edges, robot, passed)
        while seconds < duration:
            row = tasks.row[robot] + vertex
            here = pace * tasks.distances[base + vertex]
            best, least = NONE, inf
            for edge in range(edges.begin[row], edges.begin[row + 1]):
                there = pace * tasks.distances[base + edges.end[edge]]
                step = pace * edges.length[edge]
                cost = max(there + step, here) + step * random(seed) / 2
                if there < here and cost < least:
                    best, least = edge, cost
            if best == NONE:
                break
            vertex = edges.end[best]
            seconds += pace * edges.length[best]
            route.append((vertex, seconds))
        seconds += tasks.dwell[robot]
    return route


@compilable
def _blocking_route(
    edges: Edges, table: ReservationTable, tasks: Tasks, seed: Ints, robot: int
) -> tuple[_Route, int]:
    """Return a short route with few robots at rest on it, by a randomised A*, and the work."""
    pace, target = tasks.pace[robot], tasks.target[robot]
    base = distances_of(edges, robot, 0)
    start = table.vertex[table.last_committed[robot]]
    nodes = [(start, 0.0, NONE)]  # The vertex, the time up to it, and the parent's number.
    closed = [False] * len(edges.x)
    heap = [(0.0, 0.0, 0, False)]  # As in `sipp`, so that one compiled heap serves both.
    found = NONE
    while heap and found == NONE:
        _, cost, number, _ = heappop(heap)
        vertex, seconds, _ = nodes[number]
        if closed[vertex]:
            continue
        closed[vertex] = True
        if vertex == target:
            found = number
        row = tasks.row[robot] + vertex
        for edge in range(edges.begin[row], edges.begin[row + 1]):
            other, step = edges.end[edge], pace * edges.length[edge]
            if not (closed[other] or edges.blocked[other] or edges.barred[edge]):
                more = cost + step
                if table.departure[table.earlier[other]] == inf:
                    more += step * OBSTRUCTION_COST_EDGES * 2 * random(seed)
                to_go = _BLOCKING_HEURISTIC_WEIGHT * pace * tasks.distances[base + other]
                heappush(heap, (more + to_go, more, len(nodes), False))
                nodes.append((other, seconds + step, number))
    route = []
    while found != NONE:
        vertex, seconds, found = nodes[found]
        route.append((vertex, seconds))
    route.reverse()
    return route, len(nodes) // 4
