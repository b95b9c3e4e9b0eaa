"""Says what a site's rules mean for each robot's path, as time passes and masks come."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from safety_auction_core.arrays import Floats, Indices, Mask
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.floor.site import Rule, Rules
from safety_auction_core.navigation.cost_to_go import CostToGo
from safety_auction_core.navigation.roadmap import Roadmap
from safety_auction_core.navigation.roadmap_cache import RoadmapCache
from safety_auction_core.navigation.rule_costs import RuleCosts, rule_costs
from safety_auction_core.navigation.timetable import Timetable


class Wayfinder:
    """Keeps the rules that hold for each robot of a fleet. The cache has the closure."""

    def __init__(self, cache: RoadmapCache, fleet: Fleet) -> None:
        self._cache = cache
        self._fleet = fleet
        self._dwell = np.array([robot.dwell for robot in fleet.robots])
        kinds = zip(map(cache.size, fleet.robots), fleet.speed, fleet.time_scale, strict=True)
        rows: dict[Timetable, list[int]] = {}
        for row, (size, speed, time_scale) in enumerate(kinds):
            if timetable := cache.timetable(size, float(speed), float(time_scale)):
                rows.setdefault(timetable, []).append(row)
        self._groups: dict[Timetable, Indices] = {each: np.array(own) for each, own in rows.items()}
        self._holding: dict[Timetable, Mask] = {}
        self._rules: list[Rules] = [()] * fleet.size

    def update(self, t: float, positions: Floats, targets: Floats) -> list[int]:
        """Return the robots for which the scenario's rules have changed."""
        changed = []
        for timetable, rows in self._groups.items():
            before = self._holding.get(timetable)
            if before is not None and not timetable.timed:
                continue
            holding = timetable.ahead(t, positions[rows], targets[rows], self._dwell[rows])
            self._holding[timetable] = holding
            new = np.ones(len(rows), bool) if before is None else (holding != before).any(axis=1)
            for row, which in zip(rows[new].tolist(), holding[new], strict=True):
                self._rules[row] = timetable.chosen(which)
                changed.append(row)
        return changed

    def costs(self, row: int, roadmap: Roadmap) -> RuleCosts | None:
        rules = self._rules[row] + self._cache.closure
        return rule_costs(roadmap, rules, float(self._fleet.speed[row])) if rules else None


def in_the_way(costs: RuleCosts, start: Floats, target: Floats) -> list[Rule]:
    """Return the rules that leave no path between two places."""
    roadmap = costs.roadmap
    if not len(roadmap.nodes):
        return []
    here = roadmap.locate(start[None])
    region = int(roadmap.region[here.nodes[0, 0]])
    return cost_to_go(roadmap, *target.tolist(), region, costs).in_the_way(here, 0)


def field_to(
    roadmap: Roadmap, x: float, y: float, region: int, rules: RuleCosts | None
) -> CostToGo:
    return CostToGo.to(roadmap, np.array([x, y]), region, rules)


cost_to_go = lru_cache(maxsize=64)(field_to)


def spelled(rules: list[Rule]) -> str:
    """Say what some rules forbid, and for how long."""

    def words(rule: Rule) -> str:
        since = f" from {rule.start:.4g} s" if rule.start > 0 else ""
        until = f" until {rule.end:.4g} s" if rule.end < np.inf else ""
        return f"{rule.name} is {'closed' if rule.closed else 'one-way'}{since}{until}"

    return ", and ".join(map(words, rules))
