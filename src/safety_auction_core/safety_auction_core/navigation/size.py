"""How much room a robot needs for its path."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from safety_auction_core.scenario.margins import WHEEL_MISMATCH, Margins
from safety_auction_core.scenario.spec import Robot, Scenario

# A path keeps so much more than its robot's radius off the obstacles, so that none slows it.
_INFLATION_RADII = 0.2
# A robot that cannot change course at once keeps more, as it overshoots at corners.
_WIDE_INFLATION_RADII = 0.6
_NIMBLE_MODELS = ("differential_drive", "single_integrator")


class Size(NamedTuple):
    """The lengths, m, include the errors of the robot's pose."""

    radius: float  # The clearance that it needs to turn.
    inflation: float  # What its path adds to that.
    half_width: float  # The clearance that it needs to drive straight on.

    @classmethod
    def of(cls, scenario: Scenario, robot: Robot) -> Size:
        safety = scenario.safety
        radius = half_width = scenario.radius_of(robot)
        if robot.is_polygon and robot.model == "differential_drive":
            along, across = abs(np.array(robot.footprint)).T
            half_width = min(radius, float((across + along * (safety.heading_error or 0.0)).max()))
        error = safety.pose_error or 0.0
        inflation = _INFLATION_RADII if robot.model in _NIMBLE_MODELS else _WIDE_INFLATION_RADII
        inflation = max(inflation, _veer(scenario, robot) / (radius + error))
        inflation = min(inflation, _WIDE_INFLATION_RADII) * (radius + error)
        return cls(radius + error, inflation, half_width + error)


def _veer(scenario: Scenario, robot: Robot) -> float:
    """Return how far to one side of its course the envelope of a robot that cruises reaches."""
    if robot.model != "differential_drive":
        return 0.0
    margins, limits = Margins.of(scenario), robot.limits
    speed = min(robot.speed, limits.speed)
    way = speed * (margins.overrun + speed / (2 * (limits.acceleration or np.inf)))
    swerve = WHEEL_MISMATCH * margins.lag * speed / limits.wheel_base
    return way * min(margins.heading_error + swerve, 1.0)
