"""Tells which robots have nowhere to go."""

from __future__ import annotations

import numpy as np

from safety_auction_core.arrays import Mask, dot, norm
from safety_auction_core.traffic.plans.scene import Scene

_LEAVING = -0.5  # The cosine between its wish and the way back, below which a robot has set off.


class Parking:
    """A robot parks where it first wishes to stand. One that only wants back there is still parked.

    Attributes:
        parked: (N,)
    """

    def __init__(self, count: int) -> None:
        self._places = np.zeros((count, 2))
        self.parked: Mask = np.zeros(count, dtype=bool)

    def update(self, scene: Scene) -> None:
        self._places = np.where(self.parked[:, None], self._places, scene.positions)
        wish, back = scene.wishes, self._places - scene.positions
        returning = self.parked & (dot(wish, back) > _LEAVING * norm(wish) * norm(back))
        self.parked = returning | scene.standing
