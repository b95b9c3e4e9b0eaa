"""Seeing a meeting coming, and picking the side to pass on.

The rows only say how fast a gap may close, so robots that meet squarely would slow to a halt.
Here their wishes are bent early, until the line of their relative motion misses.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from safety_auction_core.arrays import TINY, Floats, Indices, Mask, dot, norm, sum_by
from safety_auction_core.floor.floor import Surfaces
from safety_auction_core.safety.functions import Constraints
from safety_auction_core.values import Stop

WORTH = 5.0  # With the default curve, a whole credit stands for so much more value, in ln.
_KEEP_RIGHT = 0.2  # How far, in clearances, a pair goes out of its way to keep right,
_PRECEDENCE = 0.6  # to let the robot with more credit pass in front,
_BEHIND = 3.0  # and to drop behind it.
_OFF_THE_FLOOR = 1.0  # Likewise, so that the one that swerves does not swerve into an obstacle.
_OUTBID, _ALONGSIDE = 0.8, 0.8  # The least difference of two burdens / their sum; the least cosine.
_CROWD = 4  # Robots.


@dataclass(frozen=True)
class Meetings:
    """Clearances that the wished velocities would use up within the horizon."""

    index: Indices  # (M,), into the clearances.
    first: Indices  # (M,)
    second: Indices  # (M,), N for a zone.
    normal: Floats  # (M, d)
    left: Floats  # (M, d), the normal turned left, seen from above.
    distance: Floats  # (M,), between the centres.
    closing: Floats  # (M,), the speed at which the gap shrinks.
    sliding: Floats  # (M,), the relative speed along `left`.
    sine: Floats  # (M,), of the half-angle under which one side sees the other's clearance.
    urgency: Floats  # (M,), from 0 at the horizon up to 1.

    def __getitem__(self, which: Mask) -> Meetings:
        return Meetings(*(column[which] for column in vars(self).values()))

    @property
    def offset(self) -> Floats:
        """By how much the two would miss, in clearances; positive if they keep right."""
        speed = np.hypot(self.closing, self.sliding)
        offset: Floats = self.sliding / np.maximum(speed * self.sine, TINY)
        return offset


def foresee(found: Constraints, wish: Floats, zone_velocity: Floats, horizon: float) -> Meetings:
    near = found.clearances
    index = np.arange(near.pairs)
    first, second = near.first[: near.pairs], near.second[: near.pairs]
    relative = wish.take(first, axis=0) - wish.take(second, axis=0)
    if len(zone_velocity):
        zones = (near.kind == Stop.ZONE_NEAR).nonzero()[0]
        passing = wish[near.first[zones]]
        passing[:, :2] -= zone_velocity[near.other[zones]]
        index, relative = np.concatenate([index, zones]), np.vstack([relative, passing])
        first, second = near.first[index], np.concatenate([second, np.full(len(zones), len(wish))])
    normal, spare = near.normal.take(index, axis=0), np.maximum(found.spare[index], 0.0)
    closing = -dot(normal, relative)
    sine = np.maximum(1 - spare * near.curvature[index], 0.0)
    on_course = closing**2 > (1 - sine**2) * dot(relative, relative)
    kept = (on_course & (closing * horizon > spare)).nonzero()[0]
    index, normal, closing = index[kept], normal[kept], closing[kept]
    left = np.zeros_like(normal)
    left[:, 0], left[:, 1] = -normal[:, 1], normal[:, 0] + TINY  # Defined for a vertical one too.
    left /= norm(left)[:, None]
    sliding = dot(left, relative[kept])
    urgency = np.minimum(1.0, 3 * (1 - spare[kept] / (closing * horizon)))
    first, second, distance = first[kept], second[kept], 1 / near.curvature[index]
    return Meetings(
        index, first, second, normal, left, distance, closing, sliding, sine[kept], urgency
    )


def readiness(credit: Floats) -> Floats:
    """Return how readily each robot swerves.

    A part in proportion to 1 − c buys the winner little time, as even a slight swerve leads it into
    further meetings. So the part falls with the square of the value that a credit stands for.
    """
    ready: Floats = np.exp(-2 * WORTH * np.fmax(credit, 0.0))
    return ready


def leeways(beside: Surfaces, reach: Floats) -> Floats:
    """Return each robot's way off its nearest surface, (N, 2): the nearer, the longer, up to 1."""
    away, order = np.zeros((len(reach), 2)), beside.distance.argsort()[::-1]
    nearness = np.minimum(2 * (1 - beside.distance / reach[beside.point]), 1.0)
    away[beside.point[order]] = (nearness[:, None] * beside.normal)[order]  # The last one stays.
    return away


def swerve(
    meetings: Meetings, wish: Floats, burden: Floats, merging: Mask, circling: Mask, leeway: Floats
) -> Floats:
    """Return the change of each wished velocity, (N, d). A pair shares it by burden.

    Robots that are `merging` do so by their speeds alone: side by side, both would miss the door.
    Those `circling` in a crowd give no precedence, as one wrong side would jam it.
    """
    first, second, normal, count = meetings.first, meetings.second, meetings.normal, len(wish)
    change = np.zeros_like(wish)
    if not len(first):
        return change
    burden, left = np.append(burden, 0.0), meetings.left
    own, others = burden[first], burden[second]
    # Where both head the same way, the side decides who is in front.
    a, b = wish[first], wish.take(second, axis=0, mode="clip") * (second < count)[:, None]
    together = dot(left, a + b) / (norm(a) + norm(b) + TINY)
    lead = ((others - own) / (own + others + TINY)).round(4)
    # A robot that is far outbid must drop behind one alongside, or it would be swept along with it.
    swept = (abs(lead) > _OUTBID) & (dot(a, b) > _ALONGSIDE * norm(a) * norm(b))
    precedence = np.where(swept, _BEHIND, _PRECEDENCE * ~circling[first]) * np.sign(lead) * together
    if np.count_nonzero(leeway):
        off = leeway[first] + leeway.take(second, axis=0, mode="clip") * (second < count)[:, None]
        precedence -= _OFF_THE_FLOOR * lead * dot(left[:, :2], off)
    side = np.where(meetings.offset + _KEEP_RIGHT + precedence >= 0, 1.0, -1.0)
    # Move the relative velocity onto that edge of the cone of velocities that collide.
    sine, cosine = meetings.sine, np.sqrt(1 - meetings.sine**2)
    depth = meetings.closing * sine - side * meetings.sliding * cosine
    push = sine[:, None] * normal + (side * cosine)[:, None] * left
    push *= (meetings.urgency * np.maximum(depth, 0.0) / (own + others + TINY))[:, None]
    merging = merging[first]
    if np.count_nonzero(merging):
        merging &= dot(a, b) > 0.5 * norm(a) * norm(b)
    for robots, course, part in (
        (first, a, own[:, None] * push),
        (second, b, -others[:, None] * push),
    ):
        if np.count_nonzero(merging):
            along = 2 * course * (dot(part, course) / (dot(course, course) + TINY))[:, None]
            part = np.where(merging[:, None], along, part)
        for k in range(wish.shape[1]):
            change[:, k] += sum_by(robots, part[:, k], count + 1)[:-1]
    return change


def crowding(conflict: Indices, places: Floats, wish: Floats, speed: Floats) -> Floats:
    """Return how nearly the courses in each robot's crowd meet in one place, from 0 to 1."""
    label = conflict + 1
    size = np.bincount(label)
    if size[1:].max(initial=0) < _CROWD:
        return np.zeros(len(label))
    centres = np.column_stack([np.bincount(label, axis) for axis in places.T])
    inward = (centres / np.maximum(size, 1)[:, None])[label] - places
    facing = dot(inward, wish) / (norm(inward) * speed + TINY)
    converging = np.bincount(label, facing) / np.maximum(size, 1)
    crowds: Floats = np.clip(2 * converging[label] - 1, 0, 1) * (size[label] >= _CROWD)
    return crowds * (label > 0)


def at_stake(meetings: Meetings, wish: Floats, speed: Floats, horizon: float) -> Floats:
    """Return the time that each robot would lose if it alone gave way, on its better side, s.

    It would go as fast as it may along an edge of the cone of velocities that collide, until past.
    """
    count, sine = len(wish), meetings.sine[:, None]
    wish, speed = np.vstack([wish, 0 * wish[0]]), np.append(speed, 0.0)  # For a zone.
    lost, pair = np.zeros(count + 1), (meetings.first, meetings.second)
    for (own, other), sign in ((pair, 1), (pair[::-1], -1)):
        a, b, losses = wish[own], wish[other], []
        for side in (sine, -sine):
            edge = sign * (side * meetings.left - np.sqrt(1 - sine**2) * meetings.normal)
            along = dot(b, edge)
            room = along**2 + np.maximum(speed[own] ** 2 - dot(b, b), -(along**2))
            pace = np.maximum(np.sqrt(room) - along, 0.0)
            behind = dot(a - b - pace[:, None] * edge, a) / (norm(a) * speed[own] + TINY)
            lasts = np.minimum(meetings.distance / (pace + TINY), horizon)
            losses.append(
                np.where(pace > 1e-3 * speed[own], np.maximum(behind, 0.0) * lasts, horizon)
            )
        lost += sum_by(own, np.minimum(*losses), count + 1)
    return lost[:-1]


def dead_ahead(meetings: Meetings, broken: Mask, velocity: Floats) -> Meetings:
    """Keep the meetings that the paper's method cannot part: broken, and all but head-on."""
    velocity = np.vstack([velocity, np.zeros_like(velocity[0])])
    relative = velocity[meetings.first] - velocity[meetings.second]
    aside, closing = abs(dot(meetings.left, relative)), -dot(meetings.normal, relative)
    kept = broken[meetings.index] & (aside <= 0.1 * meetings.sine * closing)
    return meetings[kept]
