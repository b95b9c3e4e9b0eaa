"""Which of a site's rules a robot's path must obey: those that hold when it would get to them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import compress

import numpy as np

from safety_auction_core.arrays import Floats, Mask, norm
from safety_auction_core.floor.site import Region, Rule, Rules, rules_of
from safety_auction_core.navigation.roadmap import Roadmap
from safety_auction_core.navigation.rule_costs import RuleCosts
from safety_auction_core.scenario.spec import Area, Zone

# A robot is given so many times as long to leave a closing area as it would take alone, at speed.
_LEAVING_TIME_FACTOR = 1.5
# And so many of its time scales, to stop, turn round and get up to speed.
_TURNING_TIME_SCALES = 3.0
# To let a zone pass, a robot needs its centre so far from the zone's edge.
_ZONE_BERTH_RADII = 2.0


class Timetable:
    """The rules of the scenario's areas, and of the lanes that its zones sweep, for some robots.

    A robot must be out of an area by the time that it closes. So each rule has a *lead*, the time
    that it takes to get out from the deepest place, and it holds so much earlier for paths.

    Attributes:
        timed: Some rule begins or ends.
    """

    def __init__(
        self,
        areas: tuple[Area, ...],
        zones: tuple[Zone, ...],
        roadmap: Roadmap,
        speed: float,
        time_scale: float,
    ) -> None:
        self.rules: Rules = (*rules_of(areas), *_swept_lanes(zones, roadmap))
        self._speed = speed
        self._radius = roadmap.radius
        lasting = tuple(
            r for r in self.rules if r.start <= 0 and r.end == math.inf and not r.closed
        )
        self.timed = any(rule.start > 0 or rule.end < math.inf for rule in self.rules)
        leads = [
            _TURNING_TIME_SCALES * time_scale
            + _LEAVING_TIME_FACTOR * _depth(rule, RuleCosts(roadmap, lasting, speed)) / speed
            for rule in self.rules
        ]
        self._start = np.array([rule.start for rule in self.rules]) - leads
        self._end = np.array([rule.end for rule in self.rules])
        self._closed = np.array([rule.closed for rule in self.rules], dtype=bool)
        self._low = np.array([rule.region.low for rule in self.rules]).reshape(-1, 2)
        self._high = np.array([rule.region.high for rule in self.rules]).reshape(-1, 2)

    def at(self, t: float) -> Rules:
        """Return the rules for a robot that is at their regions now."""
        return self.chosen((self._start <= t) & (t < self._end))

    def ahead(self, t: float, positions: Floats, targets: Floats, dwell: Floats) -> Mask:
        """Tell which rules hold for each robot, (N, R), if it goes straight to their regions.

        That time of arrival never falls as the robot drives, so no rule comes and goes.
        """
        arrival = t + np.maximum(self._apart(positions) - self._radius, 0.0) / self._speed
        stays = self._closed & (self._apart(targets) < self._radius)
        holding: Mask = (self._start <= arrival + dwell[:, None] * stays) & (arrival < self._end)
        return holding

    def chosen(self, which: Mask) -> Rules:
        return tuple(compress(self.rules, which.tolist()))

    def _apart(self, points: Floats) -> Floats:
        """Return the distance from each point to the box round each region, (N, R)."""
        points = points[:, None]
        return norm(points - np.minimum(np.maximum(points, self._low), self._high))


timetable_of = lru_cache(maxsize=16)(Timetable)


def _depth(rule: Rule, lasting: RuleCosts) -> float:
    """Return the longest way out of a closed area, in metres at cruise speed; 0 for other rules."""
    roadmap = lasting.roadmap
    if not (rule.closed and rule.start > 0 and len(roadmap.nodes)):
        return 0.0
    own = RuleCosts(roadmap, (rule,), lasting.speed)
    direction = Rule(rule.name, rule.region, speed=rule.speed, one_way=rule.one_way)
    extra = lasting.of_edges + RuleCosts(roadmap, (direction,), lasting.speed).of_edges
    ways_out = roadmap.cost_to_go(own.are_open(roadmap.nodes), extra)[0]
    return float(ways_out[ways_out < lasting.penalty * 2].max(initial=0.0))


def _swept_lanes(zones: tuple[Zone, ...], roadmap: Roadmap) -> Iterator[Rule]:
    """Yield a rule for each stretch of a zone's track on which a robot has no room to let it pass.

    The stretch is closed while the zone is on it, and a robot that is inside leaves ahead of it.
    """
    window, radius = roadmap.window, roadmap.radius
    middle, size = np.add(window.max, window.min) / 2, math.dist(window.min, window.max)
    for number, zone in enumerate(zones, start=1):
        if not (speed := math.hypot(*zone.velocity)):
            continue
        ahead = np.divide(zone.velocity, speed)
        left, berth = ahead[::-1] * [-1, 1], zone.radius + _ZONE_BERTH_RADII * radius
        lengths = (middle - zone.center) @ ahead + np.arange(-size / 2, size / 2, radius / 2)
        lengths = lengths[lengths > -zone.radius]
        track = zone.center + lengths[:, None] * ahead
        if not len(track):
            continue
        on_track = roadmap.clearance_at(track)
        narrow = on_track > 0
        for side in (left, -left):
            at_ends = np.column_stack([on_track, roadmap.clearance_at(track + berth * side)])
            reached = roadmap.clear(track, track + berth * side, at_ends, np.full(len(track), 1e-9))
            narrow &= ~(reached & (at_ends[:, 1] >= radius))
        for first, after in np.flatnonzero(np.diff(np.r_[0, narrow, 0])).reshape(-1, 2):
            begin, end = lengths[first], lengths[after - 1] + radius / 2
            wide = zone.radius + radius
            corners = np.array([[begin, -wide], [end, -wide], [end, wide], [begin, wide]])
            yield Rule(
                name=f"a lane that zone {number} sweeps",
                region=Region.of_polygon(zone.center + corners @ [ahead, left]),
                closed=True,
                one_way=ahead,
                start=(begin - berth) / speed,
                end=(end + berth) / speed,
            )
