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
from collections import deque
from functools import lru_cache

import numpy as np

from safety_auction_core.arrays import Floats, Indices, wrap
from safety_auction_core.fleet.model import StepTiming
from safety_auction_core.fleet.wheeled import Wheeled
from safety_auction_core.safety.guard.corners import Swing
from safety_auction_core.safety.guard.envelopes import (
    Advance,
    Bound,
    Envelopes,
    Lines,
    Moment,
    speed_left,
    way_left,
)
from safety_auction_core.safety.guard.turn_observer import TurnObserver
from safety_auction_core.safety.guard.wheel_speeds import FROM_WHEELS, WheelSpeeds
from safety_auction_core.scenario.margins import OLDEST_POSE, WHEEL_MISMATCH

# A cell is a step long, unless stopping would then take more cells than this.
_MOST_CELLS = 256
# The way is summed in this many stretches of time, each with the turn made by its end.
_STRETCHES = 8
_ROUNDING_CELLS = 1e-4
_AT_ONCE = 1e15  # m/s². It stands for no limit, as infinity times zero is no number.

# From the rates to each wheel's speed in each direction: right wheel forward, left wheel back,
# right wheel back, left wheel forward.
_TO_WHEELS = 2 * FROM_WHEELS.T
# From the rates to forward, back, the middle of the two turns, and half of their span.
_TO_CONE = np.array([[1, 0, 0, 0], [0, 0, 0.5, 0.5], [0, 1, 0, 0], [0, 0, -0.5, 0.5]])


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
        self._wheel_speeds = WheelSpeeds(model) if self._observer and not margins.timeout else None
        # Commands wait here until a bound needs them, as most have run out before one does.
        self._waiting: deque[tuple[Moment, Floats]] = deque()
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
        self._enter(now, since=now.t - now.age - self._fading_time)
        cells = self._cells(now, now.age + self._fading_time, self._end(now))[:-1]
        weights = self._weights(now, cells)
        count = len(weights) // 2  # Of the stretches.
        told, residue = self._kept(cells)
        run_out = self._run_out(now, cells)
        half_base = self._model.half_base[robots]
        bearing = np.arctan2(lines.toward[:, 1], lines.toward[:, 0]) - now.states[robots, 2]
        doubt = lines.doubt + margins.heading_error
        bends = np.count_nonzero(lines.bend)
        polygons, swing = self._swing(lines, bearing)

        def bound(commands: Floats) -> Advance:
            rates = self._possible(*self._with(commands, told, residue, run_out))
            sums = weights.dot(rates.reshape(len(cells), -1)).reshape(-1, 4).dot(_TO_CONE)
            sums = sums.reshape(len(weights), -1, 4).take(robots, 1).transpose(2, 0, 1)
            ways = sums[:2, 1 : 1 + count]  # Forward and back, in each stretch.
            middle, cone = sums[2:, 1 + count :] / half_base  # By the end of each.
            if margins.lag:  # If one wheel lags more, a change of speed turns the robot.
                cone += WHEEL_MISMATCH * (sums[0, 0] + sums[1, 0]) / (2 * half_base)
            corners = swing(middle[-1, polygons], cone[-1, polygons]) if swing else 0.0
            cone += doubt
            off = abs(wrap(bearing - middle))
            # A unit of way advances by the cosine of the cone's nearest direction, either way.
            facing = np.sin(np.pi / 2 - np.maximum(np.array([off, np.pi - off]) - cone, 0.0))
            if bends:
                facing += lines.bend * ways.sum(axis=(0, 1))
            course = (ways * np.maximum(facing, 0.0)).sum(axis=(0, 1))
            if swing:
                course[polygons] += corners
            return Advance(course, 0.0)

        return bound

    def fastest(self, now: Moment, commands: Floats) -> Floats:
        self._enter(now, since=now.t - self._fading_time)
        cells = self._cells(now, self._fading_time, self._end(now))
        rates = self._possible(*self._with(commands, *self._kept(cells), self._run_out(now, cells)))
        from_then_on = np.maximum.accumulate(rates[::-1, :, ::2].max(axis=2))[::-1]
        ends = (cells + 1 - _ROUNDING_CELLS) * self._cell - now.t
        speed: Floats = np.diff(speed_left(ends, self._margins.lag), prepend=0.0) @ from_then_on
        return speed

    def time_to_rest(self) -> float:
        return self._hold(None) + self._ramp_time + self._fading_time

    def record(self, now: Moment, commands: Floats) -> None:
        self._waiting.append((now, commands))
        while self._end(self._waiting[0][0]) < now.t - self._memory:
            self._waiting.popleft()
        if self._wheel_speeds:
            self._wheel_speeds.record(now, commands * self._to_rims)
        if self._observer:
            self._enter(now, since=-math.inf)
            self._bound_residue(now, self._observer)

    def _swing(self, lines: Lines, bearing: Floats) -> tuple[Indices, Swing | None]:
        """Return the lines along which a polygon's corners count, and the bound for those."""
        if lines.sure is None or not len(rows := (~np.isnan(lines.sure)).nonzero()[0]):
            return lines.robots[:0], None
        columns = lines.robots[rows], bearing[rows], lines.sure[rows], lines.doubt[rows]
        return rows, Swing(self._model.footprints, *columns, self._margins.heading_error)

    def _enter(self, now: Moment, since: float) -> None:
        """Enter in the cells each waiting command that may act after some time."""
        while self._waiting and self._end(self._waiting[-1][0]) > since:
            sent, commands = self._waiting.pop()
            cells = self._cells(now, self._memory, self._end(sent))
            run_out = self._run_out(sent, cells)
            self._told, self._residue = self._with(commands, *self._kept(cells), run_out)
            self._first = int(cells[0])

    def _bound_residue(self, now: Moment, observer: TurnObserver) -> None:
        """Lower the residue from now on, to what the wheels and the headings still allow."""
        present, posed = (self._index(t) - self._first for t in (now.t, now.t - now.age))
        rates = self._possible(self._told[: present + 1], self._residue[: present + 1])
        owed = self._weights(now, self._first + np.arange(present + 1))[0]
        coasting = owed.dot(rates.reshape(len(owed), -1)).reshape(-1, 4)
        residue = rates[-1] * self._ramps_wheels[:, None]
        told = self._told[max(posed, 0), :, 1:4:2]
        residue[:, 1::2] = np.minimum(residue[:, 1::2], observer(now, told, coasting))
        self._residue[present:] = residue
        if self._wheel_speeds:
            self._residue[present + 1 :] = np.minimum(residue, self._wheel_speeds.rates)

    def _end(self, sent: Moment) -> float:
        """Return a time by which a command, and the braking after it, have run out."""
        return sent.t + self._hold(sent.timing) + self._ramp_time - _ROUNDING_CELLS * self._cell

    def _index(self, t: float) -> int:
        return math.floor(t / self._cell + _ROUNDING_CELLS)

    def _cells(self, now: Moment, back: float, until: float) -> Indices:
        """Return the cells from some time back, to the first after a time and after all entered."""
        last = max(math.ceil(until / self._cell), self._first + len(self._told) - 1)
        first = self._index(now.t - back)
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
        return np.maximum(told[..., :4], np.minimum(residue, told[..., 4:] @ FROM_WHEELS))

    def _weights(self, now: Moment, cells: Indices) -> Floats:
        begins = round(cells[0] - (now.t - now.age) / self._cell, 6)
        return _weights(begins, len(cells), self._cell, self._margins.lag)


@lru_cache(maxsize=16)
def _weights(begins: float, count: int, cell: float, lag: float) -> Floats:
    """Return the way that unit speed in each of some cells gives, counted from the pose.

    Args:
        begins: When the first cell does, in cells after the pose.

    Returns:
        (1 + 2 · stretches, count): the way that the lag owes at the pose, then the way in each
        stretch, then that up to the end of each.
    """
    edges = cell * (begins + np.arange(count + 1))
    stretches = min(_STRETCHES, math.ceil(edges[-1] / cell))
    starts = np.linspace(0.0, edges[-1], stretches, endpoint=False)
    from_start = np.diff(way_left(edges - starts[:, None], lag), axis=1)
    owed = np.diff(way_left(np.minimum(edges, 0.0), lag))
    each = -np.diff(from_start, axis=0, append=0.0)
    return np.vstack([owed, each, each.cumsum(axis=0)])
