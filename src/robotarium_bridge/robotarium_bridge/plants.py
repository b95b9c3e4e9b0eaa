"""What the bridge drives, behind one interface: a simulator of the core, or real robots."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

from safety_auction_core.arrays import Floats, Indices
from safety_auction_core.backends.backend import simulator
from safety_auction_core.messages import CheckedPoses, RawPoses
from safety_auction_core.monitor.poses import PoseMonitor
from safety_auction_core.scenario.spec import Scenario


class Plant(Protocol):
    monitor: PoseMonitor

    def read(self, now: float) -> tuple[CheckedPoses, Floats]:
        """Return what is measured, and the best that is known of the true states."""

    def ages(self, now: float) -> Floats | None:
        """Return how long before a time each real robot's last pose was measured."""

    def apply(self, commands: Floats, stops: Indices) -> Floats:
        """Send the commands. Return what the robots do."""

    def covariances(self) -> dict[int, Sequence[float]]:
        """Return, by row, the covariances that came with the latest poses."""

    def mistakes(self) -> dict[str, str]:
        """Return what is wired wrongly and how to mend it, by what it concerns."""

    def close(self) -> list[str]:
        """Stop the robots. Return the errors that the backend counted."""


class Simulated:
    """It is read once a step, however often it is asked, so that its noise repeats."""

    def __init__(self, name: str, scenario: Scenario) -> None:
        self._backend, self._period, self._step = simulator(name, scenario), scenario.step, 0
        self.monitor = PoseMonitor(scenario, bool(scenario.safety.pose_error))
        self._reading: CheckedPoses | None = None

    def read(self, now: float) -> tuple[CheckedPoses, Floats]:
        if self._reading is None:
            t = self._step * self._period
            self._reading = self.monitor.read(t, RawPoses.at(t, self._backend.read()))
        return self._reading, self._backend.truth

    def ages(self, now: float) -> None:
        return None

    def apply(self, commands: Floats, stops: Indices) -> Floats:
        self.monitor.told(commands)
        self._reading, self._step = None, self._step + 1
        return self._backend.apply(commands)

    def covariances(self) -> dict[int, Sequence[float]]:
        return {}

    def mistakes(self) -> dict[str, str]:
        return {}

    def close(self) -> list[str]:
        return self._backend.close()
