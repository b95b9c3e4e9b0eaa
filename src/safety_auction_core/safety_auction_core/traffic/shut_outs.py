"""Tells the user which of a site's rules keep a robot waiting."""

from __future__ import annotations

import numpy as np

from safety_auction_core.arrays import Floats, Mask
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.floor.site import Rule
from safety_auction_core.messages import Event
from safety_auction_core.navigation.roadmap_cache import RoadmapCache
from safety_auction_core.navigation.wayfinder import Wayfinder, in_the_way, spelled
from safety_auction_core.traffic.snapshot import FleetSnapshot


class ShutOuts:
    """An event names a robot once for each of its targets and each set of rules in its way."""

    def __init__(self, fleet: Fleet, cache: RoadmapCache) -> None:
        self._fleet = fleet
        self._cache = cache
        self._wayfinder = Wayfinder(cache, fleet)
        self._waiting: Mask = np.zeros(fleet.size, dtype=bool)
        self._told: dict[int, tuple[int, list[Rule]]] = {}

    def events(
        self, snapshot: FleetSnapshot, targets: Floats, found: list[tuple[int, list[Rule]]]
    ) -> list[Event]:
        """Take the robots' true targets, and the robots that the plan has found to be shut out."""
        new = (snapshot.shut_out > self._waiting).nonzero()[0].tolist()
        self._waiting = snapshot.shut_out
        if new:
            self._wayfinder.update(snapshot.t, snapshot.positions, targets)
        for robot in new:
            roadmap = self._cache.roadmap(self._cache.size(self._fleet.robots[robot]))
            if costs := self._wayfinder.costs(robot, roadmap):
                found = [
                    *found,
                    (robot, in_the_way(costs, snapshot.positions[robot], targets[robot])),
                ]
        events = []
        for robot, rules in found:
            if rules and self._told.get(robot) != (news := (int(snapshot.own_legs[robot]), rules)):
                self._told[robot] = news
                name = self._fleet.robots[robot].name
                message = f"{name} has no path onward, so it waits: {spelled(rules)}"
                events.append(Event(snapshot.t, "no_path", message, (name,)))
        return events
