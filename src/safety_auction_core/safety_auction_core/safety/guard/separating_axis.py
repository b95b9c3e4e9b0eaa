"""A robot that would pass clear of another, or of a corner, is parted from it along its course.

A gap measured between their nearest points shrinks fast even then, and would make the robot brake.
Any line between two convex bodies serves the guard's argument, with the gap measured along it.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from safety_auction_core.arrays import (
    TINY,
    Floats,
    Indices,
    Mask,
    as_points,
    as_vectors,
    dot,
    norm,
    sum_by,
)
from safety_auction_core.floor.shapes import Shapes
from safety_auction_core.messages import StopReason
from safety_auction_core.safety.clearances import Clearances
from safety_auction_core.safety.hulls import Hulls, directions

_ROUNDS = 2  # Of finding the nearest point on each side to the last one on the other.
# A gap that has this part of its robots' ways to spare is unlikely to slow them.
_SPARE_WAYS = 0.5


def between_robots(near: Clearances, positions: Floats, ways: Floats, errors: Floats) -> Clearances:
    """Measure each pair's gap along the line that best parts their ways.

    Args:
        ways: (N, d), from each robot's position to about where it would stop.
        errors: (N,), by how much each position may be off. A line with a smaller gap is not taken.
    """
    if not (count := near.pairs):
        return near
    first, second = near.first[:count], near.second[:count]
    offset = positions.take(first, 0) - positions.take(second, 0)
    own, other = ways.take(first, 0), ways.take(second, 0)
    on_other = np.zeros(offset.shape)
    for _ in range(_ROUNDS):
        on_own = _nearest(on_other - offset, own)
        on_other = _nearest(offset + on_own, other)
    normal = _direction(offset + on_own - on_other)
    gap = near.gap[:count] + dot(normal - near.normal[:count], offset)
    least = errors[first] + errors[second]
    return _where_better(near, np.arange(count), normal, gap, least, own, other)


def past_shapes(
    near: Clearances,
    kind: StopReason,
    shapes: Shapes,
    positions: Floats,
    ways: Floats,
    errors: Floats,
) -> Clearances:
    """Do as `between_robots`, for the gaps of one kind, which are to some shapes."""
    rows = (near.kind == kind.value).nonzero()[0]
    if not len(rows):
        return near
    robots, shapes = near.first[rows], shapes[near.other[rows]]
    point, way = positions.take(robots, 0)[:, :2], ways.take(robots, 0)[:, :2]
    on_way = way
    for _ in range(_ROUNDS):
        on_way = _nearest(shapes.nearest(point + on_way) - point, way)
    normal = np.zeros((len(rows), positions.shape[1]))
    normal[:, :2] = _direction(point + on_way - shapes.nearest(point + on_way))
    before = shapes.distance_along(point, near.normal[rows, :2])
    gap = near.gap[rows] + shapes.distance_along(point, normal[:, :2]) - before
    own = ways.take(robots, 0)
    return _where_better(near, rows, normal, gap, errors[robots], own, np.zeros(own.shape))


def lacks_room(near: Clearances, ways: Floats, errors: Floats) -> Mask:
    """Tell which gaps of discs have little left, once both sides have gone their ways.

    In the others a polygon can stay the disc round it, in which it may turn as it likes.
    """
    rows, robots = near.terms
    way = ways.take(robots, 0)
    taken = errors[robots] + np.maximum(-dot(near.for_terms(near.normal), way), 0.0)
    return near.gap <= sum_by(rows, taken + _SPARE_WAYS * norm(way), len(near.gap))


def past_hulls(near: Clearances, hulls: Hulls, ways: Floats, errors: Floats) -> Clearances:
    """Do as `between_robots`, for the gaps of polygons. The lines tried run along the two ways."""
    rows, each = hulls.rows, np.arange(len(hulls.rows))
    first, shared = near.first[rows], rows < near.pairs
    second = near.other[rows] * shared
    own, other = as_points(ways)[first], as_points(ways)[second] * shared
    across = directions(1j * np.array([own, other]))
    normals = np.vstack([as_points(near.normal[rows]), across, -across])
    gaps = hulls.gaps_along(normals)
    left = gaps + np.minimum((own * normals.conj()).real, 0.0)
    left -= np.maximum((other * normals.conj()).real, 0.0)
    left[1:][gaps[1:] <= errors[first] + errors[second] * shared] = -np.inf
    best = left.argmax(axis=0)
    gap, normal = near.gap.copy(), near.normal.copy()
    gap[rows], normal[rows, :2] = gaps[best, each], as_vectors(normals[best, each])
    return replace(near, gap=gap, normal=normal)


def _where_better(
    near: Clearances,
    rows: Indices,
    normal: Floats,
    gap: Floats,
    least: Floats,
    own: Floats,
    other: Floats,
) -> Clearances:
    """Take the new lines that leave more of their gap, once both sides have gone their ways."""

    def left(normal: Floats, gap: Floats) -> Floats:
        return gap + np.minimum(dot(normal, own), 0.0) - np.maximum(dot(normal, other), 0.0)

    better = left(normal, gap) > left(near.normal.take(rows, 0), near.gap[rows])
    better &= (gap > least) & (dot(normal, normal) > 1 - 1e-9)
    gaps, normals = near.gap.copy(), near.normal.copy()
    gaps[rows[better]], normals[rows[better]] = gap[better], normal[better]
    return replace(near, gap=gaps, normal=normals)


def _nearest(offset: Floats, way: Floats) -> Floats:
    """Return the point of a way that comes nearest to an offset from its start."""
    part = dot(offset, way) / (dot(way, way) + TINY)
    point: Floats = way * np.minimum(np.maximum(part, 0.0), 1.0)[:, None]
    return point


def _direction(vectors: Floats) -> Floats:
    directions: Floats = vectors / (norm(vectors) + TINY)[:, None]
    return directions
