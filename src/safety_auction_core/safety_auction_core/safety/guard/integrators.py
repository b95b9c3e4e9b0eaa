"""The stopping envelopes of robots that can move in any direction.

Such a base has two axes, which may lie at any angle to the frame, and which may each have a lag
and a ramp of their own. So on its way from one velocity to another it can leave the straight
line between them, but not the disc that has that line as its diameter (Thales's circle).
"""

from __future__ import annotations

from abc import abstractmethod
from typing import TypeVar

import numpy as np

from safety_auction_core.arrays import Floats, dot, norm
from safety_auction_core.fleet.integrators import DoubleIntegrator, Integrator, SingleIntegrator
from safety_auction_core.fleet.model import StepTiming
from safety_auction_core.safety.guard.envelopes import (
    Advance,
    Bound,
    Envelopes,
    Lines,
    Moment,
    speed_left,
    way_left,
)
from safety_auction_core.scenario.margins import OLDEST_POSE

_Integrator = TypeVar("_Integrator", bound=Integrator)
_ROUNDING_STEPS = 1e-4  # A command that has less than this left has run out.


class _FromHistory(Envelopes[_Integrator]):
    """Keeps the commands that may still act, with the times at which they run out."""

    def __init__(self, model: _Integrator, negligible: float) -> None:
        super().__init__(model, negligible)
        self._commands = np.zeros((0, len(model.radius), 2))  # The newest first.
        self._expiries = np.zeros(0)

    @abstractmethod
    def _longest_lag(self, timing: StepTiming | None) -> float:
        """Return the longest lag that a bound counts with, s."""

    def record(self, now: Moment, commands: Floats) -> None:
        memory = OLDEST_POSE + self._margins.step + self._fading(self._longest_lag(now.timing))
        kept = np.count_nonzero(self._expiries > now.t - memory) + 1  # One more for a ramp.
        self._commands = np.concatenate([commands[None], self._commands[:kept]])
        self._expiries = self._expiries_with(now)[: kept + 1]

    def _ramp_time(self) -> float:
        """Return how long the hardest braking takes from the top speed, s."""
        return float((self._model.top_speed / self._model.acceleration).max())

    def _expiries_with(self, now: Moment) -> Floats:
        """Return when the new command runs out, and each older one: none later than a newer."""
        return np.minimum.accumulate(np.append(now.t + self._hold(now.timing), self._expiries))

    def _weights(self, now: Moment, lag: float, ramps: bool = False) -> Floats:
        """Return for how long, s, the greatest of the k + 1 newest commands may yet count.

        A base that ramps may trail its commands by one, so each lasts as long as the next.
        """
        return -np.diff(way_left(self._times_left(now, lag, ramps), lag), append=0.0)

    def _times_left(self, now: Moment, lag: float, ramps: bool) -> Floats:
        """Return how long after the pose each command that still matters runs out, s."""
        step = self._margins.step
        left = self._expiries_with(now) - (now.t - now.age)
        if ramps:
            left = np.append(left[0] + step, left[:-1])
        mattering: Floats = left[left > _ROUNDING_STEPS * step - self._fading(lag)]
        return mattering

    def _newest(self, commands: Floats, count: int) -> Floats:
        """Return the `count` newest commands, (count, N, 2)."""
        return np.concatenate([commands[None], self._commands[: count - 1]])

    def _with_earlier(self, commands: Floats, count: int, lines: Lines) -> Floats:
        """Return the `count` newest commands of each line's robot, (count, E, 2)."""
        return self._newest(commands, count).take(lines.robots, axis=1)


class VelocityEnvelopes(_FromHistory[SingleIntegrator]):
    """At each moment, the speed along a line is at most the greatest among the live commands."""

    def longest(self, age: float, timing: StepTiming | None) -> float:
        blind = age + self._hold(timing) + self._margins.step + self._longest_lag(timing)
        return float(np.sqrt(2) * self._model.stopping(blind).max())  # Each axis may go so far.

    def bound(self, now: Moment, lines: Lines) -> Bound:
        margins, ramps = self._margins, self._model.sluggish
        weights = self._weights(now, self._longest_lag(now.timing), ramps)
        axis_weights = self._weights(now, margins.lag, ramps)
        acceleration = self._model.acceleration[lines.robots]

        def bound(commands: Floats) -> Advance:
            own = self._with_earlier(commands, len(weights), lines)
            speeds = norm(own)
            braking = speeds[0] / (2 * acceleration)  # As a time at the new speed, s.
            slant = lines.doubt + lines.bend * (weights @ _greatest(speeds) + speeds[0] * braking)
            along = np.maximum(dot(own, lines.toward) + slant * speeds, 0.0)
            course = weights @ _greatest(along) + along[0] * braking
            if not (ramps or margins.lag):
                return Advance(course, 0.0)
            sideways = _half_width(own[: len(axis_weights)], lines, slant)
            if ramps and margins.timeout:  # Outages can keep one axis behind for all the way.
                return Advance(course, axis_weights @ sideways + sideways[0] * braking)
            trailing = margins.lag + (self._hold(now.timing) if ramps else 0.0)
            return Advance(course, trailing * sideways[-1])

        return bound

    def fastest(self, now: Moment, commands: Floats) -> Floats:
        """Slip does not count: separate axes can make the robot up to √2 times as fast."""
        lag = self._longest_lag(now.timing)
        left = self._times_left(now, lag, self._model.sluggish) - now.age
        parts = -np.diff(speed_left(left, lag), append=0.0)
        speed: Floats = parts @ _greatest(norm(self._newest(commands, len(parts))))
        return speed

    def time_to_rest(self) -> float:
        margins = self._margins
        return self._hold(None) + margins.step + self._ramp_time() + self._fading(margins.lag)

    def _longest_lag(self, timing: StepTiming | None) -> float:
        """A velocity that ramps towards a command that is T ahead loses its old line at 1 / T."""
        margins, hold = self._margins, self._hold(timing)
        furthest = 2 * self._ramp_time()
        if margins.timeout:
            return margins.lag + furthest
        return margins.lag + (min(furthest, hold) if hold > margins.step else 0.0)


class AccelerationEnvelopes(_FromHistory[DoubleIntegrator]):
    """Its speed peaks while the commands under way act, and then braking brings it down."""

    def longest(self, age: float, timing: StepTiming | None) -> float:
        model, blind = self._model, age + self._hold(timing) + self._margins.lag
        peak = model.top_speed + 2 * blind * model.acceleration
        time = blind + model.settling_at(timing) + peak / (2 * model.acceleration)
        return float((peak * time).max())

    def bound(self, now: Moment, lines: Lines) -> Bound:
        margins, settling = self._margins, self._model.settling_at(now.timing)
        weights = self._weights(now, margins.lag)
        blind, velocity = weights.sum(), now.states[lines.robots, 2:]
        prompt = len(weights) == 1 and settling == margins.step
        acceleration = self._model.acceleration[lines.robots]

        def along(vectors: Floats) -> Floats:
            return dot(vectors, lines.toward) + lines.doubt * norm(vectors)

        def closing(vectors: Floats) -> Floats:
            return np.maximum(along(vectors), 0.0)

        def bound(commands: Floats) -> Advance:
            pushes = self._with_earlier(commands, len(weights), lines)
            if prompt:  # The command acts at once, so the velocity stays between these two.
                ends = np.array([velocity, velocity + blind * pushes[0]])
                rates, speeds = along(ends), norm(ends)
            else:  # Once for the commands, and once for braking that overshoots by them.
                rates = along(velocity[None]) + 2 * weights @ _greatest(closing(pushes))
                speeds = norm(velocity[None]) + 2 * weights @ _greatest(norm(pushes))
            peak = speeds.max(axis=0)
            time = blind + settling + peak / (2 * acceleration)
            slant = lines.bend * peak * time
            course = time * (rates + slant * speeds).max(axis=0, initial=0.0)
            slip = np.zeros(len(course))
            if margins.timeout:
                # Motion away earns nothing, as the robot may stop by itself. The command that was
                # to brake that motion can then arrive, and push it from rest towards the line.
                away = closing(-velocity) + weights @ _greatest(closing(-pushes))
                pushed = weights @ _greatest(np.maximum(closing(pushes), away / settling))
                stalled = time * (closing(velocity) + pushed + slant * peak)
                slip += np.maximum(stalled - course, 0.0)
            if margins.lag:
                pushes = np.concatenate([pushes, -velocity[None] / settling])
                slip += time * margins.lag * _half_width(pushes, lines, lines.doubt)[-1]
            return Advance(course, slip)

        return bound

    def fastest(self, now: Moment, commands: Floats) -> Floats:
        weights, velocity = self._weights(now, self._margins.lag), now.states[:, 2:4]
        if len(weights) == 1 and self._model.settling_at(now.timing) == self._margins.step:
            return np.maximum(norm(velocity), norm(velocity + weights[0] * commands))
        pushes = self._newest(commands, len(weights))
        speed: Floats = norm(velocity) + 2 * weights @ _greatest(norm(pushes))
        return speed

    def time_to_rest(self) -> float:
        """Its last speed fades with the time constant T of its brake."""
        return self._hold(None) + self._ramp_time() + self._fading(self._model.settling)

    def _longest_lag(self, timing: StepTiming | None) -> float:
        return self._margins.lag


def _greatest(values: Floats) -> Floats:
    return np.maximum.accumulate(values, axis=0)


def _half_width(vectors: Floats, lines: Lines, slant: Floats) -> Floats:
    """Return half the spread across each line, of zero and the k + 1 first vectors, (K, E).

    Axes that take their parts from different vectors gain at most that along the line.
    """
    across = dot(vectors, lines.toward[:, ::-1] * [-1.0, 1.0])
    blur = slant * norm(vectors)
    left, right = np.maximum(blur + across, 0.0), np.maximum(blur - across, 0.0)
    return (_greatest(left) + _greatest(right)) / 2
