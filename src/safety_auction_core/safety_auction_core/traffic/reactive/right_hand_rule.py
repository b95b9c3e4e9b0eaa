"""Robots that are blocked, or that converge in a crowd, turn right, which makes a roundabout."""

from __future__ import annotations

import numpy as np

from safety_auction_core.arrays import TINY, Floats, Indices, Mask, dot, norm, sum_by
from safety_auction_core.messages import StopReason
from safety_auction_core.safety.clearances import Clearances

# A robot begins to turn below this part of its preferred velocity, before it would stall.
_BLOCKED_PROGRESS_FRACTION = 0.6
# The turn follows the blockage with this lag, so that it does not flicker.
_TURN_LAG_TIME_SCALES = 0.5
# Fewer robots than this pass well enough in pairs, and need no roundabout.
_CROWD_ROBOTS = 4
# Its robots follow one another so far apart, where the CBF does not yet slow them.
_ROUNDABOUT_SPACING_DIAMETERS = 1.1
# Credit splits only this part of the turns, as a winner that drove straight would cut the ring.
_AUCTIONED_TURN_FRACTION = 0.5


def blocked_turn(
    turn: Floats, preferred: Floats, commanded: Floats, may_turn: Mask, elapsed: Floats
) -> Floats:
    """Return the next angle by which each preferred velocity is turned, from −π/2 to 0.

    Args:
        elapsed: The time since `turn`, in each robot's time scale.
    """
    progress = dot(commanded, preferred) / (dot(preferred, preferred) + TINY)
    blocked = np.minimum(np.maximum(1 - progress / _BLOCKED_PROGRESS_FRACTION, 0.0), 1.0) * may_turn
    gain = np.minimum(1.0, elapsed / _TURN_LAG_TIME_SCALES)
    turned: Floats = turn + gain * (-np.pi / 2 * blocked - turn)
    turned[turned > -1e-3] = 0.0
    return turned


def roundabout_turn(
    conflict: Indices, places: Floats, preferred: Floats, speed: Floats, radius: Floats
) -> Floats:
    """Return each robot's turn, ≤ 0, onto a tangent of the circle on which its whole conflict fits.

    The turn is made in full if all head for the conflict's middle at cruise speed, and not at all
    if they approach it at half of that on average.

    Args:
        conflict: (N,), a label for each robot's conflict; -1 outside one.
    """
    label = conflict + 1
    size = np.bincount(label)
    if size[1:].max(initial=0) < _CROWD_ROBOTS:
        return np.zeros(len(label))

    def total(values: Floats) -> Floats:
        return sum_by(label, values, len(size))[label]

    robots = size[label]
    inward = np.column_stack([total(axis) / robots for axis in places.T]) - places
    away = norm(inward) + TINY
    approach = total(dot(inward, preferred) / (away * speed)) / robots
    converging = np.clip(2 * approach - 1, 0, 1) * ((robots >= _CROWD_ROBOTS) & (label > 0))
    circle = _ROUNDABOUT_SPACING_DIAMETERS * total(radius) / np.pi
    turn: Floats = -converging * np.arcsin(np.minimum(circle / away, 1.0))
    return turn


def shared_turns(turn: Floats, conflict: Indices, share: Floats) -> Floats:
    """Return a roundabout's turns, shared out by credit. None leads away from the goal.

    To go round is to give way. So a conflict's robots split a part of their turns as they split a
    swerve, by `share`, which puts a winner on the inner lane.
    """
    label = conflict + 1
    mean = np.bincount(label, share)[label] / np.bincount(label)[label]
    return np.maximum(turn * (1 + _AUCTIONED_TURN_FRACTION * (share / mean - 1)), -np.pi / 2)


def passable(near: Clearances, active: Mask, beside: Mask) -> Mask:
    """Tell who is blocked by a robot, or by an obstacle that it is `beside`.

    No turn gets a robot past a wall or a link, and one that brakes for a door ahead is not blocked.
    """
    constraints, robots = near.terms
    kinds = (near.kind != StopReason.WALL_NEAR.value) & (near.kind != StopReason.LINK_TAUT.value)
    fixed = (near.kind == StopReason.OBSTACLE_NEAR.value) | (
        near.kind == StopReason.AREA_CLOSED.value
    )
    kinds &= ~fixed | beside[near.first]
    blocked = robots[(kinds & active[: len(kinds)])[constraints]]
    return np.bincount(blocked, minlength=len(beside)) > 0
