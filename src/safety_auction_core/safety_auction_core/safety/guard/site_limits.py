"""Holds robots to the speed limits and the directions of a site's areas, by means of gaps.

A robot that may be faster than a limit has a gap to its area, as to an obstacle, and brakes if
it may be inside already. A robot in a one-way area has a gap to a line a radius behind the furthest
that it has come. Both are gaps of the robot's centre, and not of its body.
"""

from __future__ import annotations

import numpy as np

from safety_auction_core.arrays import Floats, Indices, Mask, dot, norm
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.messages import StopReason
from safety_auction_core.safety.clearances import Gaps, gaps_of_kind
from safety_auction_core.safety.speed_limits import RESERVE, SpeedLimits
from safety_auction_core.scenario.margins import Margins

# A command that is slowed by less than this part was only rounded.
_ROUNDING = 1e-6


class SiteLimits:
    """It first slows the commands, so that the gaps seldom have to.

    Attributes:
        shapes: Those that the gaps of the kind SPEED_LIMIT are to.
    """

    def __init__(self, limits: SpeedLimits, fleet: Fleet, margins: Margins) -> None:
        self._limits = limits
        self._fleet = fleet
        self._margins = margins
        self.shapes = limits.regions.shapes
        self._furthest = np.full((len(limits.limit), fleet.size), -np.inf)  # Along each heading.

    def slowed(self, t: float, states: Floats, commands: Floats, stops: Indices) -> Floats:
        """Return the commands within the limits, and note in `stops` whom that held back."""
        by_limit, by_direction = self._limits.allowed(t, states, commands)
        slowed = self._fleet.slow_to(states, commands, np.minimum(by_limit, by_direction))
        held = (norm(slowed - commands) > _ROUNDING * norm(commands)) & (stops == 0)
        reasons = np.where(by_limit < by_direction, StopReason.SPEED_LIMIT, StopReason.ONE_WAY)
        stops[held] = reasons[held]
        return slowed

    def within_every_limit(self, t: float, states: Floats, commands: Floats) -> Floats:
        """Return the commands, slowed so that they need no gap to any slow area."""
        limits = self._limits
        least = limits.limit[limits.regions.in_force(t, limits.notice)].min(initial=np.inf)
        return self._fleet.slow_to(states, commands, np.full(len(states), (1 - RESERVE) * least))

    def speeding(self, t: float, states: Floats, fastest: Floats) -> Mask:
        """Tell which robots may be in an area, and faster than its limit.

        Args:
            fastest: (N,), a speed that each robot does not pass from now on.
        """
        limits, regions = self._limits, self._limits.regions
        points = self._fleet.position(states)[:, :2]
        in_force = regions.in_force(t, limits.notice)
        inside = regions.inside(points, in_force)
        found = regions.within(points, np.full(len(points), self._margins.pose_error), in_force)
        inside[regions.owner[found.number], found.point] = True
        speeding: Mask = fastest > np.where(inside, limits.limit[:, None], np.inf).min(axis=0)
        return speeding

    def gaps(self, t: float, states: Floats, fastest: Floats, reach: float) -> list[Gaps]:
        """Return the gaps of robots that go no faster than some speeds, (N,)."""
        limits, regions = self._limits, self._limits.regions
        points = self._fleet.position(states)[:, :2]
        in_force = regions.in_force(t, limits.notice)
        inside = regions.inside(points, in_force)

        found = regions.within(points, np.full(len(points), reach), in_force)
        robots, rules = found.point, regions.owner[found.number]
        too_fast = (fastest[robots] > limits.limit[rules]) & ~inside[rules, robots]
        columns = robots, found.number, found.distance, found.normal, found.curvature
        to_areas = gaps_of_kind(StopReason.SPEED_LIMIT, *columns).without(~too_fast)

        along = limits.heading @ points.T
        inside &= limits.heading.any(axis=1, keepdims=True)
        self._furthest = np.where(inside, np.maximum(self._furthest, along), -np.inf)
        rules, robots = inside.nonzero()
        heading = limits.heading[rules]
        behind = self._furthest[rules, robots] - dot(points[robots], heading)
        gap = self._fleet.radius[robots] - self._margins.pose_error - behind
        to_lines = gaps_of_kind(StopReason.ONE_WAY, robots, rules, gap, heading, 0 * gap)
        return [to_areas, to_lines]
