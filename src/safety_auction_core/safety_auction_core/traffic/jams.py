"""What robots do when they get nowhere.

A blocked robot turns its wish to the right, so that a crowd circles. If robots still stall, one in
their conflict leads: it keeps its course and the others give way, backing off if they must.
"""

from __future__ import annotations

import numpy as np

from safety_auction_core.arrays import TINY, Floats, Indices, Mask, dot, norm
from safety_auction_core.fleet.fleet import Fleet

# Times are in beats: how long a robot takes to cruise one safety distance, or to turn a radian.
_TURN_LAG = 0.5
_STALL = 2.0  # So long without progress, and its conflict gets a leader.
_FAILED = 5.0  # A leader that stalls for so long hands over.
_CLEARED = 2.0  # A leader steps down once nobody near has stalled for so long.
_STUCK = 15.0

_COMMANDING = 0.6  # With more credit, a robot leads even if it is only the others that stall.


class Jams:
    """Attributes:
    turn: (N,), the angle by which each robot's wish is turned, rad.
    """

    def __init__(self, fleet: Fleet, period: float) -> None:
        self._pace = period / fleet.beat
        self._idle = 0.05 * fleet.speed
        self.turn = np.zeros(fleet.size)
        self._leading: Mask = np.zeros(fleet.size, dtype=bool)
        self._wishing: Mask = np.zeros(fleet.size, dtype=bool)
        self._stalled = np.zeros(fleet.size)
        self._waiting = np.zeros(fleet.size)  # As `_stalled`, but a new lead does not reset it.
        self._calm = np.zeros(fleet.size)
        self._failures = np.zeros(fleet.size)
        self._stuck: Mask = np.zeros(fleet.size, dtype=bool)

    @property
    def stalling(self) -> Mask:
        return self._stalled > _STALL / 8

    @property
    def stalled(self) -> Mask:
        return self._stalled > _STALL

    def watch(self, wish: Floats, granted: Floats, hindered: Mask, may_turn: Mask) -> Indices:
        """Compare the velocity that each robot got with its wish. Return those newly stuck."""
        speed = norm(wish)
        self._wishing = wishing = speed > self._idle
        progress = np.where(wishing & hindered, dot(granted, wish) / (speed**2 + TINY), 1.0)
        blocked = _within(1 - progress / 0.6, 0.0, 1.0) * (may_turn & ~self._leading)
        self.turn += np.minimum(1.0, self._pace / _TURN_LAG) * (-np.pi / 2 * blocked - self.turn)
        self.turn[self.turn > -1e-3] = 0.0
        change = self._pace * _within(1 - progress / 0.3, -1.0, 1.0)
        self._stalled = _within(self._stalled + change, 0.0, _FAILED + 1)
        change += 0.5 * self._pace * (progress < -0.3)  # So that going to and fro adds up.
        self._waiting = _within(self._waiting + change, 0.0, _STUCK + 1)
        self._leading &= wishing
        newly = (self._waiting > _STUCK) & ~self._stuck
        self._stuck = (self._stuck | newly) & (self._waiting > 0)
        return newly.nonzero()[0]

    def elect(self, conflict: Indices, credit: Floats) -> Indices:
        """Return the leaders: in each conflict that stalls, the entitled robot with most credit."""
        # A lone robot whose turn has not helped starts afresh, in case the turn is what holds it.
        self._stalled[(self._stalled > _FAILED) & (conflict < 0)] = 0.0
        stalled = self.stalled & (conflict >= 0)
        if not np.count_nonzero(stalled | self._leading):
            return np.zeros(0, dtype=np.int64)
        jammed = np.zeros(len(conflict) + 1, dtype=bool)
        jammed[conflict[stalled]] = True
        uneasy = np.zeros_like(jammed)
        uneasy[conflict[self.stalling]] = True
        self._calm = np.where(uneasy[conflict], 0.0, self._calm + self._pace)
        failed = self._leading & (self._stalled > _FAILED)
        self._failures = np.where(conflict >= 0, self._failures + failed, 0.0)
        self._leading &= ~failed & (self._calm < _CLEARED) & (conflict >= 0)
        entitled = (self._stalled > _STALL / 2) | (self._wishing & (credit > _COMMANDING))
        hopeful = (self._leading | (jammed[conflict] & entitled)).nonzero()[0]
        rank = (-credit[hopeful].round(5), self._failures[hopeful], ~self._leading[hopeful])
        ranked = hopeful[np.lexsort(rank)]
        leaders: Indices = ranked[np.unique(conflict[ranked], return_index=True)[1]]
        self._stalled[leaders[~self._leading[leaders]]] = 0.0
        self._calm[leaders[~self._leading[leaders]]] = 0.0
        self._leading[:] = False
        self._leading[leaders] = True
        return leaders


def _within(values: Floats, low: float, high: float) -> Floats:
    """Do as np.clip, in half the time on short arrays."""
    return np.minimum(np.maximum(values, low), high)
