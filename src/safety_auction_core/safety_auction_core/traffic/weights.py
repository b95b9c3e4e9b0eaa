"""How much each robot's time counts in a joint plan.

Credit compares only the robots of one auction, but a plan weighs robots that have never met. So a
credit is read together with the price at which it was won.
"""

from __future__ import annotations

import math

import numpy as np

from safety_auction_core.arrays import Floats, Mask
from safety_auction_core.traffic.passing import WORTH

_OUTBID = 1.0  # A robot that won nothing counts so much less, in ln, than the price allows.
_EDGE = 0.6  # To be above the median counts so much more, in ln, so that a small lead tells.
_WIDEST = 3.0  # The most, in ln, by which a robot counts as above the median.
_LEAST = 0.3  # The least weight. With none, a robot would wait a minute to save another a second.
_PARKED = 0.2  # The weight of a robot that has nowhere to go.


class Weights:
    def __init__(self, count: int) -> None:
        self._worth: Floats = np.full(count, np.nan)  # In ln, as of each robot's last auction.

    def award(self, robot: int, credit: float, log_price: float) -> None:
        """Take an auction's result. With the default curve, a robot's worth is its valuation."""
        worth = log_price + WORTH * credit - _OUTBID * (credit <= 0)
        self._worth[robot] = worth if math.isfinite(worth) else math.nan

    def __call__(self, planned: Mask, parked: Mask) -> Floats:
        """Return the weights: 1 for the median robot of the plan, and for one that has not bid.

        So too for one that this plan has led to its goal, or a crowd would keep stirring itself up.
        """
        self._worth[parked & ~planned] = np.nan
        unknown = np.isnan(self._worth)
        known = np.sort(self._worth[planned & ~parked & ~unknown])
        median = (known[len(known) // 2] + known[~(len(known) // 2)]) / 2 if len(known) else np.nan
        above = (self._worth - median).round(3)
        above += _EDGE * np.sign(above)
        weights = 1 + (1 - _LEAST) * np.expm1(np.minimum(above, _WIDEST))
        return np.where(parked & unknown, _PARKED, np.where(parked | np.isnan(weights), 1, weights))
