"""Holds robots to the speed limits and the directions of a site's areas, by means of gaps.

A robot that may be faster than a limit has a gap to its area, as to an obstacle. A robot in a
one-way area has a gap to a line a radius behind the furthest that it has come. Both are gaps of the
robot's centre, and not of its body.
"""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from safety_auction_core.arrays import Floats, Indices, dot, norm
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.fleet.model import StepTiming
from safety_auction_core.messages import StopReason
from safety_auction_core.safety.clearances import Gaps, gaps_of_kind
from safety_auction_core.safety.speed_limits import SpeedLimits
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
        self._live: deque[tuple[float, Floats]] = (
            deque()
        )  # When commands run out, and their speeds.
        self._t = 0.0
        self._ramped = np.zeros(fleet.size)  # The most that a base's ramp may be at, m/s.
        self._fastest = np.zeros(fleet.size)  # The most that it may go at, with its lag.
        self._furthest = np.full((len(limits.limit), fleet.size), -np.inf)  # Along each heading.

    def slowed(self, t: float, states: Floats, commands: Floats, stops: Indices) -> Floats:
        """Return the commands within the limits, and note in `stops` whom that held back."""
        by_limit, by_direction = self._limits.allowed(t, states, commands)
        slowed = self._fleet.slow_to(states, commands, np.minimum(by_limit, by_direction))
        held = (norm(slowed - commands) > _ROUNDING * norm(commands)) & (stops == 0)
        reasons = np.where(by_limit < by_direction, StopReason.SPEED_LIMIT, StopReason.ONE_WAY)
        stops[held] = reasons[held]
        return slowed

    def gaps(self, t: float, states: Floats, commands: Floats, reach: float) -> list[Gaps]:
        """Return the gaps that hold if the robots get these commands."""
        limits, regions = self._limits, self._limits.regions
        points = self._fleet.position(states)[:, :2]
        in_force = regions.in_force(t, limits.notice)
        inside = regions.inside(points, in_force)

        found = regions.within(points, np.full(len(points), reach), in_force)
        robots, rules = found.point, regions.owner[found.number]
        fastest = np.maximum(self._fastest, self._speed(states, commands))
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

    def record(self, t: float, states: Floats, commands: Floats, timing: StepTiming | None) -> None:
        """Take the commands that were sent, and bound each robot's speed from now on."""
        margins, live = self._margins, self._live
        elapsed, self._t = t - self._t, t
        if margins.lag:
            self._fastest -= self._ramped
            self._fastest = self._ramped + self._fastest * math.exp(-elapsed / margins.lag)
        while live and live[0][0] <= t:
            live.popleft()
        hold = margins.step + margins.delay + margins.timeout + (timing.overdue if timing else 0.0)
        live.append((t + hold, self._speed(states, commands)))
        told = np.max([speeds for _, speeds in live], axis=0)
        slowing = self._fleet.acceleration * elapsed if elapsed > 0 else 0.0
        self._ramped = np.maximum(told, self._ramped - slowing)
        self._fastest = np.maximum(self._ramped, self._fastest) if margins.lag else self._ramped

    def _speed(self, states: Floats, commands: Floats) -> Floats:
        fleet = self._fleet
        return np.where(fleet.wheeled, abs(commands[:, 0]), fleet.motor_speed(states, commands))
