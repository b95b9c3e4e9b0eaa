"""Rigid motions in space, as plain numbers. For one at a time, that is much quicker than numpy."""

from __future__ import annotations

import math
from collections.abc import Sequence

# A shift x, y, z, and a unit quaternion's x, y, z, w.
Motion = tuple[float, float, float, float, float, float, float]

IDENTITY: Motion = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0)
_UNKNOWN: Motion = (math.nan, math.nan, math.nan, math.nan, math.nan, math.nan, math.nan)
_FARTHEST = 1e9  # m


def motion(numbers: Sequence[float]) -> Motion:
    """Return the motion of a position and a quaternion; NaN if that is no rotation."""
    px, py, pz, x, y, z, w = numbers
    size = math.hypot(x, y, z, w)
    if 0.5 < size < 2 and abs(px) < _FARTHEST and abs(py) < _FARTHEST and abs(pz) < _FARTHEST:
        return px, py, pz, x / size, y / size, z / size, w / size
    return _UNKNOWN


def compose(above: Motion, below: Motion) -> Motion:
    """Return a child's motion `below` its parent in the frame `above` that parent.

    The quaternion (u, w) turns a point p to p + w t + u × t, where t = 2 u × p.
    """
    ax, ay, az, x, y, z, w = above
    px, py, pz, bx, by, bz, bw = below
    tx = 2 * (y * pz - z * py)
    ty = 2 * (z * px - x * pz)
    tz = 2 * (x * py - y * px)
    return (
        ax + px + w * tx + y * tz - z * ty,
        ay + py + w * ty + z * tx - x * tz,
        az + pz + w * tz + x * ty - y * tx,
        w * bx + x * bw + y * bz - z * by,
        w * by + y * bw + z * bx - x * bz,
        w * bz + z * bw + x * by - y * bx,
        w * bw - x * bx - y * by - z * bz,
    )


def inverse(forward: Motion) -> Motion:
    px, py, pz, x, y, z, w = forward
    return compose((0.0, 0.0, 0.0, -x, -y, -z, w), (-px, -py, -pz, 0.0, 0.0, 0.0, 1.0))


def projected(placed: Motion) -> tuple[float, float, float]:
    """Return x, y, and the heading of the x axis on the floor."""
    px, py, _, x, y, z, w = placed
    return px, py, math.atan2(2 * (x * y + z * w), 1 - 2 * (y * y + z * z))
