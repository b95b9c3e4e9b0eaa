"""Lets a robot follow the plan by the path that its stack publishes, where the two agree.

Only the stack knows of what is not on the map, such as a pallet. So such a robot takes the plan's
edges only while it must wait, make way, or go another way than its stack would. We steer it along
its path ourselves, as a stack's controller may stall where the plan has brought it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from safety_auction_core.arrays import Floats, Mask, norm
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.mapf import reservations
from safety_auction_core.mapf.instance import Instance
from safety_auction_core.traffic.graph.area import PlanningArea
from safety_auction_core.traffic.snapshot import FleetSnapshot

# The path must come back to the plan within so many vertices, which leaves room to pass a pallet.
_REJOIN_VERTICES = 8
# It does so if it comes so near a vertex, as any path across a lattice does.
_REJOIN_SPACINGS = 0.75
# Points of a path are a radius apart, so these are over twice as long as those vertices' edges.
_PATH_POINTS = 16 * _REJOIN_VERTICES
# A robot aims so many points ahead, which cuts a bend by less than its radius.
_LOOKAHEAD_POINTS = 4


class Agreement(NamedTuple):
    """Which of N robots follow their own paths, and how."""

    agrees: Mask  # (N,)
    beyond_first: Mask  # (N,), it is nearer to a later vertex than to its first, so that is passed.
    aims: Floats  # (N, 2), from the robot to its look-ahead point; zero if its stack says stop.
    lengths: Floats  # (N,), how far it may drive, m.

    @classmethod
    def of_nobody(cls, count: int) -> Agreement:
        agrees, beyond_first = np.zeros((2, count), dtype=bool)
        return cls(agrees, beyond_first, np.zeros((count, 2)), np.zeros(count))


def agreement(
    snapshot: FleetSnapshot, following: Mask, fleet: Fleet, instance: Instance, area: PlanningArea
) -> Agreement:
    """A path agrees if it leads from the robot, clear of others, to a vertex where its turn is."""
    found = Agreement.of_nobody(fleet.size)
    for robot, whole_path in snapshot.paths.items():
        near = _REJOIN_SPACINGS * area.spacings[robot]
        if not following[robot] or norm(whole_path[0] - snapshot.positions[robot]) > near:
            continue
        path = whole_path[:_PATH_POINTS]
        route = _free_route(instance, robot)
        points = area.vertices.points[route]
        nearest = int(norm(points - snapshot.positions[robot]).argmin())
        free = _passes_others(snapshot, robot, path, fleet, area.margin)
        free &= ~_in_lanes_of_others(robot, path, route, instance, area)
        stretch = path[np.logical_and.accumulate(free)]
        apart = norm(points[nearest + 1 :, None] - stretch)
        if (apart < near).any():
            found.agrees[robot] = True
            found.beyond_first[robot] = nearest > 0
            if snapshot.preferred[robot].any():
                found.aims[robot] = stretch[: 1 + _LOOKAHEAD_POINTS][-1] - snapshot.positions[robot]
                found.lengths[robot] = len(stretch) * fleet.radius[robot]
    return found


def keeps_to(path: Floats, points: Floats, spacing: float) -> bool:
    """Tell whether a path comes by all of some points. It may still swerve between two."""
    apart = norm(points[:, None] - path[:_PATH_POINTS]).min(axis=1)
    return bool((apart < _REJOIN_SPACINGS * spacing).all())


def _free_route(instance: Instance, robot: int) -> list[int]:
    """Return a robot's next vertices, as far as it is the first in their queues."""
    table = instance.table
    first, *later = reservations.path(table, robot, _REJOIN_VERTICES)
    route = [table.vertex[first]]
    for visit in later:
        if table.later[table.vertex[visit]] != visit:
            break
        route.append(table.vertex[visit])
    return route


def _in_lanes_of_others(
    robot: int, path: Floats, route: list[int], instance: Instance, area: PlanningArea
) -> Mask:
    """Tell which points of a path lie in a single lane that the plan has given to another robot."""
    vertices = area.locators[robot].nearest(path)
    single_lane = area.graphs[robot].single_lane
    taken = [
        vertex
        for vertex in set(vertices.tolist()).difference(route)
        if single_lane[vertex] and any(other != robot for other, *_ in instance.visits(vertex))
    ]
    return np.isin(vertices, taken)


def _passes_others(
    snapshot: FleetSnapshot, robot: int, path: Floats, fleet: Fleet, margin: float
) -> Mask:
    """Tell which points of a path leave room to pass the other robots."""
    others = snapshot.present & (np.arange(fleet.size) != robot)
    needed = fleet.radius[others] + fleet.radius[robot] + 2 * margin
    passes: Mask = (norm(path[:, None] - snapshot.positions[others]) > needed).all(axis=1)
    return passes
