"""Tells which beams of a scan may have ended on a robot of the fleet."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from safety_auction_core.arrays import Floats, Mask


@dataclass(frozen=True)
class Sweep:
    """The B beams of one scan."""

    ranges: Floats  # (B,), m.
    angles: Floats  # (B,), in the lidar's frame.
    times: Floats  # (B,), when each was measured, s.
    mounting: Floats  # (4, 4), from the lidar's frame to the base's.


@dataclass(frozen=True)
class Others:
    """The K other robots, as the bridge saw them at one time."""

    t: float
    centres: Floats  # (K, 2)
    radii: Floats  # (K,)
    speeds: Floats  # (K,), the top speeds.
    pose_error: float
    heading_error: float


def on_fleet(sweep: Sweep, track: Floats, others: Others) -> Mask:
    """Tell which beams end within reach of another robot's centre, where

        reach = radius + 2 · pose_error + heading_error · range + top speed · |t_beam − t_others|.

    The error of a position counts twice, as both robots have one.

    Args:
        track: (M, 4), the base's own t, x, y and heading, in order of time.
    """
    times, *columns = track.T
    x, y, heading = (
        np.interp(sweep.times, times, column) for column in (*columns[:2], np.unwrap(columns[2]))
    )
    hit = np.isfinite(sweep.ranges)
    ranges = np.where(hit, sweep.ranges, 0.0)
    in_lidar = ranges * np.array([np.cos(sweep.angles), np.sin(sweep.angles)])
    ahead, left = sweep.mounting[:2, :2] @ in_lidar + sweep.mounting[:2, 3:]
    ends = x + 1j * y + (ahead + 1j * left) * np.exp(1j * heading)

    reach = others.radii[:, None] + 2 * others.pose_error + others.heading_error * ranges
    reach += others.speeds[:, None] * abs(sweep.times - others.t)
    apart = abs(ends - (others.centres @ [1, 1j])[:, None])
    on_robot: Mask = hit & (apart <= reach).any(axis=0)
    return on_robot
