"""The closed regions of a site, as surfaces that robots keep clear of."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from safety_auction_core.arrays import Floats, Mask
from safety_auction_core.floor.floor import Surfaces
from safety_auction_core.floor.site import Rules, RuleShapes

# A robot that was caught in a region is clear of it with so many radii to spare, beyond its error.
_CLEAR_RADII = 0.01


class Closures:
    """A robot is *caught* if a region closes over it. It then has no gap to that until it is out.

    Its way out may first lead deeper in, as in a room with one door, so no gap could describe it.

    Args:
        notice: A region counts as closed so many seconds ahead of its time.
        error: The most by which any point of a body may be off, m. A robot is caught only if it
            is sure to be inside. With None, only one that is inside as a region closes is caught.
    """

    def __init__(
        self, rules: Rules, radius: Floats, skin: float, notice: float, error: float | None
    ) -> None:
        self.regions = RuleShapes(rules, skin)
        self._radius = radius
        self._notice = notice
        self._error = error
        self._was_in_force: Mask = np.zeros(len(rules), dtype=bool)
        self._caught: Mask = np.zeros((len(rules), len(radius)), dtype=bool)

    def within(
        self, t: float, points: Floats, reach: float, gaps_of: Callable[[Surfaces], Floats]
    ) -> Surfaces | None:
        """Return the closed surfaces near the robots that are not caught in them.

        Args:
            gaps_of: Gives the gaps between the robots' bodies and some surfaces.
        """
        regions, error = self.regions, self._error or 0.0
        in_force = regions.in_force(t, self._notice)
        catching = in_force if self._error is not None else in_force & ~self._was_in_force
        self._was_in_force = in_force
        if not in_force.any():
            return None
        clear = error + _CLEAR_RADII * self._radius
        found = regions.within(points, self._radius + np.maximum(reach, clear), in_force)
        pairs = regions.owner[found.number], found.point
        inside = regions.inside(points, in_force)
        least, to_outline = np.full((2, *inside.shape), np.inf)
        if len(found.point):
            np.minimum.at(least, pairs, gaps_of(found))
            np.minimum.at(to_outline, pairs, abs(found.distance))
        surely_in = (least < -error) | inside & (to_outline > error)
        self._caught = (self._caught & (inside | (least < clear))) | (catching[:, None] & surely_in)
        kept = (~self._caught[pairs]).nonzero()[0]
        return Surfaces._make(column.take(kept, 0) for column in found)
