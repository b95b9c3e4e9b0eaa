"""Tells which robots stand still, by their poses and by their commands."""

from __future__ import annotations

import numpy as np

from safety_auction_core.arrays import Floats, Mask, norm
from safety_auction_core.scenario.margins import Margins
from safety_auction_core.scenario.spec import Scenario

_NOTHING = 1e-3  # m, m/s and rad/s.
_LEAST = 0.3  # s


class Standstill:
    """Tells from poses and commands which robots stand still.

    Attributes:
        still: (N,), no command can still be moving it, and its pose has kept within its error.
    """

    def __init__(self, scenario: Scenario) -> None:
        margins, count = Margins.of(scenario), len(scenario.robots)
        self._blur, self._time = 2 * margins.pose_error + _NOTHING, max(_LEAST, margins.overrun)
        self._places, self._moved = np.full((count, 2), np.nan), np.full(count, -np.inf)
        self.still: Mask = np.ones(count, dtype=bool)

    def update(self, now: float, places: Floats, commands: Floats) -> None:
        first = np.isnan(self._places[:, 0]) & ~np.isnan(places[:, 0])
        shifted = first | (norm(places - self._places) > self._blur)
        self._places[shifted] = places[shifted]
        self._moved[shifted | (abs(commands).max(axis=1) > _NOTHING)] = now
        self.still = now - self._moved > self._time
