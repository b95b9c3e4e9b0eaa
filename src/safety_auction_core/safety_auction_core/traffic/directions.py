"""What traffic tells the robots: who bears how much, and how each wish is changed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from safety_auction_core.arrays import Floats, Indices, Mask, zeroed


@dataclass(frozen=True)
class Directions:
    burden: Floats  # (N,), 1 − cᵢ.
    detour: Floats  # (N, m), what is added to each nominal; for a led robot, its whole input.
    led: Mask  # (N,), a joint plan leads it.
    waits: Indices  # (N,), the robot that each waits for in that plan; -1 for none.

    @classmethod
    def reactive(cls, burden: Floats, detour: Floats) -> Directions:
        return cls(burden, detour, np.zeros(len(burden), dtype=bool), np.full(len(burden), -1))

    def inputs(self, nominal: Floats) -> Floats:
        """Return the very same array if no nominal is changed."""
        kept = zeroed(nominal, self.led)
        return kept + self.detour if np.count_nonzero(self.detour) else kept
