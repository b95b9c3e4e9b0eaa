"""Bounds from the headings how fast a robot still turns.

The commands alone cannot show that a turn's residue has gone: a link that comes and goes can keep
both wheels ramping, and their difference with them. But a residue never grows. If it is above all
that the robot was told over some time, then the robot has turned at least that fast throughout.
So the rate is at most the greater of what it was told and what its heading shows.
"""

from __future__ import annotations

import numpy as np

from safety_auction_core.arrays import TINY, Floats, wrap
from safety_auction_core.fleet.wheeled import Wheeled
from safety_auction_core.safety.guard.envelopes import Moment
from safety_auction_core.scenario.margins import WHEEL_MISMATCH

# Each bound compares a heading with an earlier one, a *mark*. Near marks see a turn end soon, and
# far ones see through the heading's error. Mark k is renewed every 2ᵏ steps.
_MARKS = 10
_SIDES = np.array([1.0, -1.0])  # Left and right.


class TurnObserver:
    """Turns are in m/s at the wheels, as in `wheels.py`. Arrays have a column for each side."""

    def __init__(self, model: Wheeled) -> None:
        self._model = model
        count = len(model.radius)
        self._steps = 0
        self._heading, self._posed = np.zeros(count), -np.inf  # Of the last call.
        self._times = np.zeros(_MARKS)
        self._turned = np.full((_MARKS, count, 2), np.inf)  # Since each mark, m.
        self._coasting = np.zeros((_MARKS, count, 4))  # At each mark.
        self._told = np.zeros((_MARKS, count, 2))  # The greatest turn since each mark.

    def __call__(self, now: Moment, told: Floats, coasting: Floats) -> Floats:
        """Take a step's poses, and return the greatest turns from now on, (N, 2).

        Args:
            told: The greatest turns among the commands that may act since the poses were taken.
            coasting: (N, 4), the way that the lag owes at each rate.
        """
        model, heading, posed = self._model, now.states[:, 2], now.t - now.age
        error = model.margins.heading_error
        self._turned += np.outer(wrap(heading - self._heading) * model.half_base, _SIDES)
        # A heading is lost at a fault, or if there was time to turn half way round unseen.
        lost = ~now.sound | (model.turn_rate * (now.t - self._posed) + 2 * error >= np.pi)
        self._turned[:, lost] = np.inf
        self._heading, self._posed = heading, posed
        self._told = np.maximum(self._told, told)

        # The wheels' ramps may have turned further than the heading shows: by its errors, by what
        # the lag holds back, and by the swerve that a change of speed gives wheels of unequal lag.
        then = self._coasting
        swerve = np.maximum(coasting[:, 0] + then[..., 2], coasting[:, 2] + then[..., 0]) / 2
        hidden = (2 * error * model.half_base + WHEEL_MISMATCH * swerve)[..., None]
        hidden = hidden + coasting[:, 1::2] + then[..., 3::-2]
        times = (posed - self._times)[:, None, None]
        shown = np.where(times > 0, (self._turned + hidden) / np.maximum(times, TINY), np.inf)
        bound: Floats = np.maximum(self._told, shown).min(axis=0)

        renewed = self._steps % 2 ** np.arange(_MARKS) == 0
        self._steps += 1
        self._times[renewed] = now.t
        self._turned[renewed] = np.where(now.sound[:, None], 0.0, np.inf)
        self._coasting[renewed] = coasting
        self._told[renewed] = told
        return bound
