"""Safe interval path planning (SIPP): one robot's quickest path through the others' reservations.

Phillips and Likhachev, "SIPP: Safe Interval Path Planning for Dynamic Environments", ICRA 2011.
Here a safe interval is a gap in a vertex's queue, and the heuristic is inflated.
"""

from __future__ import annotations

import math
from heapq import heappop, heappush
from itertools import count

from safety_auction_core.mapf.graph import STRAIGHTNESS_WEIGHT
from safety_auction_core.mapf.instance import Instance
from safety_auction_core.mapf.reservations import Visit

# Above 1 the search is quick, and a little less exact.
_HEURISTIC_WEIGHT = 1.15
# Time spent driving counts this much more, so that a robot would rather wait than wander.
_DRIVING_SURCHARGE = 0.25
# Moves so close in time count as simultaneous, which is what a rotation round a cycle is.
_SIMULTANEOUS_SECONDS = 1e-6
# To rest where others must pass costs as much as this drive, so that robots rest elsewhere.
OBSTRUCTION_COST_EDGES = 4.0

# A vertex, the gap in its queue (the number of visits before ours), and whether the target is done.
_State = tuple[int, int, bool]
# A state, the arrival in it, the surcharge so far, the last move's travel time, and the parent.
_Node = tuple[_State, float, float, float, "_Node | None"]


def sipp(
    instance: Instance, robot: int, most: int, *, rest_only: bool, shortcuts: bool
) -> tuple[list[Visit] | None, int]:
    """Return the visits to add to a robot's path, if any are found, and the states expanded.

    The robot can come back to the last vertex of its path only if that visit has a departure.

    Args:
        most: The states that it may expand.
        rest_only: Leave the target aside, and only find a vertex to rest on.
        shortcuts: Count on the robot to take shortcuts.
    """
    task = instance.members[robot].task
    graph, target = task.graph, task.target
    neighbours, points = graph.neighbours, graph.points
    queues, blocked = instance.table.queues, instance.blocked
    cycles_blocked = graph.cycles_blocked
    distances = task.distances(shortcuts)
    start = instance.table.paths[robot][-1]
    final = task.final and not rest_only
    pace = 1 / task.speed
    heuristic_pace = _HEURISTIC_WEIGHT / task.speed
    # Of paths that are equally long, it takes the one that keeps nearest to a straight line.
    origin = points[start.vertex]
    straightness = STRAIGHTNESS_WEIGHT * heuristic_pace
    nobody: list[Visit] = []

    earliest = 0.0
    if final and (queue := queues.get(target)) and queue[-1] is not start:
        earliest = queue[-1].departure
    if not rest_only and (earliest == math.inf or distances[start.vertex] == math.inf):
        return None, 1

    done = rest_only or (start.vertex == target and not final)
    first = start.vertex, queues[start.vertex].index(start) + 1, done
    best = {first: start.arrival}
    expanded = 0
    order = count()
    heap: list[tuple[float, float, int, _Node, bool]] = []
    heappush(heap, (0.0, 0.0, next(order), (first, start.arrival, 0.0, 0.0, None), False))
    while heap and expanded < most:
        _, _, _, node, complete = heappop(heap)
        if complete:
            return _visits(robot, node, final), expanded
        state, t, surcharge, last_travel, parent = node
        if t + surcharge > best[state]:
            continue
        expanded += 1
        vertex, gap, done = state
        queue = queues.get(vertex, nobody)
        follower = queue[gap] if gap < len(queue) else None
        if follower is None and (done or (final and vertex == target)):
            cost = -1.0
            obstructs = done and (graph.single_lane[vertex] or vertex in instance.shared_goals)
            if obstructs and neighbours[vertex]:
                cost = t + surcharge + OBSTRUCTION_COST_EDGES * neighbours[vertex][0][1] * pace
            heappush(heap, (cost, 0.0, next(order), node, True))
        if task.pinned and task.final and vertex == target:
            continue
        latest = follower.arrival if follower else math.inf
        # A shortcut shortens the move after its corner, but never two moves in a row.
        across = graph.shortcuts.get(parent[0][0]) if shortcuts and parent else None
        if (
            across
            and parent
            and last_travel < 0.99 * pace * abs(points[vertex] - points[parent[0][0]])
        ):
            across = None
        for other, length in neighbours[vertex]:
            travel = length * pace
            if across and other in across:
                travel = max(across[other] * pace - last_travel, travel / 3)
            if t + travel > latest or other in blocked:
                continue
            done_there = done or (other == target and not final)
            surcharge_there = surcharge + _DRIVING_SURCHARGE * travel
            to_go = 0.0 if done_there else distances[other] * heuristic_pace
            queue = queues.get(other, nobody)
            for slot in range(len(queue) + 1):
                arrival = t + travel
                if slot < len(queue) and (queue[slot].committed or queue[slot].arrival <= arrival):
                    continue
                if slot:
                    ahead = queue[slot - 1]
                    if ahead.departure > arrival:
                        arrival = ahead.departure
                    if arrival > latest or arrival == math.inf:
                        break
                    if follower and ahead.successor is follower:
                        continue  # The two would swap vertices.
                    if cycles_blocked and ahead.departure > latest - _SIMULTANEOUS_SECONDS:
                        continue  # The move might close a cycle.
                    if slot < len(queue) and queue[slot].arrival <= arrival:
                        continue
                reached = other, slot, done_there
                if arrival + surcharge_there < best.get(reached, math.inf):
                    best[reached] = arrival + surcharge_there
                    cost = arrival + to_go
                    if not done_there:
                        cost += abs(points[other] - origin) * straightness
                    if cost < earliest:
                        cost = earliest
                    cost = cost + surcharge_there + _DRIVING_SURCHARGE * to_go
                    child = reached, arrival, surcharge_there, travel, node
                    heappush(heap, (cost, to_go, next(order), child, False))
    return None, expanded


def _visits(robot: int, node: _Node, final: bool) -> list[Visit]:
    visits: list[Visit] = []
    while parent := node[4]:
        (vertex, _, done), arrival, _, travel, _ = node
        at_target = done != parent[0][2] or (final and not visits)
        visits.append(Visit(robot, vertex, arrival, travel, at_target))
        node = parent
    return visits[::-1]
