"""Our own simulator: each model's Euler step, with the delay and noise that a scenario asks for."""

from __future__ import annotations

from collections import deque

import numpy as np

from safety_auction_core.arrays import Floats, shorten
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.roles.margins import CUT_OFF, whole_steps
from safety_auction_core.scenario.spec import Scenario


class Kinematic:
    """A `Backend`. Delays are rounded up to whole steps."""

    def __init__(self, scenario: Scenario) -> None:
        self._fleet, self._added = Fleet(scenario), scenario.simulation
        self.truth = self._fleet.start()
        rest = np.zeros((self._fleet.size, self._fleet.input_size))
        self._under_way = deque([rest] * whole_steps(self._added.delay, scenario.step))
        age = whole_steps(self._added.pose_age, scenario.step)
        self._past = deque([self.truth], maxlen=age + 1)
        self._random = np.random.default_rng(self._added.seed)

    def read(self) -> Floats:
        states, count = self._past[0].copy(), self._fleet.size
        if sigma := self._added.pose_noise:
            noise = self._random.normal(0.0, sigma, (count, 2))
            states[:, :2] += shorten(noise, np.array(CUT_OFF * sigma))
        if (sigma := self._added.heading_noise) and self._fleet.wheeled.any():
            noise = np.clip(self._random.normal(size=count), -CUT_OFF, CUT_OFF)
            states[:, 2] += sigma * noise * self._fleet.wheeled
        return states

    def apply(self, commands: Floats) -> Floats:
        self._under_way.append(commands)
        applied = self._under_way.popleft()
        self.truth = self._fleet.advance(self.truth, applied)
        self._past.append(self.truth)
        return applied

    def close(self) -> list[str]:
        return []
