"""Keeps corrections from shaking a wheeled robot to and fro, or holding it against a wall."""

from __future__ import annotations

import numpy as np

from safety_auction_core.arrays import Floats
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.scenario.margins import Margins

# A correction that answers a late pose swings back within so many delays.
_PAUSE_DELAYS = 3.0
# A turn that flips at less than this part of the agility shakes nothing, so it may.
_SLIGHT_TURN_FRACTION = 0.1
# A robot of constant speed that is halted for so long takes its nominal's turn, to get free.
_HALTED_STEPS = 10
# Below this part of its cruise speed a robot goes neither forward nor in reverse.
_CREEP_SPEED_FRACTION = 0.05


class ChatterFilter:
    """A correction changes between forward and reverse only after a pause, and its turn via zero.

    The pause is longer the slower the robot is asked to go. A command that is the robot's own
    nominal always passes.
    """

    def __init__(self, fleet: Fleet, margins: Margins) -> None:
        self._drives = np.array([robot.model == "differential_drive" for robot in fleet.robots])
        self._speed = fleet.speed
        self._flip = -((_SLIGHT_TURN_FRACTION * fleet.agility) ** 2)
        self._pause = _PAUSE_DELAYS * (margins.delay + margins.lag) / margins.step  # Steps.
        self._steady = fleet.wheeled & ~self._drives
        self._any_steady = self._steady.any()
        self._halted = np.zeros(fleet.size)
        self._direction = np.ones(fleet.size)  # 1 for forward, -1 for reverse.
        self._asked = np.zeros(fleet.size)  # For how many steps at cruise speed, to reverse that.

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
            halted = self._steady & (previous[:, 0] < _CREEP_SPEED_FRACTION * nominal[:, 0])
            self._halted = (self._halted + 1) * halted
            turning = (self._halted > _HALTED_STEPS) & (nominal[:, 1] != 0)
            omega[turning] = nominal[turning, 1]
        if self._pause:
            self._asked = (self._asked + abs(v) / self._speed) * (v * self._direction < 0)
            v[corrected & (self._asked > 0) & (self._asked <= self._pause)] = 0.0
            moving = abs(v) > _CREEP_SPEED_FRACTION * self._speed
            self._direction = np.where(moving, np.sign(v), self._direction)
        return commands
