"""Tells which robots have nowhere to go."""

from __future__ import annotations

import numpy as np

from safety_auction_core.arrays import Floats, Indices, Mask, dot, norm
from safety_auction_core.fleet.fleet import Fleet

AT_HOME, RETURNING, GOING = range(3)  # The ranks.
# A robot whose course is so far from the way back has set off, and is not just stepping aside.
_LEAVING_COSINE = -0.5


class Parking:
    """A robot parks where it first prefers to stand. One that only wants back is still parked.

    Attributes:
        rank: (N,). In a conflict, only the robots of the highest rank get credit.
    """

    def __init__(self, fleet: Fleet) -> None:
        self._places = np.zeros((fleet.size, fleet.dimensions))
        self._legs: Indices = np.zeros(fleet.size, dtype=np.int64)
        self.rank: Indices = np.full(fleet.size, GOING)

    @property
    def parked(self) -> Mask:
        return self.rank < GOING

    def update(self, positions: Floats, preferred: Floats, standing: Mask, legs: Indices) -> None:
        """Take who prefers to stand, and a number for each robot that changes with its goal."""
        parked = self.parked & (legs == self._legs)
        self._legs = legs
        self._places = np.where(parked[:, None], self._places, positions)
        back = self._places - positions
        parked &= dot(preferred, back) >= _LEAVING_COSINE * norm(preferred) * norm(back)
        self.rank = np.where(standing, AT_HOME, np.where(parked, RETURNING, GOING))
