"""Keeps corrections from shaking a wheeled robot to and fro, or holding it against a wall."""

from __future__ import annotations

import numpy as np

from safety_auction_core.arrays import Floats
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.scenario.margins import Margins

_PAUSE = 3.0  # Delays. A correction that answers a late pose swings back within this time.
_SLIGHT = 0.1  # Of the agility. A turn that flips at less than this shakes nothing.
_HALTED = 10  # Steps.
_CREEP = 0.05  # Of the cruise speed. Slower is no gear at all.


class Gears:
    """A correction changes between forward and reverse only after a pause, and its turn via zero.

    The pause is longer the slower the robot is asked to go. A command that is the robot's own
    nominal always passes.
    """

    def __init__(self, fleet: Fleet, margins: Margins) -> None:
        self._drives = np.array([robot.model == "differential_drive" for robot in fleet.robots])
        self._speed, self._flip = fleet.speed, -((_SLIGHT * fleet.agility) ** 2)
        self._pause = _PAUSE * (margins.delay + margins.lag) / margins.step  # Steps.
        self._steady = fleet.wheeled & ~self._drives
        self._any_steady, self._halted = self._steady.any(), np.zeros(fleet.size)
        self._gear, self._asked = np.ones(fleet.size), np.zeros(fleet.size)

    def __call__(self, commands: Floats, nominal: Floats, previous: Floats) -> Floats:
        if commands.shape[1] < 2:
            return commands
        flipped = commands[:, 1] * previous[:, 1] < self._flip
        if not (self._pause or self._any_steady or np.count_nonzero(flipped)):
            return commands
        commands = commands.copy()
        v, omega = commands[:, 0], commands[:, 1]
        corrected = self._drives & ((v != nominal[:, 0]) | (omega != nominal[:, 1]))
        omega[corrected & flipped] = 0.0
        if self._any_steady:  # Once the guard has halted it, its rows no longer tell how to turn.
            halted = self._steady & (previous[:, 0] < _CREEP * nominal[:, 0])
            self._halted = (self._halted + 1) * halted
            turning = (self._halted > _HALTED) & (nominal[:, 1] != 0)
            omega[turning] = nominal[turning, 1]
        if self._pause:
            self._asked = (self._asked + abs(v) / self._speed) * (v * self._gear < 0)
            v[corrected & (self._asked > 0) & (self._asked <= self._pause)] = 0.0
            self._gear = np.where(abs(v) > _CREEP * self._speed, np.sign(v), self._gear)
        return commands
