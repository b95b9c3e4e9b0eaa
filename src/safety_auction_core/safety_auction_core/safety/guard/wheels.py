"""The stopping envelopes of robots on two wheels.

A command (v, ω) has four *rates*, each zero or more: forward, left, back and right. A turn counts
as the speed ω · wheel_base / 2 that it gives the wheels, so all four are in m/s. Time is cut into
cells, and each rate has a bound in each cell.

A base may ramp v and ω, or each of its wheels. In the second case a rate can outlast its command:
while both wheels slow down as fast as they can, their difference stays, and so does the turn.
That *residue* is at most what it was before, and at most what the wheels' own bounds allow.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from safety_auction_core.arrays import Floats, Indices, wrap
from safety_auction_core.fleet.model import StepTiming
from safety_auction_core.fleet.wheeled import Wheeled
from safety_auction_core.safety.guard.envelopes import (
    Advance,
    Bound,
    Envelopes,
    Lines,
    Moment,
    way_left,
)
from safety_auction_core.safety.guard.turn_observer import TurnObserver
from safety_auction_core.scenario.margins import OLDEST_POSE, WHEEL_MISMATCH

# A cell is a step long, unless stopping would then take more cells than this.
_MOST_CELLS = 256
# The way is summed in this many stretches of time, each with the turn made by its end.
_STRETCHES = 8
_ROUNDING_CELLS = 1e-4
_AT_ONCE = 1e15  # m/s². It stands for no limit, as infinity times zero is no number.

# From the rates to each wheel's speed in each direction: right wheel forward, left wheel back,
# right wheel back, left wheel forward. Each rate is the mean of two of those.
_TO_WHEELS = np.eye(4) + np.roll(np.eye(4), 1, axis=0)
_FROM_WHEELS = _TO_WHEELS.T / 2


class WheelEnvelopes(Envelopes[Wheeled]):
    """Keeps, for each cell from the oldest that can still matter, what the commands allow."""

    def __init__(self, model: Wheeled, negligible: float) -> None:
        super().__init__(model, negligible)
        margins, count = self._margins, len(model.radius)
        self._to_rims = np.column_stack([np.ones(count), model.half_base])
        braking = np.column_stack([model.acceleration, model.angular_acceleration]) * self._to_rims
        self._braking = np.minimum(np.tile(braking, 2), _AT_ONCE)  # (N, 4), of each rate.
        self._turn_time = model.turn_rate / model.angular_acceleration
        self._ramp_time = float(max((model.top_speed / braking[:, 0]).max(), self._turn_time.max()))
        self._fading_time = self._fading(margins.lag)
        self._memory = OLDEST_POSE + margins.step + self._fading_time
        span = self._memory + self._hold(None) + self._ramp_time
        self._cell = max(margins.step, span / _MOST_CELLS)

        self._ramps_wheels = np.isfinite(model.acceleration)
        self._observer = TurnObserver(model) if self._ramps_wheels.any() else None
        self._first = 0  # The cell that the arrays below begin with. Their last lasts for ever.
        self._told = np.zeros((1, count, 8 if self._observer else 4))  # Rates, then wheels.
        self._residue = np.zeros((1, count, 4))

    def longest(self, age: float, timing: StepTiming | None) -> float:
        blind = age + self._hold(timing) + 2 * self._margins.lag
        if self._model.sluggish:
            blind += self._turn_time.max()
        return float(self._model.stopping(blind).max())

    def bound(self, now: Moment, lines: Lines) -> Bound:
        margins, robots = self._margins, lines.robots
        cells = self._cells(now, now.age + self._fading_time)[:-1]
        weights = self._weights(now, cells)
        told, residue = self._kept(cells)
        run_out = self._run_out(now, cells)
        half_base = self._model.half_base[robots]
        bearing = np.arctan2(lines.toward[:, 1], lines.toward[:, 0]) - now.states[robots, 2]
        doubt = lines.doubt + margins.heading_error

        def bound(commands: Floats) -> Advance:
            rates = self._possible(*self._with(commands, told, residue, run_out))
            sums = (weights @ rates.reshape(len(cells), -1)).reshape(len(weights), -1, 4)
            coasting, stretches = sums[0].take(robots, 0), sums[1:].take(robots, 1)
            forward, back = stretches[..., 0], stretches[..., 2]
            left, right = (stretches[..., side].cumsum(axis=0) / half_base for side in (1, 3))
            off = abs(wrap(bearing - (left - right) / 2))
            cone = (left + right) / 2 + doubt
            if margins.lag:  # If one wheel lags more, a change of speed turns the robot.
                cone += WHEEL_MISMATCH * (coasting[:, 0] + coasting[:, 2]) / (2 * half_base)
            slant = lines.bend * (forward + back).sum(axis=0)
            ahead, behind = _facing(off - cone, slant), _facing(np.pi - off - cone, slant)
            return Advance((forward * ahead + back * behind).sum(axis=0), 0.0)

        return bound

    def record(self, now: Moment, commands: Floats) -> None:
        cells = self._cells(now, self._memory)
        self._told, self._residue = self._with(
            commands, *self._kept(cells), self._run_out(now, cells)
        )
        self._first = int(cells[0])
        if not self._observer:
            return
        rates = self._possible(self._told, self._residue)
        present, posed = (self._index(t) - self._first for t in (now.t, now.t - now.age))
        coasting = np.tensordot(self._weights(now, cells)[0], rates, 1)
        residue = rates[present] * self._ramps_wheels[:, None]
        told = self._told[max(posed, 0), :, 1:4:2]
        residue[:, 1::2] = np.minimum(residue[:, 1::2], self._observer(now, told, coasting))
        self._residue[present:] = residue

    def _index(self, t: float) -> int:
        return math.floor(t / self._cell + _ROUNDING_CELLS)

    def _cells(self, now: Moment, since: float) -> Indices:
        """Return the cells from some time ago, up to the first in which every robot stands."""
        stands = (now.t + self._hold(now.timing) + self._ramp_time) / self._cell
        last = max(math.ceil(stands - _ROUNDING_CELLS), self._first + len(self._told) - 1)
        first = self._index(now.t - since)
        return np.arange(first, max(last, first + 1) + 1)

    def _kept(self, cells: Indices) -> tuple[Floats, Floats]:
        rows = cells - self._first
        told = self._told.take(rows, axis=0, mode="clip")
        return told, self._residue.take(rows, 0, mode="clip") if self._observer else self._residue

    def _run_out(self, now: Moment, cells: Indices) -> Floats:
        """Return for how long a new command has run out when each cell begins, (K, 1, 1)."""
        begins = (cells + _ROUNDING_CELLS) * self._cell
        time: Floats = np.maximum(begins - now.t - self._hold(now.timing), 0.0)[:, None, None]
        return time

    def _with(
        self, commands: Floats, told: Floats, residue: Floats, run_out: Floats
    ) -> tuple[Floats, Floats]:
        """Return `told` and `residue` with a new command, and the braking that follows it."""
        rims = commands * self._to_rims
        new = np.maximum(np.concatenate([rims, -rims], axis=1), 0.0)
        rates = np.maximum(new - self._braking * run_out, 0.0)
        if not self._observer:
            return np.maximum(told, rates), residue
        wheels = np.maximum(rates @ _TO_WHEELS, new @ _TO_WHEELS - self._braking[:, :1] * run_out)
        told = np.maximum(told, np.concatenate([rates, wheels], axis=2))
        return told, np.maximum(residue, new * self._ramps_wheels[:, None])

    def _possible(self, told: Floats, residue: Floats) -> Floats:
        """Return the greatest rates in each cell, (K, N, 4), before the lag."""
        if not self._observer:
            return told
        return np.maximum(told[..., :4], np.minimum(residue, told[..., 4:] @ _FROM_WHEELS))

    def _weights(self, now: Moment, cells: Indices) -> Floats:
        begins = round(cells[0] - (now.t - now.age) / self._cell, 6)
        return _weights(begins, len(cells), self._cell, self._margins.lag)


@lru_cache(maxsize=16)
def _weights(begins: float, count: int, cell: float, lag: float) -> Floats:
    """Return the way that unit speed in each of some cells gives, counted from the pose.

    Args:
        begins: When the first cell does, in cells after the pose.

    Returns:
        (1 + stretches, count): the way that the lag owes at the pose, then that in each stretch.
    """
    edges = cell * (begins + np.arange(count + 1))
    stretches = min(_STRETCHES, math.ceil(edges[-1] / cell))
    starts = np.linspace(0.0, edges[-1], stretches, endpoint=False)
    from_start = np.diff(way_left(edges - starts[:, None], lag), axis=1)
    owed = np.diff(way_left(np.minimum(edges, 0.0), lag))
    return np.vstack([owed, -np.diff(from_start, axis=0, append=0.0)])


def _facing(angle: Floats, slant: Floats) -> Floats:
    """Return the most that a unit of way advances along a line that is at least this far off it."""
    most: Floats = np.maximum(np.sin(np.pi / 2 - np.maximum(angle, 0.0)) + slant, 0.0)
    return most
