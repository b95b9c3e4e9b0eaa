"""A collision-cone CBF for robots that would pass clear of each other."""

from __future__ import annotations

import numpy as np

from safety_auction_core.arrays import TINY, Floats, dot, norm
from safety_auction_core.safety.clearances import Clearances


def past_cones(
    near: Clearances, spare: Floats, gain: float, velocity: Floats, preferred: Floats
) -> tuple[Floats, Floats]:
    """Return the constraints' normals and gaps.

    A pair that misses, and whose preferred velocities miss too, need only keep missing. Its
    constraint then keeps the relative velocity outside the cone of those that collide.
    """
    count = near.pairs
    first, second, normal = near.first[:count], near.second[:count], near.normal[:count]
    asked, left = preferred.take(first, 0) - preferred.take(second, 0), spare[:count]
    closing = (dot(normal, asked) < -gain * left) & (left > 0)
    if near.discs:  # A polygon's cone is not that of a disc.
        closing &= near.gap[:count] == near.discs.gap[:count]
    rows = closing.nonzero()[0]
    if not len(rows):
        return near.normal, spare
    normal, asked = normal.take(rows, 0), asked.take(rows, 0)
    moving = velocity.take(first[rows], 0) - velocity.take(second[rows], 0)
    aside = moving - dot(moving, normal)[:, None] * normal
    sine = np.maximum(1 - spare[rows] * near.curvature[rows], 0.0)
    edge = sine[:, None] * normal + (np.sqrt(1 - sine**2) / (norm(aside) + TINY))[:, None] * aside
    missing = (np.minimum(dot(edge, moving), dot(edge, asked)) > 0).nonzero()[0]
    if not len(missing):
        return near.normal, spare
    rows, normals, spare = rows[missing], near.normal.copy(), spare.copy()
    normals[rows], spare[rows] = edge.take(missing, 0), 0.0
    return normals, spare
