"""Where the robots that another stack drives mean to go."""

from __future__ import annotations

from bisect import insort

import numpy as np

from safety_auction_core.arrays import Floats
from safety_auction_core.scenario.spec import Scenario

_MOST_POINTS = 64
_TOLERANCE = 0.02  # m by which a thinned path may be off.


class ExternalPaths:
    """Keeps the paths that other stacks publish for their robots.

    Attributes:
        paths: As in `Observation`.
        mistakes: By row, why its latest plan is ignored.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._frame = scenario.frame.lstrip("/")
        self.paths: dict[int, Floats] = {}
        self.mistakes: dict[int, str] = {}

    def take(self, row: int, frame: str, points: Floats) -> None:
        """Take a plan, (K, 2). Even one that is ignored outdates the last."""
        self.paths.pop(row, None)
        self.mistakes.pop(row, None)
        if not len(points):
            return
        if frame.lstrip("/") != self._frame:
            self.mistakes[row] = f"it is in frame {frame!r}, not {self._frame!r}"
        elif not abs(points).max() < 1e9:
            self.mistakes[row] = "a number in it is not finite"
        else:
            self.paths[row] = _thinned(points)


def _thinned(points: Floats) -> Floats:
    """Keep the ends, and then each point that is furthest off the lines (Douglas–Peucker)."""
    places = points @ [1, 1j]
    along = np.r_[0.0, abs(np.diff(places)).cumsum()]
    kept = sorted({0, len(points) - 1})
    while len(kept) < _MOST_POINTS:
        off = abs(places - np.interp(along, along[kept], places[kept]))
        if off.max() < _TOLERANCE:
            break
        insort(kept, int(off.argmax()))
    return points[kept]
