"""Prioritised planning, and large neighbourhood search (LNS).

Li et al., "Anytime Multi-Agent Path Finding via Large Neighborhood Search", IJCAI 2021.

A robot that is unplanned or late is planned afresh together with a few that are in its way. The
result is kept if it lowers the weighted sum of arrival times. Work counts the states that a search
expands, so that runs repeat.
"""

from __future__ import annotations

from math import inf
from typing import NamedTuple

from safety_auction_core.mapf.compiler import Ints, Reals, compilable, inlined
from safety_auction_core.mapf.edges import NONE, Edges
from safety_auction_core.mapf.neighbourhoods import random, select_neighbourhood
from safety_auction_core.mapf.reservations import ReservationTable, attach, detach, discard
from safety_auction_core.mapf.sipp import sipp
from safety_auction_core.mapf.tasks import Tasks, review, target_count, time_to_go

# One search is given up after so much, so that it cannot use up many steps.
_SEARCH_EXPANSIONS = 400
# It gets so much more for each vertex on its route, as a long route needs more.
_SEARCH_EXPANSIONS_PER_VERTEX = 6
# One repair is given up after so many searches' worth, for the same reason.
_REPAIR_SEARCHES = 3
# The joint search is dear, so it begins only after so many tries have found no path.
TRIES_BEFORE_JOINT_SEARCH = 8
# A smaller gain changes no plan, so that paths do not flicker.
_LEAST_GAIN_TIME_SCALES = 0.2


class Search(NamedTuple):
    """What the search keeps between calls."""

    seed: Ints  # One number.
    best: Reals  # Room for `sipp`.
    # By robot:
    failures: Ints  # Tries in a row that have not bettered its path.
    due: Reals  # When it is next worth a try.


class Terms(NamedTuple):
    """The terms of one call."""

    now: float
    horizon: float  # Paths need last no longer than until then. It may be infinite.
    time_scale: float
    spacing: float  # Between neighbouring vertices, m.


@inlined
def plan_in_order(
    edges: Edges, table: ReservationTable, tasks: Tasks, search: Search, terms: Terms, robots: Ints
) -> int:
    """Plan robots afresh, one after another, and return the work. Follow with `reserve_last`."""
    work = 0
    for robot in robots:
        discard(table, _destroy(edges, table, tasks, robot))
    for robot in robots:
        work += _repair(edges, table, tasks, search, terms, robot)[1]
    for robot in robots:
        table.departure[table.last[robot]] = inf
    return work


@inlined
def improve(
    edges: Edges,
    table: ReservationTable,
    tasks: Tasks,
    search: Search,
    terms: Terms,
    line: Ints,
    budget: float,
) -> tuple[int, int]:
    """Try a neighbourhood round each robot in a line. Return how many had a try, and the work."""
    now, horizon, time_scale, _ = terms
    tried = work = 0
    for robot in line:
        if work >= budget:
            break
        tried += 1
        work += 3
        last = table.last_committed[robot]
        alone = table.arrival[last] + time_to_go(edges, tasks, robot, 0, table.vertex[last])
        delay = review(edges, table, tasks, robot, horizon) - alone
        if delay < _LEAST_GAIN_TIME_SCALES * time_scale:
            search.due[robot] = now + 4 * time_scale
            search.failures[robot] = 0
            continue
        lighter_only = search.failures[robot] % 2 == 0
        slack = random(search.seed) * min(delay, 10 * time_scale)
        robots, choosing = select_neighbourhood(
            edges, table, tasks, search.seed, robot, lighter_only, slack, time_scale, horizon
        )
        better, repairing = _destroy_and_repair(edges, table, tasks, search, terms, robots)
        work += choosing + repairing
        unplanned = horizon == inf and tasks.reaches[robot] == NONE
        search.failures[robot] = 0 if better and not unplanned else search.failures[robot] + 1
        back_off = search.failures[robot] - TRIES_BEFORE_JOINT_SEARCH * unplanned
        if horizon < inf:
            back_off = 0
        search.due[robot] = now + time_scale * min(max(back_off, 0), 16) / (8 if unplanned else 2)
    return tried, work


@compilable
def _destroy_and_repair(
    edges: Edges,
    table: ReservationTable,
    tasks: Tasks,
    search: Search,
    terms: Terms,
    robots: list[int],
) -> tuple[bool, int]:
    """Plan robots afresh in this order. Keep the result, and say so, if it is better."""
    gain = -_LEAST_GAIN_TIME_SCALES * terms.time_scale
    tails = []
    for robot in robots:
        gain += tasks.weight[robot] * review(edges, table, tasks, robot, terms.horizon)
        tails.append(_destroy(edges, table, tasks, robot))
    most = _REPAIR_SEARCHES * _search_limit(edges, table, tasks, search, terms, robots[0])
    work = 0
    for robot in robots:
        repaired, more = _repair(edges, table, tasks, search, terms, robot)
        work += more
        if not repaired or (work > most and robot != robots[-1]):
            gain = -inf
            break
        gain -= tasks.weight[robot] * review(edges, table, tasks, robot, terms.horizon)
    if gain > 0:
        for tail in tails:
            discard(table, tail)
        return True, work
    for robot in robots:
        discard(table, detach(table, table.last_committed[robot]))
    for k, robot in enumerate(robots):
        attach(table, robot, tails[k])
        review(edges, table, tasks, robot, terms.horizon)
    return False, work


@inlined
def _destroy(edges: Edges, table: ReservationTable, tasks: Tasks, robot: int) -> int:
    """Detach all that is not committed. The others may count on the robot to move on."""
    last = table.last_committed[robot]
    tail = detach(table, last)
    row = tasks.row[robot] + table.vertex[last]
    if edges.begin[row] < edges.begin[row + 1]:
        stay = tasks.dwell[robot] * (table.vertex[last] == tasks.target[robot])
        move = edges.length[edges.begin[row]] * tasks.pace[robot]
        table.departure[last] = table.arrival[last] + stay + move
    return tail


@inlined
def _repair(
    edges: Edges, table: ReservationTable, tasks: Tasks, search: Search, terms: Terms, robot: int
) -> tuple[bool, int]:
    """Find a robot a path to as many targets as possible, or at least out of the others' way."""
    most = _search_limit(edges, table, tasks, search, terms, robot)
    work = 0
    for targets in range(target_count(tasks, robot), -1, -1):
        found, expanded = sipp(
            edges, table, tasks, search.best, robot, targets, terms.horizon, most
        )
        work += expanded + 5
        if found:
            table.departure[table.last[robot]] = inf
            return True, work
        if terms.horizon < inf:  # Any place to rest would have done.
            break
    return False, work


@inlined
def _search_limit(
    edges: Edges, table: ReservationTable, tasks: Tasks, search: Search, terms: Terms, robot: int
) -> int:
    """Return the work that one search for a robot may take."""
    seconds = time_to_go(edges, tasks, robot, 0, table.vertex[table.last_committed[robot]])
    seconds = min(seconds, terms.horizon - terms.now)
    vertices = min(seconds / tasks.pace[robot] / terms.spacing, 1e4)
    limit = _SEARCH_EXPANSIONS + _SEARCH_EXPANSIONS_PER_VERTEX * vertices
    if search.failures[robot] > TRIES_BEFORE_JOINT_SEARCH / 2:
        limit *= 2
    return int(limit)
