"""Notices robots that get nowhere. A blocked one turns its wish right, so that a crowd circles."""

from __future__ import annotations

import numpy as np

from safety_auction_core.arrays import TINY, Floats, Indices, Mask, dot, norm
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.safety.clearances import Clearances
from safety_auction_core.values import Stop

# Times are in beats: how long a robot takes to cruise its own diameter, or to turn a radian.
_TURN_LAG = 0.5
_STALL = 2.0  # So long without progress, and a joint plan takes over.
_CIRCLING = 3.0  # Likewise so long without coming nearer, for a robot within
_CLOSE = 6.0  # so many radii of its target.
_WEARY = 10.0  # In the open, a plan on a guess of the target waits so long.
_STUCK = 15.0
_GOING = 0.5  # Of the cruise speed.


class Jams:
    """Attributes:
    turn: (N,), the angle by which each robot's wish is turned, rad.
    """

    def __init__(self, fleet: Fleet, period: float) -> None:
        self._pace, self._radius = period / fleet.beat, fleet.radius
        self._idle = 0.05 * fleet.speed
        self.turn = np.zeros(fleet.size)
        self._stalled, self._waiting, self._circling = np.zeros((3, fleet.size))
        self._nearest = np.full(fleet.size, np.inf)
        self._stuck: Mask = np.zeros(fleet.size, dtype=bool)

    @property
    def stalling(self) -> Mask:
        return self._stalled > _STALL / 8

    @property
    def stalled(self) -> Mask:
        return (self._stalled > _STALL) | (self._circling > _CIRCLING)

    @property
    def weary(self) -> Mask:
        return self._waiting > _WEARY

    def watch(
        self, wish: Floats, granted: Floats, hindered: Mask, may_turn: Mask, distance: Floats
    ) -> Indices:
        """Compare the velocity that each robot got with its wish. Return those newly stuck.

        Args:
            distance: From each robot's target, m; infinite where that is not known.
        """
        speed = norm(wish)
        trying = (speed > self._idle) & hindered
        progress = np.where(trying, dot(granted, wish) / (speed**2 + TINY), 1.0)
        blocked = _within(1 - progress / 0.6, 0.0, 1.0) * may_turn
        self.turn += np.minimum(1.0, self._pace / _TURN_LAG) * (-np.pi / 2 * blocked - self.turn)
        self.turn[self.turn > -1e-3] = 0.0
        change = self._pace * _within(1 - progress / 0.3, -1.0, 1.0)
        self._stalled = _within(self._stalled + change, 0.0, _STALL + 1)
        change += 0.5 * self._pace * (progress < -0.3)  # So that going to and fro adds up.
        self._waiting = _within(self._waiting + change, 0.0, _STUCK + 1)

        afresh = (distance < self._nearest - self._radius / 4) | (distance > _CLOSE * self._radius)
        afresh |= speed <= self._idle
        self._nearest = np.where(
            afresh, np.where(speed > self._idle, distance, np.inf), self._nearest
        )
        self._circling = (self._circling + self._pace * trying) * ~afresh

        newly = (self._waiting > _STUCK) & ~self._stuck
        self._stuck = (self._stuck | newly) & (self._waiting > 0)
        return newly.nonzero()[0]

    def pardon(self, robots: Mask) -> None:
        """Begin afresh with robots that are led, or have a new target."""
        self._stalled[robots] = self._circling[robots] = self.turn[robots] = 0.0
        self._nearest[robots] = np.inf


def passable(near: Clearances, broken: Mask, count: int) -> Mask:
    """Tell who is blocked by a robot or an obstacle. No turn gets it past a wall or a link."""
    rows, robots = near.terms
    kinds = (near.kind != Stop.WALL_NEAR.value) & (near.kind != Stop.LINK_TAUT.value)
    return np.bincount(robots[(kinds & broken[: len(kinds)])[rows]], minlength=count) > 0


def yielding(pairs: Indices, credit: Floats, wish: Floats, granted: Floats, speed: Floats) -> Mask:
    """Tell who meets a robot that has more credit and is getting on. To wait for that is no jam."""
    going = dot(granted, wish) > _GOING * speed * norm(wish)
    own, other = pairs.ravel(), pairs[::-1].ravel()
    waits = going[other] & (credit[other] > credit[own] + 1e-3)
    return np.bincount(own[waits], minlength=len(wish)) > 0


def _within(values: Floats, low: float, high: float) -> Floats:
    """Do as np.clip, in half the time on short arrays."""
    return np.minimum(np.maximum(values, low), high)
