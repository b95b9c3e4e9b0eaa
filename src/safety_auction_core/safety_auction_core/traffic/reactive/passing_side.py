"""Picks the side on which two robots pass: the nearer edge of the cone, with a few biases."""

from __future__ import annotations

import numpy as np

from safety_auction_core.arrays import TINY, Floats, Mask, dot, norm
from safety_auction_core.floor.floor import Surfaces
from safety_auction_core.traffic.reactive.velocity_obstacles import PredictedCollisions

# A pair goes so far out of its way to keep right, which breaks the tie of a head-on approach.
_KEEP_RIGHT_CLEARANCES = 0.2
# It goes so far to let the robot with more credit pass in front, which is what buys that one time.
_PRECEDENCE_CLEARANCES = 0.6
# A robot that is far outbid goes so far to drop behind one alongside, or it would be swept along.
_DROP_BEHIND_CLEARANCES = 3.0
# It is far outbid if the difference of their shares is above this part of the sum.
_OUTBID_SHARE_FRACTION = 0.8
# Two robots are alongside if their courses agree so well.
_ALONGSIDE_COSINE = 0.8
# A pair goes so far out of its way, so that the one that swerves does not swerve into an obstacle.
_OPEN_SIDE_CLEARANCES = 1.0


def passing_side(
    collisions: PredictedCollisions, preferred: Floats, share: Floats, circling: Mask, away: Floats
) -> Floats:
    """Return 1 for each pair that keeps right, and -1 for each that keeps left.

    Args:
        share: (N,), how readily each robot swerves.
        circling: (N,). These give no precedence, as in a crowd one wrong side would jam all.
        away: (N, 2), as `away_from_obstacles` gives it.
    """
    share = np.append(share, 0.0)  # For a zone.
    own, others = share[collisions.first], share[collisions.second]
    lead = ((others - own) / (own + others + TINY)).round(4)
    a, b = collisions.both(preferred)
    speed_a, speed_b = norm(a), norm(b)
    # Where both head the same way, the side decides who is in front.
    together = dot(collisions.left, a + b) / (speed_a + speed_b + TINY)
    alongside = dot(a, b) > _ALONGSIDE_COSINE * speed_a * speed_b
    swept = alongside & (abs(lead) > _OUTBID_SHARE_FRACTION)
    usual = _PRECEDENCE_CLEARANCES * ~circling[collisions.first]
    bias = np.where(swept, _DROP_BEHIND_CLEARANCES, usual) * np.sign(lead) * together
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
