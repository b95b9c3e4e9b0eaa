"""Keeps the plan in step with a site's rules, and finds the robots that those concern."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from safety_auction_core.arrays import Floats, Mask
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.floor.site import Rule, Rules
from safety_auction_core.navigation.roadmap_cache import RoadmapCache
from safety_auction_core.navigation.rule_costs import RuleCosts, rule_costs
from safety_auction_core.navigation.wayfinder import in_the_way
from safety_auction_core.traffic.graph.area import PlanningArea
from safety_auction_core.traffic.snapshot import FleetSnapshot


class PlanRules:
    """The rules hold for all robots of a class at once, from when its slowest must heed them.

    Attributes:
        shut_out: By robot, its leg, while the rules leave it no way to that leg's target.
        offending: (N,), it is in a closed area, or its own stack's path breaks a rule.
        news: Each robot that is newly shut out, and by which rules, for the owner to drain.
    """

    def __init__(self, fleet: Fleet, area: PlanningArea, cache: RoadmapCache) -> None:
        self._area = area
        self._cache = cache
        members = [np.equal(area.classes, number) for number in range(len(area.sizes))]
        self._members = members
        self._speeds = [float(fleet.speed[own].min()) for own in members]
        self._timetables = [
            cache.timetable(size, speed, float(fleet.time_scale[own].max()))
            for size, speed, own in zip(area.sizes, self._speeds, members, strict=True)
        ]
        self._costs: list[RuleCosts | None] = [None] * len(members)
        self.shut_out: dict[int, int] = {}
        self.offending: Mask = np.zeros(fleet.size, dtype=bool)
        self.news: list[tuple[int, list[Rule]]] = []

    def update(self, t: float) -> bool:
        """Lay the rules that now hold over the area's graphs. Tell whether they have changed."""
        rules: list[Rules] = [
            (each.at(t) if each else ()) + self._cache.closure for each in self._timetables
        ]
        if rules == [costs.rules if costs else () for costs in self._costs]:
            return False
        self._costs = [
            rule_costs(roadmap, own, speed) if own else None
            for roadmap, own, speed in zip(self._area.roadmaps, rules, self._speeds, strict=True)
        ]
        self._area.obey(self._costs)
        self.shut_out.clear()
        return True

    def find_offenders(self, snapshot: FleetSnapshot) -> None:
        self.offending[:] = False
        for costs, members in zip(self._costs, self._members, strict=True):
            if not costs:
                continue
            inside = members.copy()
            inside[costs.are_open(snapshot.positions, margin=0.0)] = False
            self.offending |= inside
            for robot, path in snapshot.paths.items():
                if members[robot] and costs.broken_by(path):
                    self.offending[robot] = True

    def waiting(self, snapshot: FleetSnapshot) -> set[int]:
        """Return the robots that are shut out, by the plan's finding or by their own."""
        self.shut_out = {r: leg for r, leg in self.shut_out.items() if leg == snapshot.legs[r]}
        return {*self.shut_out, *snapshot.shut_out.nonzero()[0].tolist()}

    def shuts_out(self, snapshot: FleetSnapshot, robot: int) -> bool:
        """Tell whether a robot has no path on its roadmap either, which is finer than the graph."""
        costs = self._costs[self._area.classes[robot]]
        if robot in self.shut_out or not costs:
            return robot in self.shut_out
        if rules := in_the_way(costs, snapshot.positions[robot], snapshot.targets[robot]):
            self.shut_out[robot] = int(snapshot.legs[robot])
            self.news.append((robot, rules))
        return bool(rules)

    def lawful(
        self, robot: int, vertices: Sequence[int], place: Floats, towards: bool
    ) -> list[int]:
        """Return the vertices that a robot may leave straight `towards` a place, or come to."""
        if not (vertices and (costs := self._costs[self._area.classes[robot]])):
            return list(vertices)
        ends = self._area.vertices.points[list(vertices)], np.tile(place, (len(vertices), 1))
        breach = costs.charges(*ends[:: 1 if towards else -1]).breach
        return [
            vertex
            for vertex, each, line in zip(vertices, breach.tolist(), np.stack(ends, 1), strict=True)
            if each < 1 and not (towards and costs.closing(line))
        ]

    def open_vertices(self, robot: int) -> Mask:
        """Tell on which vertices a robot is clear of all that is closed."""
        points, costs = self._area.vertices.points, self._costs[self._area.classes[robot]]
        clear = np.full(len(points), costs is None)
        if costs:
            clear[costs.are_open(points)] = True
        return clear
