"""The allowances for real physics: the guard's assumptions, with what a scenario leaves open."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

from safety_auction_core.messages import listed
from safety_auction_core.scenario.spec import Robot, Scenario

CUT_OFF = 3.0  # Simulated noise stays within this many standard deviations.
OLDEST_POSE = 0.2  # s. An older one is stale.
WHEEL_MISMATCH = 0.25  # The lags of a robot's two wheels differ by at most this part of the bound.
# A lab with motion capture, and robots that brake gently.
TESTBED = {"delay": 0.1, "pose_error": 0.005, "heading_error": 0.02, "acceleration": 0.5}
REAL = TESTBED | {"timeout": 0.5}  # As most bases have it.
_UNITS = {"delay": "s", "timeout": "s", "lag": "s", "pose_error": "m", "heading_error": "rad"}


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
    assumed = assumed or {}
    margins: dict[str, Any] = {
        key: assumed.get(key, value)
        for key, value in simulated(scenario).items()
        if getattr(scenario.safety, key) is None
    }
    robots = scenario.robots
    if braking := assumed.get("acceleration"):
        robots = tuple(
            replace(robot, limits=replace(robot.limits, acceleration=braking))
            if _stops_at_once(robot)
            else robot
            for robot in robots
        )
    return replace(scenario, safety=replace(scenario.safety, **margins), robots=robots)


def assumptions(scenario: Scenario, assumed: dict[str, float]) -> dict[str, str]:
    """Return, by key, a sentence on each margin that a scenario leaves to `assumed`."""
    filled, found = with_margins(scenario, assumed).safety, {}
    for key, unit in _UNITS.items():
        if getattr(scenario.safety, key) is None:
            found[f"safety.{key}"] = f"{getattr(filled, key):g} {unit}"
    if "safety.pose_error" in found:
        found["safety.pose_error"] += ", which suits motion capture but not AMCL or odometry"
    if names := without_braking(scenario):
        found["limits.acceleration"] = f"{assumed['acceleration']:g} m/s² for {names}"
    return {key: f"{key} is only assumed to be {value}" for key, value in found.items()}


def without_braking(scenario: Scenario) -> str:
    """Name the robots that have no `limits.acceleration`, and so are taken to stop at once."""
    return listed([robot.name for robot in scenario.robots if _stops_at_once(robot)])


def _stops_at_once(robot: Robot) -> bool:
    return robot.limits.acceleration is None and isinstance(robot.model, str)


def whole_steps(time: float, step: float) -> int:
    return math.ceil(time / step - 1e-6)
