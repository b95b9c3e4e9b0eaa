"""The allowances for real physics that a scenario leaves open."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from safety_auction_core.errors import ScenarioError
from safety_auction_core.scenario.spec import Scenario

CUT_OFF = 3.0  # Simulated noise stays within this many standard deviations.
_REAL = {"delay": 0.1, "pose_error": 0.005, "heading_error": 0.02}  # A lab with motion capture.


def with_margins(scenario: Scenario, physical: bool = False) -> Scenario:
    """Fill in `delay`, `pose_error` and `heading_error`: for real robots, or as simulated."""
    added, step = scenario.simulation, scenario.step
    simulated = {
        "delay": step * (whole_steps(added.delay, step) + whole_steps(added.pose_age, step)),
        "pose_error": CUT_OFF * added.pose_noise,
        "heading_error": CUT_OFF * added.heading_noise,
    }
    given = {key: getattr(scenario.safety, key) for key in simulated}
    assumed = _REAL if physical else simulated
    margins: dict[str, Any] = {
        key: assumed[key] if value is None else value for key, value in given.items()
    }
    if margins["delay"] and any(robot.model == "double_integrator" for robot in scenario.robots):
        raise ScenarioError("the guard cannot allow for a delay with a double_integrator")
    return replace(scenario, safety=replace(scenario.safety, **margins))


def whole_steps(time: float, step: float) -> int:
    return math.ceil(time / step - 1e-6)
