"""Predicts collisions, and changes preferred velocities until they miss.

The CBF constraints only say how fast a gap may close, so robots that meet squarely would slow to a
halt. Here a pair's relative velocity is moved early onto an edge of its velocity obstacle, the cone
of velocities that collide (Fiorini and Shiller, "Motion Planning in Dynamic Environments Using
Velocity Obstacles", IJRR 1998). The two share that change.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from safety_auction_core.arrays import TINY, Floats, Indices, Mask, dot, norm, sum_by
from safety_auction_core.messages import StopReason
from safety_auction_core.safety.cbf.functions import Constraints

# Merging robots whose courses differ by more than this still swerve, as speed cannot part them.
_MERGING_COSINE = 0.5


@dataclass(frozen=True)
class PredictedCollisions:
    """The clearances that the preferred velocities would use up within the horizon."""

    index: Indices  # (M,), into the clearances.
    first: Indices  # (M,)
    second: Indices  # (M,), N for a zone.
    normal: Floats  # (M, d)
    left: Floats  # (M, d), the normal turned left, seen from above.
    distance: Floats  # (M,), between the centres.
    closing: Floats  # (M,), the speed at which the gap shrinks.
    sliding: Floats  # (M,), the relative speed along `left`.
    sine: Floats  # (M,), of the half-angle of the cone.

    def __getitem__(self, which: Mask) -> PredictedCollisions:
        return PredictedCollisions(*(column[which] for column in vars(self).values()))

    @property
    def miss(self) -> Floats:
        """By how much the centres would miss, in clearances; positive if the two keep right."""
        speed = np.hypot(self.closing, self.sliding)
        miss: Floats = self.sliding / np.maximum(speed * self.sine, TINY)
        return miss

    def both(self, vectors: Floats) -> tuple[Floats, Floats]:
        """Return the first's and the second's rows of the robots' vectors; zeros for a zone."""
        is_robot = self.second < len(vectors)
        second = vectors.take(self.second, axis=0, mode="clip") * is_robot[:, None]
        return vectors[self.first], second


def predict_collisions(
    found: Constraints, preferred: Floats, zone_velocity: Floats, horizon: float
) -> PredictedCollisions:
    near = found.clearances
    index = np.arange(near.pairs)
    first, second = near.first[: near.pairs], near.second[: near.pairs]
    relative = preferred.take(first, axis=0) - preferred.take(second, axis=0)
    if len(zone_velocity):
        zones = (near.kind == StopReason.ZONE_NEAR).nonzero()[0]
        passing = preferred[near.first[zones]]
        passing[:, :2] -= zone_velocity[near.other[zones]]
        index = np.concatenate([index, zones])
        relative = np.vstack([relative, passing])
        first = near.first[index]
        second = np.concatenate([second, np.full(len(zones), len(preferred))])
    normal = near.normal.take(index, axis=0)
    spare = np.maximum(found.spare[index], 0.0)
    closing = -dot(normal, relative)
    sine = np.maximum(1 - spare * near.curvature[index], 0.0)
    in_cone = closing**2 > (1 - sine**2) * dot(relative, relative)
    kept = (in_cone & (closing * horizon > spare)).nonzero()[0]
    index, normal, closing = index[kept], normal[kept], closing[kept]
    left = np.zeros_like(normal)
    left[:, 0] = -normal[:, 1]
    left[:, 1] = normal[:, 0] + TINY  # So that it is defined for a vertical normal too.
    left /= norm(left)[:, None]
    return PredictedCollisions(
        index=index,
        first=first[kept],
        second=second[kept],
        normal=normal,
        left=left,
        distance=1 / near.curvature[index],
        closing=closing,
        sliding=dot(left, relative[kept]),
        sine=sine[kept],
    )


def swerve(
    collisions: PredictedCollisions, side: Floats, preferred: Floats, share: Floats, merging: Mask
) -> Floats:
    """Return the change of each preferred velocity, (N, d).

    Args:
        side: (M,), 1 for a pair that keeps right, and -1 for one that keeps left.
        share: (N,). A pair splits its change in the ratio of these.
        merging: (N,). These only change speed, as side by side both would miss the door.
    """
    first, second = collisions.first, collisions.second
    share = np.append(share, 0.0)  # For a zone.
    own, others = share[first], share[second]
    sine = collisions.sine
    cosine = np.sqrt(1 - sine**2)
    depth = collisions.closing * sine - side * collisions.sliding * cosine
    push = sine[:, None] * collisions.normal + (side * cosine)[:, None] * collisions.left
    push *= (np.maximum(depth, 0.0) / (own + others + TINY))[:, None]
    parts = [own[:, None] * push, -others[:, None] * push]

    merging = merging[first]
    if np.count_nonzero(merging):
        a, b = collisions.both(preferred)
        merging &= dot(a, b) > _MERGING_COSINE * norm(a) * norm(b)
        for k, course in enumerate((a, b)):
            along = 2 * course * (dot(parts[k], course) / (dot(course, course) + TINY))[:, None]
            parts[k] = np.where(merging[:, None], along, parts[k])

    change = np.zeros_like(preferred)
    for robots, part in zip((first, second), parts, strict=True):
        for axis in range(preferred.shape[1]):
            change[:, axis] += sum_by(robots, part[:, axis], len(share))[:-1]
    return change


def time_at_stake(
    collisions: PredictedCollisions, preferred: Floats, speed: Floats, horizon: float
) -> Floats:
    """Return the time that each robot would lose if it alone gave way, on its better side, s.

    It would go as fast as it may along an edge of the velocity obstacle, until it is past.
    """
    preferred = np.vstack([preferred, 0 * preferred[0]])  # For a zone.
    speed = np.append(speed, 0.0)
    sine = collisions.sine[:, None]
    pair = collisions.first, collisions.second
    lost = np.zeros(len(speed))
    for (own, other), sign in ((pair, 1), (pair[::-1], -1)):
        a, b = preferred[own], preferred[other]
        losses = []
        for side in (sine, -sine):
            edge = sign * (side * collisions.left - np.sqrt(1 - sine**2) * collisions.normal)
            along = dot(b, edge)
            room = along**2 + np.maximum(speed[own] ** 2 - dot(b, b), -(along**2))
            pace = np.maximum(np.sqrt(room) - along, 0.0)
            behind = dot(a - b - pace[:, None] * edge, a) / (norm(a) * speed[own] + TINY)
            lasts = np.minimum(collisions.distance / (pace + TINY), horizon)
            gets_past = pace > 1e-3 * speed[own]
            losses.append(np.where(gets_past, np.maximum(behind, 0.0) * lasts, horizon))
        lost += sum_by(own, np.minimum(*losses), len(speed))
    return lost[:-1]
