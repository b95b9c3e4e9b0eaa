"""How much further than its centre a polygon can advance along a line, as it turns."""

from __future__ import annotations

import numpy as np

from safety_auction_core.arrays import Floats, Indices, as_points
from safety_auction_core.fleet.footprints import Footprints
from safety_auction_core.safety.hulls import Hulls, directions

# The lines that are tried round a gap's own, for those that may be the true one, rad.
_TILTS = np.linspace(-np.pi, np.pi, 121)[:, None]


class Swing:
    """Bounds the corners' advance along E lines, beyond that of the centre.

    Each corner has a gap of its own, which for all but the nearest is wider than the polygon's. So
    only what a corner advances beyond that difference counts.

    Args:
        bearing: (E,), of each line, from the robot's heading.
        sure: (E,), what is sure to be left of the nearest corner's gap, m.
        doubt: (E,), the angle by which the true line may differ.
        error: Of a heading.
    """

    def __init__(
        self,
        footprints: Footprints,
        robots: Indices,
        bearing: Floats,
        sure: Floats,
        doubt: Floats,
        error: float,
    ) -> None:
        self._footprints = footprints
        self._robots = robots
        self._bearing = bearing
        self._doubt = doubt
        self._error = error
        self._now = footprints.reach(robots, bearing, error)
        own = sure[:, None] + self._now.max(axis=1, keepdims=True) - self._now
        self._touching = own < 0
        self._slack = np.maximum(own, 0.0) - np.maximum(sure, 0.0)[:, None]

    def __call__(self, middle: Floats, half: Floats) -> Floats:
        """Return the advance, (E,), for turns of up to `half` to either side of `middle`."""
        reach, robots = self._footprints.reach, self._robots
        bearing, cone = self._bearing - middle, half + self._error
        advance = reach(robots, bearing, cone) - self._now
        if np.count_nonzero(self._touching):
            # Where a corner may be touching, only its motion tells, and not where it may end.
            cone = cone + self._doubt
            left = (half + middle)[:, None] * reach(robots, bearing - np.pi / 2, cone)
            right = (half - middle)[:, None] * reach(robots, bearing + np.pi / 2, cone)
            advance = np.where(self._touching, np.maximum(left, right), advance)
        beyond: Floats = np.maximum((advance - self._slack).max(axis=1), 0.0)
        return beyond


def sway(footprints: Footprints, robots: Indices, bearing: Floats, askew: Floats) -> Floats:
    """Return how much further along lines a body can lie, if its heading is off by `askew`."""
    furthest = footprints.reach(robots, bearing, askew).max(axis=1)
    further: Floats = furthest - footprints.reach(robots, bearing, 0.0).max(axis=1)
    return further


def tilt(hulls: Hulls, normal: Floats, errors: Floats) -> Floats:
    """Return by how much the line that truly parts two polygons may differ from their normal.

    Along the true line the gap is not negative, so the measured one is short by at most the errors.
    Each run of such lines holds the normal itself or that of a side, so those are tried too.
    """
    seen = as_points(normal)
    lines = np.vstack([seen * np.exp(1j * _TILTS), directions(hulls.across_sides())])
    tilts = abs(np.angle(lines * seen.conj())) * (hulls.gaps_along(lines) >= -errors)
    widest: Floats = tilts.max(axis=0) + np.ptp(_TILTS[:2]) * (errors > 0)
    return widest
