"""Safe interval path planning (SIPP): one robot's quickest path through the others' reservations.

Phillips and Likhachev, "SIPP: Safe Interval Path Planning for Dynamic Environments", ICRA 2011.
Here a safe interval is the gap after a visit in a vertex's queue, and the heuristic is inflated.
"""

from __future__ import annotations

from heapq import heappop, heappush
from math import inf, sqrt

from safety_auction_core.mapf.compiler import Reals, compilable, inlined
from safety_auction_core.mapf.edges import NONE, Edges, headway
from safety_auction_core.mapf.graph import STRAIGHTNESS_WEIGHT
from safety_auction_core.mapf.reservations import ReservationTable, extend
from safety_auction_core.mapf.tasks import Tasks, distances_of

# Above 1 the search is quick, and a little less exact.
_HEURISTIC_WEIGHT = 1.15
# Time spent driving counts this much more, so that a robot would rather wait than wander.
_DRIVING_SURCHARGE = 0.25
# Moves so close in time count as simultaneous, which is what a rotation round a cycle is.
_SIMULTANEOUS_SECONDS = 1e-6
# To rest where others must pass costs as much as this drive, so that robots rest elsewhere.
OBSTRUCTION_COST_EDGES = 4.0
# A state is a gap, and whether none, one or two targets are passed.
STATES_PER_GAP = 3

# The gap, the targets passed, the edge taken, its travel time, the arrival, the surcharge so far,
# and the parent's number.
_Node = tuple[int, int, int, float, float, float, int]


@compilable
def sipp(
    edges: Edges,
    table: ReservationTable,
    tasks: Tasks,
    best: Reals,
    robot: int,
    targets: int,
    horizon: float,
    most: int,
) -> tuple[bool, int]:
    """Extend a robot's path. Return whether a way was found, and the states expanded.

    The path ends on a vertex that nobody needs later. The robot can come back to the last vertex
    of its present path only if that visit has a departure.

    Args:
        best: For each state, infinity. The search uses it, and leaves it so.
        targets: How many of its targets it must reach. With none, it only seeks a place to rest.
        horizon: The path may end short of them, if it lasts until this time.
        most: The states that it may expand.
    """
    vertex_of, owner, later, successor = table.vertex, table.robot, table.later, table.successor
    arrivals, departures, committed = table.arrival, table.departure, table.committed
    distances, priority, x, y = tasks.distances, tasks.priority, edges.x, edges.y
    row, pace, dwell = tasks.row[robot], tasks.pace[robot], tasks.dwell[robot]
    target, onward = tasks.target[robot], tasks.onward[robot]
    final = tasks.final[robot] != 0 and targets > 0
    start = table.last[robot]
    origin = vertex_of[start]

    earliest = 0.0  # When its target has room for it. To know that spares a search of all else.
    if final or (targets and origin != target):
        # Half the time alone, which is too little even with every shortcut:
        alone = arrivals[start] + pace * distances[distances_of(edges, robot, 0) + origin] / 2
        earliest = min(_free_from(table, target, start, alone, inf if final else dwell), horizon)
    if earliest == inf:
        return False, 1
    # The time from its first target to the end of its task:
    beyond = 0.0 if final else dwell
    if targets == 2:
        beyond += dwell + pace * distances[distances_of(edges, robot, 1) + target]

    passed = int(origin == target and targets > 0 and not final)
    nodes = [(start, passed, table.edge[start], 0.0, arrivals[start], 0.0, NONE)]
    best[STATES_PER_GAP * start + passed] = -inf
    # The cost, the time to go, the node's number, and whether the path ends with it.
    heap = [(0.0, 0.0, 0, False)]
    expanded = 0
    found = NONE
    while heap and expanded < most:
        _, to_go, number, ends = heappop(heap)
        if ends:
            found = number
            break
        gap, passed, edge_in, travel_in, t, surcharge, parent = nodes[number]
        if number and t + surcharge > best[STATES_PER_GAP * gap + passed]:
            continue
        expanded += 1
        vertex = vertex_of[gap]
        parent_gap, passed_before = nodes[parent][:2] if number else (gap, 0)
        if passed > passed_before:
            t += dwell
        done = passed == targets
        base = distances_of(edges, robot, 0 if done else passed)
        here = 0.0 if done else pace * distances[base + vertex]
        rest = beyond if passed == 0 else dwell  # From the target that it now heads for.
        follower = later[gap]
        latest = arrivals[follower]
        if latest == inf:
            cost = inf
            if done and edges.obstructs[row + vertex] and expanded < most / 2:
                step = edges.length[edges.begin[row + vertex]] * pace
                cost = t + surcharge + OBSTRUCTION_COST_EDGES * step
            elif done or (final and vertex == target) or t >= horizon:
                cost = -inf
            elif horizon < inf:
                to_go = (here + rest) * _HEURISTIC_WEIGHT
                cost = horizon + surcharge + (1 + _DRIVING_SURCHARGE) * to_go
            if cost < inf:
                heappush(heap, (cost, 0.0, number, True))
        if tasks.pinned[robot] and tasks.final[robot] and vertex == target:
            continue
        # A shortcut shortens the move after its corner, but never two moves in a row.
        corner = tasks.shortcuts[robot] and number and travel_in >= edges.length[edge_in] * pace
        for edge in range(edges.begin[row + vertex], edges.begin[row + vertex + 1]):
            other = edges.end[edge]
            travel = edges.length[edge] * pace
            if corner:
                across = _shortcut(edges, row + vertex_of[parent_gap], other) * pace
                travel = min(travel, max(across - travel_in, travel / 3))
            if t + travel > latest or edges.blocked[other] or edges.barred[edge]:
                continue
            passed_there = passed
            surcharge_there = surcharge + _DRIVING_SURCHARGE * travel
            to_go = bend = 0.0
            if not done:
                there = pace * distances[base + other]
                toll = max(here - there - pace * edges.length[edge], 0.0)  # That of guidance.
                surcharge_there += (1 + _DRIVING_SURCHARGE) * toll
                to_go = (there + rest) * _HEURISTIC_WEIGHT
                passed_there += int(other == (onward if passed else target) and not final)
                if passed == 0 and horizon == inf:
                    # Of paths that are equally long, it takes the nearest to a straight line.
                    dx, dy = x[other] - x[origin], y[other] - y[origin]
                    bend = sqrt(dx * dx + dy * dy) * pace * STRAIGHTNESS_WEIGHT * (there > 0)
            single_lane = edges.obstructs[row + other]
            ahead = other
            while True:
                arrival = max(t + travel, departures[ahead])
                if single_lane and ahead != other and priority[robot] > priority[owner[ahead]]:
                    wait = headway(edges, table.edge[ahead], edge, travel)
                    arrival = max(arrival, arrivals[ahead] + wait)
                if arrival > latest or arrival == inf:
                    break
                gap_there, ahead = ahead, later[ahead]
                state = STATES_PER_GAP * gap_there + passed_there
                lead = 0.0
                if single_lane and ahead != other and priority[robot] < priority[owner[ahead]]:
                    lead = headway(edges, edge, table.edge[ahead], table.travel_time[ahead])
                fits = arrival + lead < arrivals[ahead] and not committed[ahead]
                swaps = successor[gap_there] == follower
                rotates = departures[gap_there] > latest - _SIMULTANEOUS_SECONDS
                allowed = fits and not swaps and not (rotates and tasks.cycles_blocked[robot])
                if allowed and arrival + surcharge_there < best[state]:
                    best[state] = arrival + surcharge_there
                    cost = arrival + to_go + bend
                    if passed == 0:
                        cost = max(cost, earliest + rest * _HEURISTIC_WEIGHT)
                    cost += surcharge_there + _DRIVING_SURCHARGE * to_go
                    heappush(heap, (cost, to_go, len(nodes), False))
                    nodes.append(
                        (gap_there, passed_there, edge, travel, arrival, surcharge_there, number)
                    )
                if ahead == other:
                    break
    for node in nodes:
        best[STATES_PER_GAP * node[0] + node[1]] = inf
    return found != NONE and _follow(edges, table, robot, nodes, found), expanded


@inlined
def _free_from(table: ReservationTable, vertex: int, own: int, t: float, stay: float) -> float:
    """Return when the first gap at a vertex opens in which a robot can stay so long after t."""
    gap = vertex
    while table.later[gap] != vertex:
        if gap != own and max(table.departure[gap], t) + stay < table.arrival[table.later[gap]]:
            break
        gap = table.later[gap]
    return 0.0 if gap == own else table.departure[gap]


@inlined
def _shortcut(edges: Edges, row: int, end: int) -> float:
    """Return the length of a shortcut; infinity if there is none."""
    for edge in range(edges.begin_shortcuts[row], edges.begin_shortcuts[row + 1]):
        if edges.end[edge] == end:
            return edges.length[edge]
    return inf


@compilable
def _follow(
    edges: Edges, table: ReservationTable, robot: int, nodes: list[_Node], number: int
) -> bool:
    """Add the visits that lead to a node, and tell whether the table had room for them."""
    backwards = []
    while number:
        backwards.append(number)
        number = nodes[number][-1]
    if len(backwards) > table.unused[1]:
        return False
    while backwards:
        _, _, edge, travel, arrival, _, _ = nodes[backwards.pop()]
        extend(table, robot, edge, edges.end[edge], arrival, travel)
    return True
