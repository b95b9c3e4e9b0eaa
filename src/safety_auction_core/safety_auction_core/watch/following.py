"""Notices a robot whose poses do not show the motion that it was told to make.

Its tracker may be repeating an old pose while it drives on, or its wheels may be stuck.
"""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from safety_auction_core.arrays import TINY, Floats, Mask, dot, norm
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.scenario.margins import Margins, whole_steps

_LEAST_BUDGET = 0.1  # m. A robot may go so far unseen, or half its radius if that is more.
_USED = 0.9  # Of that budget.
_GRIP = 0.6  # A robot that slips still makes this part of its way.


class Following:
    """Each robot has a *mark*: a pose at which it was last seen to follow.

    Attributes:
        spread: (N,), how far a robot that does not follow may be from its pose; else zero.
    """

    def __init__(self, fleet: Fleet, margins: Margins) -> None:
        self._fleet, self._margins = fleet, margins
        self._budget = _USED * np.maximum(_LEAST_BUDGET, fleet.radius / 2)
        rest = np.zeros((fleet.size, fleet.input_size))
        length = 1 + whole_steps(margins.delay, margins.step)
        self._sent, self._slowest = deque([rest] * length, length), rest
        self._when = math.inf
        self._velocity, self._owed, self._mark = np.zeros((3, fleet.size, fleet.dimensions))
        self._mark[:] = np.nan
        self._last = np.full((fleet.size, fleet.state_size), np.nan)
        self._unseen = np.zeros(fleet.size)  # The way told since the pose last changed at all, m.
        self._slack = np.zeros(fleet.size)  # How far its pose must move to free a robot, m.
        self._moving = np.zeros(fleet.size)  # For how long it may yet be braking, s.
        self.spread: Floats = np.zeros(fleet.size)

    def told(self, now: float, states: Floats, commands: Floats) -> None:
        """Add up the way that each robot makes at the least: at any delay, with any lag."""
        margins = self._margins
        time, self._when = min(max(now - self._when, 0.0), margins.overrun), now
        self._owed += time * self._velocity
        self._unseen += time * norm(self._velocity)
        self._moving = np.maximum(self._moving - time, 0.0)
        self._sent.append(commands)
        fade = math.exp(-margins.step / margins.lag) if margins.lag else 0.0
        self._slowest = fade * self._slowest + (1 - fade) * self._sent[0]
        low, high = (pick([*self._sent, self._slowest], axis=0) for pick in (np.min, np.max))
        least = np.maximum(low, 0.0) + np.minimum(high, 0.0)
        self._velocity = np.nan_to_num(self._fleet.velocity(states, least))
        for extreme in (low, high):  # It may be undoing its way already, so begin afresh.
            self._mark[dot(self._fleet.velocity(states, extreme), self._owed) < 0] = np.nan

    def astray(self, states: Floats, age: Floats, good: Mask) -> Floats:
        """Take the poses, of which some are `good`. Return `spread`."""
        fleet, margins, error = self._fleet, self._margins, 2 * self._margins.pose_error
        positions, speed = fleet.position(states), norm(self._velocity)
        self._unseen[(states != self._last).any(axis=1) | ~good] = 0.0
        self._last = states
        moved, owed = positions - self._mark, norm(self._owed)
        hidden = speed * (margins.delay + np.where(good, age, 0.0))  # A pose cannot show this yet.
        budget = self._budget - speed * margins.step
        due = np.maximum(budget, hidden + speed * margins.step + 1.75 * error / _GRIP)
        shown = _GRIP * (due - hidden) - error
        follows = dot(moved, self._owed) > shown * (owed + TINY)
        follows |= (speed == 0) & (norm(moved) > np.maximum(shown, error))  # It was pushed.

        held = self.spread > 0
        freed = held & good & (self._moving == 0) & (norm(moved) > self._slack)
        frozen = self._unseen > np.maximum(budget, hidden + speed * margins.step)
        caught = ~held & good & (frozen | (~follows & (owed > due)))
        if np.count_nonzero(caught):
            way = np.maximum(owed, self._unseen) + fleet.stopping(
                margins.overrun + margins.response
            )
            self.spread[caught] = way[caught]
            self._slack[caught] = (error * ~frozen)[caught]
            # One that goes the wrong way is not freed by the way that it goes while it brakes.
            braking = 2 * (margins.overrun + fleet.top_speed / fleet.acceleration + margins.lag)
            self._moving[caught] = (braking * (norm(moved) > shown + error))[caught]
        self.spread[freed] = 0.0
        marked = (
            caught | freed | (self._moving > 0) | np.isnan(moved[:, 0]) | ~held & (follows | ~good)
        )
        self._mark[marked], self._owed[marked] = positions[marked], 0.0
        self._unseen[held] = 0.0
        return self.spread.copy()

    def resume(self) -> None:
        held = self.spread > 0
        self._mark[held], self._moving[held] = np.nan, 0.0
        self.spread = np.zeros(len(held))
