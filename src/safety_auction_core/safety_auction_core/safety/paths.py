"""Bounds on a robot's *path*: all that it may yet cover, if it gets a command and then brakes.

They hold for every timing that the margins allow. docs/safety.md derives them.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from safety_auction_core.arrays import Floats, Indices, dot, norm, wrap
from safety_auction_core.fleet.integrators import DoubleIntegrator, SingleIntegrator
from safety_auction_core.fleet.model import Model
from safety_auction_core.fleet.wheeled import Wheeled
from safety_auction_core.scenario.margins import Margins, whole_steps

Bound = Callable[[Floats], Floats]  # From new commands, (N, m), to the advance on each line, (E,).


@dataclass(frozen=True)
class Lines:
    """E directions in which robots close a gap."""

    robots: Indices  # (E,)
    toward: Floats  # (E, 2)
    doubt: Floats  # (E,), the angle by which the true direction may differ.
    bend: Floats  # (E,), 1/m. A way of length ℓ advances by bend · ℓ² more, as a link tightens.


class Paths(ABC):
    """Of the robots that share a model. What a lag adds beyond `negligible` metres is left out."""

    def __init__(self, model: Model, margins: Margins, negligible: float) -> None:
        self._model, self._margins = model, margins
        step, lag = margins.step, margins.lag + self._trailing()
        coasting = math.log(max(1.0, lag * model.top_speed.max() / negligible))
        times = step * np.arange(1 + whole_steps(lag * coasting, step))
        self._fading = -np.diff(lag * np.exp(-times / (lag or 1.0)))

    def weights(self, age: float) -> Floats:
        """Return for how long, s, the greatest of the k + 1 newest commands may yet be the speed.

        A command is in force for at most its step, the delay and the timeout, and the robot has
        moved on since its pose was taken. After that, the lag lets each speed fade.
        """
        margins = self._margins
        held = 1 + whole_steps(margins.delay + margins.timeout + age, margins.step) + self._ramp()
        return np.concatenate([np.full(held, margins.step), self._fading])

    def longest(self, age: float) -> float:
        """No path is longer, m."""
        return float(self._model.stopping(self.weights(age).sum()).max())

    @abstractmethod
    def bound(self, states: Floats, sent: Floats, age: float, lines: Lines) -> Bound:
        """Take the commands sent so far, (K, N, m), the newest first."""

    def _ramp(self) -> int:
        """The steps for which a robot that ramps its speed may trail its commands."""
        return int(self._model.sluggish)

    def _trailing(self) -> float:
        """The further lag that a robot's ramp may act as, s."""
        return 0.0


class OnWheels(Paths):
    """The way forward, the way back and the turn to each side are bounded one by one."""

    _model: Wheeled

    def bound(self, states: Floats, sent: Floats, age: float, lines: Lines) -> Bound:
        weights, robots = self.weights(age), lines.robots
        earlier = _greatest(_each_way(sent[: len(weights) - 1].take(robots, axis=1)))
        twice_braking = self._model.twice_braking.take(robots, 0)
        bearing = np.arctan2(lines.toward[:, 1], lines.toward[:, 0]) - states[robots, 2]
        doubt = lines.doubt + self._margins.heading_error

        def bound(commands: Floats) -> Floats:
            new = _each_way(commands.take(robots, 0))
            forward, left, back, right = (_held(weights, new, earlier) + new**2 / twice_braking).T
            off, cone = abs(wrap(bearing - (left - right) / 2)), (left + right) / 2 + doubt
            slant = lines.bend * (forward + back)
            ahead, behind = _facing(off - cone, slant), _facing(np.pi - off - cone, slant)
            advance: Floats = forward * ahead + back * behind
            return advance

        return bound


class ByVelocity(Paths):
    """The speed along each line is bounded, as is the speed itself."""

    def bound(self, states: Floats, sent: Floats, age: float, lines: Lines) -> Bound:
        weights, robots = self.weights(age), lines.robots

        def bound(commands: Floats) -> Floats:
            own = np.concatenate([commands[None], sent[: len(weights) - 1]]).take(robots, axis=1)
            speeds = norm(own)
            braking = speeds[0] / (2 * self._model.acceleration[robots])  # s at the new speed.

            def way(rates: Floats) -> Floats:
                total: Floats = weights.dot(_greatest(rates)) + rates[0] * braking
                return total

            slant = lines.doubt + lines.bend * way(speeds)
            return way(np.maximum(dot(own, lines.toward) + slant * speeds, 0.0))

        return bound

    def _trailing(self) -> float:
        """A velocity that ramps towards a command that is T ahead loses its old line at 1 / T."""
        margins = self._margins
        furthest = float((2 * self._model.top_speed / self._model.acceleration).max())
        if margins.timeout:
            return furthest
        return min(furthest, margins.delay + margins.step) if margins.delay else 0.0


class ByAcceleration(Paths):
    """Its speed peaks while the commands under way act, and then braking brings it down."""

    _model: DoubleIntegrator

    def longest(self, age: float) -> float:
        model, blind = self._model, self.weights(age).sum()
        peak = model.top_speed + 2 * blind * model.acceleration
        return float((peak * (blind + model.settling + peak / (2 * model.acceleration))).max())

    def bound(self, states: Floats, sent: Floats, age: float, lines: Lines) -> Bound:
        model, weights, robots = self._model, self.weights(age), lines.robots
        blind, velocity = weights.sum(), states[robots, 2:]

        def rates(vectors: Floats) -> Floats:
            size = norm(vectors)
            return np.stack([dot(vectors, lines.toward) + lines.doubt * size, size], axis=-2)

        def sizes(commands: Floats) -> Floats:
            """A push away counts for nothing: braking gives back less way than it gained."""
            return np.maximum(rates(commands.take(robots, axis=-2)), 0.0)

        earlier = _greatest(sizes(sent[: len(weights) - 1]))

        def bound(commands: Floats) -> Floats:
            if len(weights) == 1:  # The command acts at once, for just its step.
                ends = [rates(velocity), rates(velocity + blind * commands[robots])]
            else:  # Once for the commands, and once for braking that overshoots by them.
                ends = [rates(velocity) + 2 * _held(weights, sizes(commands), earlier)]
            along, speeds = np.swapaxes(ends, 0, 1)
            peak = speeds.max(axis=0)
            time = blind + model.settling + peak / (2 * model.acceleration[robots])
            slant = lines.bend * peak * time
            advance: Floats = time * (along + slant * speeds).max(axis=0, initial=0.0)
            return advance

        return bound

    def _ramp(self) -> int:
        return 0


def paths_of(model: Model, margins: Margins, negligible: float) -> Paths | None:
    """Return None for a model that has no known way to stop."""
    if isinstance(model, Wheeled):
        return OnWheels(model, margins, negligible)
    if isinstance(model, SingleIntegrator):
        return ByVelocity(model, margins, negligible)
    return (
        ByAcceleration(model, margins, negligible) if isinstance(model, DoubleIntegrator) else None
    )


def _each_way(commands: Floats) -> Floats:
    """Return the parts of (v, ω) that are forward, left, back and right."""
    parts: Floats = np.maximum(np.concatenate([commands, -commands], axis=-1), 0.0)
    return parts


def _greatest(values: Floats) -> Floats:
    return np.maximum.accumulate(values, axis=0)


def _held(weights: Floats, new: Floats, earlier: Floats) -> Floats:
    """Sum, over the weights, the greatest of the new value and those before it."""
    total: Floats = weights[0] * new
    if len(earlier):
        total += (
            weights[1:].dot(np.maximum(new, earlier).reshape(len(earlier), -1)).reshape(new.shape)
        )
    return total


def _facing(angle: Floats, slant: Floats) -> Floats:
    """Return the most that a unit of way advances along a line that is at least this far off it."""
    most: Floats = np.maximum(np.sin(np.pi / 2 - np.maximum(angle, 0.0)) + slant, 0.0)
    return most
