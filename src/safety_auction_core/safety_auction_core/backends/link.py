"""The simulated link to the robots: it delays commands, loses some, and goes down."""

from __future__ import annotations

from collections import deque

import numpy as np

from safety_auction_core.arrays import Floats, Indices
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.scenario.margins import whole_steps
from safety_auction_core.scenario.spec import Scenario

_NEVER = np.iinfo(np.int64).max


class Link:
    def __init__(self, scenario: Scenario, fleet: Fleet, draws: int) -> None:
        """`draws` is how many robots have luck of their own: each, or one for all."""
        self._fleet, self._added, self._period = fleet, scenario.simulation, scenario.step
        self._names, added = scenario.names, scenario.simulation
        self._random = np.random.default_rng([added.seed, 1])
        longest = whole_steps(added.delay + added.jitter, scenario.step)
        self._under_way: deque[tuple[Indices, Floats]] = deque(maxlen=longest + 1)
        self._step = 0
        self._draws = draws
        self._newest, self._heard = np.full((2, fleet.size), -1)  # When it was sent, and came.
        self._command = self._obeyed = np.zeros((fleet.size, fleet.input_size))

    def carry(self, states: Floats, commands: Floats) -> Floats:
        """Send commands. Return those that the robots obey in this step."""
        added, fleet, step = self._added, self._fleet, self._step
        lossy = added.loss or added.outages
        if not (added.delay or added.jitter or lossy):
            return commands
        self._step += 1
        self._under_way.append((self._arrivals(step), commands))
        for sent, (due, command) in enumerate(self._under_way, step + 1 - len(self._under_way)):
            taken = (due <= step) & (sent > self._newest)  # One that was overtaken is dropped.
            self._newest[taken], self._heard[taken] = sent, step
            self._command = np.where(taken[:, None], command, self._command)
        obeyed = self._command
        if lossy:
            silent = (step - self._heard) * self._period > added.timeout
            obeyed = np.where(silent[:, None], fleet.halt(states, self._obeyed), obeyed)
        if lossy or added.jitter:  # Commands were skipped, so the base ramps to the next.
            obeyed = fleet.ramp(states, obeyed, self._obeyed)
        self._obeyed = obeyed
        return obeyed

    def _arrivals(self, step: int) -> Indices:
        added, count, t = self._added, self._draws, step * self._period
        delay = added.delay + added.jitter * self._random.random(count)
        lost = self._random.random(count) < added.loss
        for outage in added.outages:
            if outage.at <= t < outage.at + outage.duration:
                lost = lost | [name in (outage.robots or self._names) for name in self._names]
        return np.where(lost, _NEVER, step + np.ceil(delay / self._period - 1e-6).astype(np.int64))
