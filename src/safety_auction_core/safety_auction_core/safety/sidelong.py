"""Robots that would pass clear of each other are parted by a line along their course.

A gap measured between their centres shrinks fast even then, and would make both brake.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from safety_auction_core.arrays import TINY, Floats, dot, norm
from safety_auction_core.safety.clearances import Clearances


def between_paths(near: Clearances, positions: Floats, ways: Floats, doubt: Floats) -> Clearances:
    """Measure each pair's gap along the line that best parts their ways, (N, d), for the guard.

    Any line serves its argument, so long as the gap along it is more than the robots' `doubt`.
    """
    count = near.pairs
    first, second = near.first[:count], near.second[:count]
    offset = positions.take(first, 0) - positions.take(second, 0)
    a, b, along = ways.take(first, 0), ways.take(second, 0), np.zeros((count, 1))
    for _ in range(2):  # The nearest point on each way to the last on the other.
        own = _part(b * along - offset, a)
        along = _part(offset + a * own, b)
    line = offset + a * own - b * along
    normal = line / (norm(line) + TINY)[:, None]
    gap = near.gap[:count] + dot(normal - near.normal[:count], offset)

    def left(normal: Floats, gap: Floats) -> Floats:
        return gap + np.minimum(dot(normal, a), 0.0) - np.maximum(dot(normal, b), 0.0)

    better = left(normal, gap) > left(near.normal[:count], near.gap[:count])
    better &= (gap > doubt[first] + doubt[second]) & (dot(normal, normal) > 1 - 1e-9)
    rows, gaps, normals = better.nonzero()[0], near.gap.copy(), near.normal.copy()
    gaps[rows], normals[rows] = gap[rows], normal[rows]
    return replace(near, gap=gaps, normal=normals)


def past_cones(
    near: Clearances, spare: Floats, gain: float, velocity: Floats, wish: Floats
) -> tuple[Floats, Floats]:
    """Return the rows' normals and gaps. A pair that misses, and wishes to, need only keep missing.

    Its row then says that the relative velocity stays outside the cone of those that collide.
    """
    count = near.pairs
    first, second, normal = near.first[:count], near.second[:count], near.normal[:count]
    wished, left = wish.take(first, 0) - wish.take(second, 0), spare[:count]
    rows = ((dot(normal, wished) < -gain * left) & (left > 0)).nonzero()[0]
    if not len(rows):
        return near.normal, spare
    normal, wished = normal.take(rows, 0), wished.take(rows, 0)
    moving = velocity.take(first[rows], 0) - velocity.take(second[rows], 0)
    aside = moving - dot(moving, normal)[:, None] * normal
    sine = np.maximum(1 - spare[rows] * near.curvature[rows], 0.0)
    edge = sine[:, None] * normal + (np.sqrt(1 - sine**2) / (norm(aside) + TINY))[:, None] * aside
    missing = (np.minimum(dot(edge, moving), dot(edge, wished)) > 0).nonzero()[0]
    if not len(missing):
        return near.normal, spare
    rows, normals, spare = rows[missing], near.normal.copy(), spare.copy()
    normals[rows], spare[rows] = edge.take(missing, 0), 0.0
    return normals, spare


def _part(offset: Floats, way: Floats) -> Floats:
    """Return the part of a way, (K, 1), that comes nearest to an offset."""
    part = dot(offset, way) / (dot(way, way) + TINY)
    return np.minimum(np.maximum(part, 0.0), 1.0)[:, None]
