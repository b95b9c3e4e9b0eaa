"""Judges whether robots keep to the speed limits and the directions of a scenario's areas."""

from __future__ import annotations

import numpy as np

from safety_auction_core.arrays import Floats, Mask, norm
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.floor.site import rules_of
from safety_auction_core.messages import Record, StopReason
from safety_auction_core.scenario.spec import Scenario

_ROUNDING = 1e-6


class SiteReferee:
    """Goes by the robots' centres, and by the commands that they carry out."""

    def __init__(self, scenario: Scenario, fleet: Fleet) -> None:
        self._fleet = fleet
        self._rules = [
            r for r in rules_of(scenario.areas) if r.speed < np.inf or r.one_way is not None
        ]
        self._furthest: Floats = np.full((len(self._rules), fleet.size), -np.inf)

    def breaches(self, record: Record) -> list[str]:
        """Return the words for each rule that a robot breaks in a step."""
        fleet = self._fleet
        points = fleet.position(record.states)[:, :2]
        speed = norm(fleet.velocity(record.states, record.applied))
        present: Mask = record.stops != StopReason.ABSENT.value
        found = []
        for rule, furthest in zip(self._rules, self._furthest, strict=True):
            inside = present & rule.in_force(record.t) & rule.region.contains(points)
            broken = {"speed limit": inside & (speed > rule.speed + _ROUNDING)}
            if rule.one_way is not None:
                along = points @ rule.one_way
                furthest[:] = np.where(inside, np.maximum(furthest, along), -np.inf)
                broken["direction"] = furthest - along > fleet.radius + _ROUNDING
            found += [
                f"{fleet.robots[row].name} and the {what} of {rule.name}"
                for what, robots in broken.items()
                for row in robots.nonzero()[0].tolist()
            ]
        return found
