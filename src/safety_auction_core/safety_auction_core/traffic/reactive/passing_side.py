"""Picks the side on which two robots pass: the nearer edge of the cone, with three biases."""

from __future__ import annotations

import numpy as np

from safety_auction_core.arrays import TINY, Floats, dot, norm
from safety_auction_core.floor.floor import Surfaces
from safety_auction_core.traffic.reactive.velocity_obstacles import PredictedCollisions

# A pair goes so far out of its way to keep right, which breaks the tie of a head-on approach.
_KEEP_RIGHT_CLEARANCES = 0.2
# It goes so far to let the robot with more credit pass in front, which is what buys that one time.
_PRECEDENCE_CLEARANCES = 0.6
# A pair goes so far out of its way, so that the one that swerves does not swerve into an obstacle.
_OPEN_SIDE_CLEARANCES = 1.0


def passing_side(
    collisions: PredictedCollisions, preferred: Floats, share: Floats, away: Floats
) -> Floats:
    """Return 1 for each pair that keeps right, and -1 for each that keeps left.

    Args:
        share: (N,), how readily each robot swerves.
        away: (N, 2), as `away_from_obstacles` gives it.
    """
    share = np.append(share, 0.0)  # For a zone.
    own, others = share[collisions.first], share[collisions.second]
    lead = ((others - own) / (own + others + TINY)).round(4)
    a, b = collisions.both(preferred)
    # Where both head the same way, the side decides who is in front.
    together = dot(collisions.left, a + b) / (norm(a) + norm(b) + TINY)
    bias = _PRECEDENCE_CLEARANCES * np.sign(lead) * together
    if np.count_nonzero(away):
        open_side = np.add(*collisions.both(away))
        bias -= _OPEN_SIDE_CLEARANCES * lead * dot(collisions.left[:, :2], open_side)
    return np.where(collisions.miss + _KEEP_RIGHT_CLEARANCES + bias >= 0, 1.0, -1.0)


def away_from_obstacles(beside: Surfaces | None, reach: Floats) -> Floats:
    """Return each robot's direction off its nearest surface, (N, 2): the nearer, the longer, to 1.

    Args:
        beside: The surfaces within each robot's `reach`.
    """
    away = np.zeros((len(reach), 2))
    if beside:
        nearness = np.minimum(2 * (1 - beside.distance / reach[beside.point]), 1.0)
        order = beside.distance.argsort()[::-1]  # Of a robot's surfaces, the last one stays.
        away[beside.point[order]] = (nearness[:, None] * beside.normal)[order]
    return away
