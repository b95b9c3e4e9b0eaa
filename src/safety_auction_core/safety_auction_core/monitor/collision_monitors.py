"""What collision monitors let through of our commands. Only that can show in the poses."""

from __future__ import annotations

import numpy as np

from safety_auction_core.arrays import Floats
from safety_auction_core.scenario.margins import OLDEST_POSE


class CollisionMonitors:
    """A monitor's word lasts as long as a pose. A zero lasts, as Nav2's then falls silent."""

    def __init__(self, count: int) -> None:
        self._passed, self._until = np.zeros((count, 2)), np.full(count, -np.inf)

    def take(self, now: float, row: int, v: float, omega: float) -> None:
        if abs(v) + abs(omega) < 1e9:
            self._passed[row] = v, omega
            self._until[row] = now + OLDEST_POSE if v or omega else np.inf
        else:
            self._until[row] = -np.inf

    def passed(self, now: float, commands: Floats) -> Floats:
        """Return what the robots get of commands (v, ω)."""
        return np.where((now <= self._until)[:, None], self._passed, commands)
