"""Slows robots for the areas that limit their speed, or that they would enter the wrong way."""

from __future__ import annotations

import math

import numpy as np

from safety_auction_core.arrays import TINY, Floats, Indices, Mask, dot, norm
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.floor.site import Rules, RuleShapes
from safety_auction_core.scenario.margins import Margins

# Commands keep this part below a limit, as a motor that lags never quite comes down to them.
RESERVE = 0.02
# A ray is followed in so many strides, each as long as the distance to the shape.
_RAY_STRIDES = 4
# The shapes are searched again once a robot has gone so many radii.
_SKIN_RADII = 3.0


class SpeedLimits:
    """A robot brakes at half of what it can, and is down to a limit shortly before its area.

    Attributes:
        regions: Those of the rules that have a speed limit or a direction.
        limit, heading: (R,) and (R, 2), of those rules; infinite and zero where one has none.
        notice: A rule counts so many seconds ahead of its time, in which any robot can stop.
    """

    def __init__(self, rules: Rules, fleet: Fleet, margins: Margins, notice: float = 0.0) -> None:
        self._fleet = fleet
        self._error = margins.pose_error
        self.regions = RuleShapes(rules, _SKIN_RADII * fleet.radius.max())
        self.limit: Floats = np.array([rule.speed for rule in rules])
        self.heading: Floats = np.array(
            [(0.0, 0.0) if rule.one_way is None else rule.one_way for rule in rules]
        )
        # A robot is sure to be below a limit so long after it is told, and needs as long to stop.
        fading = margins.lag * math.log(1 / RESERVE)
        self._blind = 2 * margins.overrun + fading + 2 * margins.step
        self.notice = max(notice, fleet.stopping_time(margins) + fading)
        self._reach = 2 * fleet.stopping(self._blind / 2) + self._error

    @classmethod
    def of(
        cls, rules: Rules, fleet: Fleet, margins: Margins, notice: float = 0.0
    ) -> SpeedLimits | None:
        """Return those of some rules, if any, with a notice of at least so many seconds."""
        slowing = tuple(r for r in rules if r.speed < math.inf or r.one_way is not None)
        return cls(slowing, fleet, margins, notice) if slowing else None

    def __call__(self, t: float, states: Floats, inputs: Floats) -> Floats:
        """Return the inputs, slowed where need be."""
        speed = np.minimum(*self.allowed(t, states, inputs))
        return self._fleet.slow_to(states, inputs, speed)

    def allowed(self, t: float, states: Floats, inputs: Floats) -> tuple[Floats, Floats]:
        """Return how fast each robot may go on its course: by the limits, and by the directions."""
        fleet, regions = self._fleet, self.regions
        points = fleet.position(states)[:, :2]
        in_force = regions.in_force(t, self.notice)
        found = regions.within(points, self._reach, in_force)
        robots, rules = found.point, regions.owner[found.number]
        velocity = fleet.velocity(states, inputs)[:, :2]
        course = velocity / (norm(velocity) + TINY)[:, None]
        shapes, start, along = regions.shapes[found.number], points[robots], course[robots]
        way = np.maximum(found.distance - self._error, 0.0)
        for _ in range(_RAY_STRIDES):
            ahead = start + way[:, None] * along
            way += np.maximum(norm(ahead - shapes.nearest(ahead)) - shapes.radius - self._error, 0)
        inside: Mask = regions.inside(points, in_force)
        holding, held = inside.nonzero()
        robots, rules = np.concatenate([robots, held]), np.concatenate([rules, holding])
        way = np.concatenate([way, np.zeros(len(held))])

        by_limit, by_direction = np.full((2, fleet.size), np.inf)
        limit = (1 - RESERVE) * self.limit[rules]
        np.minimum.at(by_limit, robots, np.maximum(self._stopping_within(way, robots), limit))
        backward = np.maximum(-dot(course[robots], self.heading[rules]), TINY)
        way += fleet.radius[robots] / backward
        np.minimum.at(by_direction, robots, self._stopping_within(way, robots))
        return by_limit, by_direction

    def _stopping_within(self, way: Floats, robots: Indices) -> Floats:
        """Return the speed v for which v · blind + v² / acceleration is the way."""
        root = np.sqrt(self._blind**2 + 4 * way / self._fleet.acceleration[robots])
        speed: Floats = 2 * way / (self._blind + root)
        return speed
