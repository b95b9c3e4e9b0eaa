"""The allowances for real physics: the guard's assumptions, with what a scenario leaves open."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

from safety_auction_core.scenario.spec import Scenario

CUT_OFF = 3.0  # Simulated noise stays within this many standard deviations.
OLDEST_POSE = 0.2  # s. An older one is stale.
TESTBED = {"delay": 0.1, "pose_error": 0.005, "heading_error": 0.02}  # A lab with motion capture.
REAL = TESTBED | {"timeout": 0.5}  # As most bases have it.


@dataclass(frozen=True)
class Margins:
    """The keys of these names under `safety`, with zero for those left open."""

    step: float
    delay: float
    timeout: float
    lag: float
    pose_error: float
    heading_error: float

    @classmethod
    def of(cls, scenario: Scenario) -> Margins:
        keys = simulated(scenario)
        return cls(scenario.step, **{key: getattr(scenario.safety, key) or 0.0 for key in keys})

    @property
    def response(self) -> float:
        """How long a robot may take to answer a command, s."""
        return self.step + self.delay + self.lag

    @property
    def overrun(self) -> float:
        """How long it may carry on at its speed, if its link dies too, s."""
        return self.response + self.timeout


def simulated(scenario: Scenario) -> dict[str, float]:
    """Return the margins that cover what the simulator adds."""
    added, step = scenario.simulation, scenario.step
    late = whole_steps(added.delay + added.jitter, step) + whole_steps(added.pose_age, step)
    return {
        "delay": step * late,
        "timeout": added.timeout if added.loss or added.outages else 0.0,
        "lag": added.lag,
        "pose_error": CUT_OFF * added.pose_noise,
        "heading_error": CUT_OFF * added.heading_noise,
    }


def with_margins(scenario: Scenario, assumed: dict[str, float] | None = None) -> Scenario:
    """Fill in the margins that are left open: as `assumed`, or else as simulated."""
    margins: dict[str, Any] = {
        key: value
        for key, value in (simulated(scenario) | (assumed or {})).items()
        if getattr(scenario.safety, key) is None
    }
    return replace(scenario, safety=replace(scenario.safety, **margins))


def whole_steps(time: float, step: float) -> int:
    return math.ceil(time / step - 1e-6)
