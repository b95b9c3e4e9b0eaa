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


class TrackingMonitor:
    """Each robot has a *mark*: a pose at which it was last seen to follow.

    Attributes:
        spread: (N,), how far a robot that does not follow may be from its pose; else zero.
        reckoned: (N, n), the states, with each number that repeats moved on by the commands.
    """

    def __init__(self, fleet: Fleet, margins: Margins) -> None:
        self._fleet, self._margins = fleet, margins
        self._budget = _USED * np.maximum(_LEAST_BUDGET, fleet.radius / 2)
        rest = np.zeros((fleet.size, fleet.input_size))
        length = 1 + whole_steps(margins.delay, margins.step)
        self._sent, self._slowest = deque([rest] * length, length), rest
        self._when = math.inf
        self._interval = 0.0
        self._velocity, self._owed, self._mark = np.zeros((3, fleet.size, fleet.dimensions))
        self._mark[:] = np.nan
        self._last = np.full((fleet.size, fleet.state_size), np.nan)
        self.reckoned = self._last.copy()
        self._idling = _Idling(fleet, margins, self._budget)
        self._unseen = np.zeros(fleet.size)  # The way told since the pose last changed at all, m.
        self._slack = np.zeros(fleet.size)  # How far its pose must move to free a robot, m.
        self._moving = np.zeros(fleet.size)  # For how long it may yet be braking, s.
        self.spread: Floats = np.zeros(fleet.size)

    def told(self, commands: Floats) -> None:
        """Work out the velocity that each robot has at the least: at any delay, with any lag."""
        fleet, margins, states = self._fleet, self._margins, np.nan_to_num(self.reckoned)
        self._sent.append(commands)
        fade = math.exp(-margins.step / margins.lag) if margins.lag else 0.0
        self._slowest = fade * self._slowest + (1 - fade) * self._sent[0]
        low, high = (pick([*self._sent, self._slowest], axis=0) for pick in (np.min, np.max))
        least = np.maximum(low, 0.0) + np.minimum(high, 0.0)
        self._velocity = fleet.velocity(states, least)
        extremes = [fleet.velocity(states, extreme) for extreme in (low, high)]
        for extreme in extremes:  # It may be undoing its way already, so begin afresh.
            self._mark[dot(extreme, self._owed) < 0] = np.nan
        self._idling.told(fleet.velocity(states, commands), norm(np.array(extremes)).max(axis=0))
        self.reckoned = fleet.advance(states, self._sent[0] * (least != 0))

    def astray(self, now: float, states: Floats, age: Floats, good: Mask) -> Floats:
        """Take the poses, of which some are `good`. Return `spread`."""
        fleet, margins, error = self._fleet, self._margins, 2 * self._margins.pose_error
        interval, self._when = max(now - self._when, 0.0), now
        # A robot with a timeout stops in a long interval. One pause alone proves no motion either.
        time = min(interval, max(margins.overrun, 0.0 if margins.timeout else self._interval))
        self._interval = interval
        positions, speed = fleet.position(states), norm(self._velocity)
        self._owed += time * self._velocity
        self._moving = np.maximum(self._moving - time, 0.0)
        changed = states != self._last
        self._unseen = np.where(changed.any(axis=1) | ~good, 0.0, self._unseen + time * speed)
        self._last, self.reckoned = states, np.where(changed, states, self.reckoned)
        moved, owed = positions - self._mark, norm(self._owed)
        hidden = speed * (margins.delay + np.where(good, age, 0.0))  # A pose cannot show this yet.
        budget = self._budget - speed * margins.step
        due = np.maximum(budget, hidden + speed * margins.step + 1.75 * error / _GRIP)
        shown = _GRIP * (due - hidden) - error
        follows = dot(moved, self._owed) > shown * (owed + TINY)
        follows |= owed == 0  # Or what it does meanwhile would count against its next way.
        follows |= (speed == 0) & (norm(moved) > np.maximum(shown, error))  # It was pushed.

        held = self.spread > 0
        freed = held & good & (self._moving == 0) & (norm(moved) > self._slack)
        frozen = self._unseen > np.maximum(budget, hidden + speed * margins.step)
        idle = self._idling.way(time, positions, age, good & ~held)
        caught = ~held & good & (frozen | (~follows & (owed > due)) | (idle > 0))
        if np.count_nonzero(caught):
            haste = np.maximum(speed / fleet.top_speed, 1.0)  # Unseen, it may pass its limit.
            stopping = haste**2 * fleet.stopping(margins.overrun + margins.response)
            self.spread[caught] = (np.max([owed, self._unseen, idle], axis=0) + stopping)[caught]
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

    def resume(self, robots: Mask | None = None) -> None:
        """Begin afresh with these robots, or else with all that do not follow."""
        robots = self.spread > 0 if robots is None else robots
        self._mark[robots], self._moving[robots] = np.nan, 0.0
        self.spread = self.spread * ~robots


class _Idling:
    """Commands that come in pulses promise no least way. But their sum must move the pose."""

    def __init__(self, fleet: Fleet, margins: Margins, budget: Floats) -> None:
        self._margins, self._budget = margins, budget
        self._place = np.full((fleet.size, fleet.dimensions), np.nan)  # Where a pose has stayed,
        self._way = np.zeros(self._place.shape)  # the way told since,
        self._peak = np.zeros(fleet.size)  # and the greatest speed.
        self._velocity = np.zeros(self._place.shape)

    def told(self, velocity: Floats, fastest: Floats) -> None:
        self._velocity, self._peak = velocity, np.maximum(self._peak, fastest)

    def way(self, time: float, positions: Floats, age: Floats, watched: Mask) -> Floats:
        """Return the way told to each robot whose pose should have moved by now; else zero."""
        error = 2 * self._margins.pose_error
        self._way += time * self._velocity
        left = ~(watched & (norm(positions - self._place) <= error))
        self._place[left], self._way[left], self._peak[left] = positions[left], 0.0, 0.0
        late, way = (
            self._peak * (self._margins.response + np.where(left, 0.0, age)),
            norm(self._way),
        )
        idle: Floats = way * (way > late + np.maximum(self._budget, late + 2 * error / _GRIP))
        return idle
