"""What the bridge drives, behind one interface: a simulator of the core, or real robots."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from safety_auction_core.arrays import Floats, Indices
from safety_auction_core.backends.backend import simulator
from safety_auction_core.scenario.spec import Scenario
from safety_auction_core.values import Reading


class Plant(Protocol):
    def read(self, now: float) -> tuple[Reading, Floats]:
        """Return what is measured, and the best that is known of the true states."""

    def apply(self, commands: Floats, stops: Indices) -> Floats:
        """Send the commands. Return what the robots do."""

    def close(self) -> list[str]:
        """Stop the robots. Return the errors that the backend counted."""


class Simulated:
    """It is read once a step, however often it is asked, so that its noise repeats."""

    def __init__(self, name: str, scenario: Scenario) -> None:
        self._backend, self._count = simulator(name, scenario), len(scenario.robots)
        self._reading: Reading | None = None

    def read(self, now: float) -> tuple[Reading, Floats]:
        if self._reading is None:
            none = np.zeros(self._count, dtype=np.int64)
            self._reading = Reading(self._backend.read(), none, np.zeros(self._count))
        return self._reading, self._backend.truth

    def apply(self, commands: Floats, stops: Indices) -> Floats:
        self._reading = None
        return self._backend.apply(commands)

    def close(self) -> list[str]:
        return self._backend.close()
