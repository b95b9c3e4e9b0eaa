"""A robot that would pass clear of a corner, or of a polygon, need only keep to its side of it.

The gap between their nearest points shrinks fast even then. A constraint on that gap would brake
the robot, and turn it aside from a door that it fits through. So the gap is measured across the
robot's preferred course. The guard then slows the robot to the speed at which its margins fit.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from safety_auction_core.arrays import TINY, Floats, Indices, as_points, dot, norm
from safety_auction_core.floor.shapes import Shapes
from safety_auction_core.messages import StopReason
from safety_auction_core.safety.clearances import Clearances


class Sides(NamedTuple):
    """The clearances that close. The preferred velocities leave one open if `sure` is over 0."""

    rows: Indices
    normal: Floats  # Across the course.
    sure: Floats  # The gap along that, less the errors of the poses, m.
    left: Indices  # 1 if the normal points to the left of the course, and otherwise 0.


def past_sides(
    near: Clearances,
    sure: Floats,
    shapes: Mapping[StopReason, Shapes],
    positions: Floats,
    preferred: Floats,
) -> Sides | None:
    """Take each gap less the errors of the poses, and the shapes by kind of gap."""
    if positions.shape[1] > 2 or not (shapes or near.hulls):
        return None
    course = preferred.take(near.first, 0)
    course[: near.pairs] -= preferred.take(near.second[: near.pairs], 0)
    closing = (dot(near.normal, course) < 0) & (near.kind != StopReason.ZONE_NEAR.value)
    if not len(rows := closing.nonzero()[0]):
        return None

    normal = course[rows, ::-1] * [-1.0, 1.0]
    left = dot(normal, near.normal[rows]) > 0
    normal /= ((norm(normal) + TINY) * np.where(left, 1.0, -1.0))[:, None]
    gap = np.full(len(rows), -np.inf)
    for kind, each in shapes.items():
        own = (near.kind[rows] == kind.value).nonzero()[0]
        chosen, points = each[near.other[rows[own]]], positions[near.first[rows[own]]]
        before = chosen.distance_along(points, near.normal[rows[own]])
        gap[own] = near.gap[rows[own]] + chosen.distance_along(points, normal[own]) - before
    if near.hulls:
        _, own, among = np.intersect1d(rows, near.hulls.rows, True, return_indices=True)
        gap[own] = near.hulls[among].gaps_along(as_points(normal[own])[None])[0]
    across = sure[rows] + gap - near.gap[rows]
    return Sides(rows, normal, across, left.astype(np.int64))
