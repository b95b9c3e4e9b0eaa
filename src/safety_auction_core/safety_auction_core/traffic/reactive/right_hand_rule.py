"""Robots that are blocked, or that converge in a crowd, turn right, which makes a roundabout."""

from __future__ import annotations

import numpy as np

from safety_auction_core.arrays import TINY, Floats, Indices, Mask, dot, norm
from safety_auction_core.messages import StopReason
from safety_auction_core.safety.clearances import Clearances

# A robot begins to turn below this part of its preferred velocity, before it would stall.
_BLOCKED_PROGRESS_FRACTION = 0.6
# The turn follows the blockage with this lag, so that it does not flicker.
_TURN_LAG_TIME_SCALES = 0.5
# Fewer robots pass well enough in pairs.
_CROWD_ROBOTS = 4
# A crowd that converges turns by so much at once, before it would jam.
_ROUNDABOUT_RADIANS = 0.5
# A robot above this part of its cruise speed is getting on, so it is worth waiting for.
_GOING_SPEED_FRACTION = 0.5


def blocked_turn(turn: Floats, progress: Floats, may_turn: Mask, elapsed: Floats) -> Floats:
    """Return the next angle by which each preferred velocity is turned, from −π/2 to 0.

    Args:
        progress: The part of its preferred velocity that each robot gets.
        elapsed: The time since `turn`, in each robot's time scale.
    """
    blocked = np.minimum(np.maximum(1 - progress / _BLOCKED_PROGRESS_FRACTION, 0.0), 1.0) * may_turn
    gain = np.minimum(1.0, elapsed / _TURN_LAG_TIME_SCALES)
    turned: Floats = turn + gain * (-np.pi / 2 * blocked - turn)
    turned[turned > -1e-3] = 0.0
    return turned


def roundabout_turn(conflict: Indices, places: Floats, preferred: Floats, speed: Floats) -> Floats:
    """Return each robot's turn, ≤ 0, by how nearly the courses in its conflict meet in one place.

    Args:
        conflict: (N,), a label for each robot's conflict; -1 outside one.
    """
    label = conflict + 1
    size = np.bincount(label)
    if size[1:].max(initial=0) < _CROWD_ROBOTS:
        return np.zeros(len(label))
    sums = np.column_stack([np.bincount(label, axis) for axis in places.T])
    inward = (sums / np.maximum(size, 1)[:, None])[label] - places
    facing = dot(inward, preferred) / (norm(inward) * speed + TINY)
    converging = np.bincount(label, facing) / np.maximum(size, 1)
    in_crowd = (size[label] >= _CROWD_ROBOTS) & (label > 0)
    turn: Floats = -_ROUNDABOUT_RADIANS * (np.clip(2 * converging[label] - 1, 0, 1) * in_crowd)
    return turn


def passable(near: Clearances, active: Mask, count: int) -> Mask:
    """Tell who is blocked by a robot or an obstacle. No turn gets it past a wall or a link."""
    constraints, robots = near.terms
    kinds = (near.kind != StopReason.WALL_NEAR.value) & (near.kind != StopReason.LINK_TAUT.value)
    return np.bincount(robots[(kinds & active[: len(kinds)])[constraints]], minlength=count) > 0


def yielding(
    pairs: Indices, credit: Floats, preferred: Floats, commanded: Floats, speed: Floats
) -> Mask:
    """Tell who meets a robot that has more credit and is getting on. Such a wait is no blockage."""
    going = dot(commanded, preferred) > _GOING_SPEED_FRACTION * speed * norm(preferred)
    own, other = pairs.ravel(), pairs[::-1].ravel()
    waits = going[other] & (credit[other] > credit[own] + 1e-3)
    return np.bincount(own[waits], minlength=len(preferred)) > 0
