"""The robots' tasks as flat arrays, and what a robot's path costs it."""

from __future__ import annotations

from math import inf
from typing import NamedTuple, cast

import numpy as np

from safety_auction_core.mapf.compiler import Ints, Reals, inlined, ints, reals
from safety_auction_core.mapf.edges import NONE, Edges
from safety_auction_core.mapf.reservations import ReservationTable

# The cost of each target that a whole path misses, which no weight outweighs.
_UNPLANNED_COST_SECONDS = 1e6


class Tasks(NamedTuple):
    """By robot, the fields of its `Task`, and how far its path serves that."""

    row: Ints  # Of vertex 0 in its graph: see `Edges`.
    cycles_blocked: Ints
    pace: Reals  # s/m
    target: Ints
    onward: Ints
    final: Ints
    pinned: Ints
    dwell: Reals
    weight: Reals  # How much its time counts.
    priority: Reals  # Its weight, without what a window adds as it waits.
    shortcuts: Ints  # The search counts on it to take shortcuts.
    distances: Reals  # Each vertex's to its target, then to its onward target: see `distances_of`.
    settled: Reals  # From when it counts as at its final target while it stays there; or infinity.
    # As `review` last found them:
    passed: Ints  # How many targets its path leads it past. A final target is never passed.
    reaches: Ints  # Its visit to its target, if its path leads there.


def no_tasks(robots: int, vertices: int) -> Tasks:
    zeros = np.zeros(robots)
    return Tasks(
        row=ints(zeros),
        cycles_blocked=ints(zeros),
        pace=reals(zeros),
        target=ints(zeros),
        onward=ints(zeros),
        final=ints(zeros),
        pinned=ints(zeros),
        dwell=reals(zeros),
        weight=reals(zeros + 1),
        priority=reals(zeros + 1),
        shortcuts=ints(zeros),
        # Single precision halves the planner's memory. Widen each by `pace` before any other sum.
        distances=cast(Reals, np.zeros(2 * robots * vertices, dtype=np.float32).data),
        settled=reals(zeros + inf),
        passed=ints(zeros),
        reaches=ints(zeros + NONE),
    )


@inlined
def distances_of(edges: Edges, robot: int, passed: int) -> int:
    """Return where in `Tasks.distances` those begin for a robot that has passed so many targets."""
    return (2 * robot + passed) * len(edges.x)


@inlined
def target_count(tasks: Tasks, robot: int) -> int:
    return 1 if tasks.onward[robot] == NONE else 2


@inlined
def time_to_go(edges: Edges, tasks: Tasks, robot: int, passed: int, vertex: int) -> float:
    """Return how long a robot alone would take from a vertex to the last target that it knows."""
    if passed == target_count(tasks, robot):
        return 0.0
    pace = tasks.pace[robot]
    seconds = pace * tasks.distances[distances_of(edges, robot, passed) + vertex]
    if passed == 0 and tasks.onward[robot] != NONE:
        seconds += pace * tasks.distances[distances_of(edges, robot, 1) + tasks.target[robot]]
        seconds += tasks.dwell[robot]
    return seconds


@inlined
def review(
    edges: Edges, table: ReservationTable, tasks: Tasks, robot: int, horizon: float
) -> float:
    """Mark the visits at which a robot is at a target. Return when it will be at the last.

    With a finite `horizon`, a path need only last until then, and the rest of the way is estimated.
    """
    final, count, pace = tasks.final[robot], target_count(tasks, robot), tasks.pace[robot]
    visit = table.last_committed[robot]
    target = tasks.target[robot]
    vertex = table.vertex[visit]
    tasks.reaches[robot] = NONE
    done_at = inf
    passed = 0
    toll = 0.0  # What guidance charges for the moves, beyond their lengths.
    while True:
        onward = table.successor[visit]
        there = vertex == target and passed < count and (onward == NONE or not final)
        table.at_target[visit] = there
        if there:
            done_at = table.arrival[visit]
            if final and visit == table.first[robot]:
                done_at = min(done_at, tasks.settled[robot])
            if passed == 0:
                tasks.reaches[robot] = visit
            passed += 1
            target = tasks.onward[robot]
        if onward == NONE:
            break
        visit, before, vertex = onward, vertex, table.vertex[onward]
        if horizon < inf and passed < count:
            base = distances_of(edges, robot, passed)
            fall = pace * tasks.distances[base + before] - pace * tasks.distances[base + vertex]
            toll += max(fall - pace * edges.length[table.edge[visit]], 0.0)
    tasks.passed[robot] = 0 if final else passed
    if passed == count:
        return done_at + toll
    to_go = time_to_go(edges, tasks, robot, passed, vertex)
    if horizon < inf:
        ready = table.arrival[visit] + table.at_target[visit] * tasks.dwell[robot]
        return max(ready, horizon) + toll + to_go
    if passed:
        return done_at + _UNPLANNED_COST_SECONDS
    return _UNPLANNED_COST_SECONDS * (count + 1e-3 * to_go)
