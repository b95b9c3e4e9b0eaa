"""Bounds each wheel's speed from both sides, on a link that loses no command.

A wheel then ramps only towards commands that were sent, and never towards a stop of its own. Once
both wheels have caught up, no residue is left, even if the robot goes on turning or driving.
"""

from __future__ import annotations

from collections import deque

import numpy as np

from safety_auction_core.arrays import Floats
from safety_auction_core.fleet.wheeled import Wheeled
from safety_auction_core.safety.guard.envelopes import Moment

# From (v, turn) to the wheels' signed speeds: right forward, left back, right back, left forward.
_TO_SIGNED = np.array([[1.0, -1, -1, 1], [1, 1, -1, -1]])
# From those four to the rates forward, left, back and right. Each is the mean of two.
FROM_WHEELS = (np.eye(4) + np.roll(np.eye(4), -1, axis=0)) / 2


class WheelSpeeds:
    """Turns are in m/s at the wheels, as in `wheels.py`.

    Attributes:
        rates: (N, 4), the most that is left of each rate, under the commands that may yet act.
    """

    def __init__(self, model: Wheeled) -> None:
        self._model = model
        self._greatest: Floats = np.zeros((len(model.radius), 4))  # Of each signed speed.
        self._live = deque([(-np.inf, self._greatest)])  # When each was sent, and its speeds.
        self.rates = self._greatest

    def record(self, now: Moment, rims: Floats) -> None:
        """Take a command as it is sent, (N, 2)."""
        model, live = self._model, self._live
        if (elapsed := now.t - live[-1][0]) > 0:
            slowed = self._greatest - model.acceleration[:, None] * elapsed
            self._greatest = np.maximum(slowed, np.max([speeds for _, speeds in live], axis=0))
        speeds = rims.dot(_TO_SIGNED)
        # The bridge tells a robot at fault zero, in place of the command.
        live.append((now.t, np.where(now.sound[:, None], speeds, np.maximum(speeds, 0.0))))
        while len(live) > 1 and live[1][0] + model.margins.delay <= now.t:
            live.popleft()
        self._greatest = np.maximum(self._greatest, live[-1][1])
        self.rates = np.maximum(self._greatest.dot(FROM_WHEELS), 0.0)
