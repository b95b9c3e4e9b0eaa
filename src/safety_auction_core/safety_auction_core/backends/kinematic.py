"""Our own simulator: each model's step, with the faults that a scenario asks for."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from safety_auction_core.arrays import Floats, shorten
from safety_auction_core.backends.link import Link
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.scenario.margins import CUT_OFF, whole_steps
from safety_auction_core.scenario.spec import Scenario


class Kinematic:
    """A `Backend`. Delays are rounded up to whole steps.

    Args:
        same_luck: Every robot gets the noise and the losses that a lone robot would.
    """

    def __init__(self, scenario: Scenario, same_luck: bool = False) -> None:
        self._fleet, self._added, self._step = Fleet(scenario), scenario.simulation, scenario.step
        self.truth = self._fleet.start()
        self._draws = 1 if same_luck else self._fleet.size
        self._link = Link(scenario, self._fleet, self._draws)
        self._motors = np.zeros((self._fleet.size, self._fleet.input_size))
        age = whole_steps(self._added.pose_age, scenario.step)
        self._past = deque([self.truth], maxlen=age + 1)
        self._random = np.random.default_rng(self._added.seed)

    def read(self) -> Floats:
        states, count = self._past[0].copy(), self._draws
        if sigma := self._added.pose_noise:
            noise = self._random.normal(0.0, sigma, (count, 2))
            states[:, :2] += shorten(noise, np.array(CUT_OFF * sigma))
        if (sigma := self._added.heading_noise) and self._fleet.wheeled.any():
            noise = np.clip(self._random.normal(size=count), -CUT_OFF, CUT_OFF)
            states[:, 2] += sigma * noise * self._fleet.wheeled
        return states

    def apply(self, commands: Floats) -> Floats:
        applied = self._lagged(self._link.carry(self.truth, commands))
        before, self.truth = self.truth, self._fleet.advance(self.truth, applied)
        if self._added.arcs and self._fleet.wheeled.any():
            wheeled = self._fleet.wheeled
            half = self._step * applied[wheeled, 1] / 2
            chord = (self.truth - before)[wheeled, :2] @ [1, 1j] * np.exp(1j * half)
            chord *= np.sinc(half / np.pi)
            self.truth[wheeled, :2] = before[wheeled, :2] + np.column_stack(
                [chord.real, chord.imag]
            )
        self._past.append(self.truth)
        return applied

    def close(self) -> list[str]:
        return []

    def _lagged(self, commands: Floats) -> Floats:
        """Return the mean of what the motors do over this step."""
        if not (lag := self._added.lag):
            return commands
        left, fade = self._motors - commands, math.exp(-self._step / lag)
        self._motors = commands + fade * left
        return commands + left * (1 - fade) * lag / self._step
