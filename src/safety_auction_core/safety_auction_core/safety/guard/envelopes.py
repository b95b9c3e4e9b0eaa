"""A robot's *stopping envelope*: all that it may yet cover, if it gets a command and then brakes.

The bounds hold for every timing that the margins allow. docs/safety.md derives them.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from safety_auction_core.arrays import TINY, Floats, Indices, Mask
from safety_auction_core.fleet.model import Model, StepTiming

_Model = TypeVar("_Model", bound=Model)


@dataclass(frozen=True)
class Moment:
    """What is known of the robots of one model when a command is sent."""

    t: float
    states: Floats  # (N, n)
    sound: Mask  # (N,), no fault holds the robot, so its state is within the declared errors.
    age: float  # Of the oldest of those states, s.
    timing: StepTiming | None


@dataclass(frozen=True)
class Lines:
    """E directions in which robots close a gap."""

    robots: Indices  # (E,)
    toward: Floats  # (E, 2)
    doubt: Floats  # (E,), the angle by which the true direction may differ.
    bend: Floats  # (E,), 1/m. A way of length ℓ advances by bend · ℓ² more, as a link tightens.
    # (E,), what is sure to be left of a gap of a polygon's corners, m; NaN for one of its centre.
    sure: Floats | None = None

    def among(self, which: Indices | Mask | slice) -> Lines:
        columns = self.robots[which], self.toward[which], self.doubt[which], self.bend[which]
        return Lines(*columns, None if self.sure is None else self.sure[which])


class Advance(NamedTuple):
    """How far envelopes reach along lines, m. The bound is the sum of the two parts."""

    course: Floats  # (E,), by going as the commands say.
    slip: Floats | float  # By moves that no command asks for, as when one motor trails another.


Bound = Callable[[Floats], Advance]  # From new commands, (N, m).


class Envelopes(ABC, Generic[_Model]):
    """Bounds the envelopes of the robots that share a model, from the commands sent to them.

    Args:
        negligible: What a lag adds beyond this, m, is left out, so that a robot can be at rest.
    """

    def __init__(self, model: _Model, negligible: float) -> None:
        self._model = model
        self._margins = model.margins
        self._negligible = negligible

    @abstractmethod
    def longest(self, age: float, timing: StepTiming | None) -> float:
        """Return a distance from its pose that no robot's envelope passes, m."""

    @abstractmethod
    def bound(self, now: Moment, lines: Lines) -> Bound:
        """Return the advance along some lines, as a function of the new commands."""

    @abstractmethod
    def fastest(self, now: Moment, commands: Floats) -> Floats:
        """Return a speed, (N,), that no robot passes from now on, if it gets these and brakes."""

    @abstractmethod
    def time_to_rest(self) -> float:
        """Return how long any robot must be told to brake, until its way left is negligible, s."""

    @abstractmethod
    def record(self, now: Moment, commands: Floats) -> None:
        """Take the commands that were sent, (N, m)."""

    def _hold(self, timing: StepTiming | None) -> float:
        """Return for how long after it is sent a command can be in force, s."""
        margins = self._margins
        return margins.step + margins.delay + margins.timeout + (timing.overdue if timing else 0.0)

    def _fading(self, lag: float) -> float:
        """Return how long a lag takes to make the top speed negligible, s."""
        return lag * math.log(max(1.0, lag * self._model.top_speed.max() / self._negligible))


def speed_left(until: Floats, lag: float) -> Floats:
    """Return the speed at time 0, of a robot that is told unit speed `until` some times."""
    speed: Floats = np.exp(np.minimum(until, 0.0) / lag) if lag else np.heaviside(until, 0.0)
    return speed


def way_left(until: Floats, lag: float) -> Floats:
    """Return the way from time 0 on, of a robot that is told unit speed `until` some times.

    That is until + lag, or lag · exp(until / lag) for a time that has passed.
    """
    way: Floats = np.maximum(until, 0.0)
    if lag:
        way += lag * np.exp(np.minimum(until, 0.0) / max(lag, TINY))
    return way
