"""Tells which robots do not move as they are told, so that the plan can lead the others round."""

from __future__ import annotations

import numpy as np

from safety_auction_core.arrays import Mask, norm
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.messages import Observation

# A robot that was told to go so far and has not stirred is unresponsive: no delay explains that.
_UNRESPONSIVE_RADII = 3.0


class ResponseMonitor:
    """Adds up how far each robot has been told to go since it last stirred.

    Attributes:
        unresponsive: (N,), it does not move as it is told.
    """

    def __init__(self, fleet: Fleet, error: float) -> None:
        """`error` is the most by which any number of a state can be off."""
        self._fleet = fleet
        self._noise = 2 * error + 1e-9
        # The errors can hide a move as long as the noise, and only a move beyond that counts.
        self._overdue = _UNRESPONSIVE_RADII * fleet.radius + 2 * self._noise
        self._t = 0.0
        self._last_stirred = np.full((fleet.size, fleet.state_size), np.inf)  # Its state then.
        self._owed = np.zeros((fleet.size, fleet.dimensions))
        self.unresponsive: Mask = np.zeros(fleet.size, dtype=bool)

    def update(self, seen: Observation) -> None:
        stirred = (abs(seen.states - self._last_stirred) > self._noise).any(axis=1)
        self._last_stirred[stirred] = seen.states[stirred]
        self._owed += (seen.t - self._t) * self._fleet.preferred_velocity(
            seen.states, seen.previous
        )
        self._owed[stirred] = 0.0
        self._t = seen.t
        overdue = norm(self._owed) > self._overdue
        self.unresponsive = ~stirred & (self.unresponsive | overdue)
