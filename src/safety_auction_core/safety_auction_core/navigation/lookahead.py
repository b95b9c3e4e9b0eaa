"""Finds each robot's look-ahead point, so that it gets round obstacles and pinned robots."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from safety_auction_core.arrays import TINY, Floats, Indices, Mask, dot, norm
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.floor.site import Rules
from safety_auction_core.navigation.cost_to_go import CostToGo, lines_of_sight
from safety_auction_core.navigation.roadmap import Places, Roadmap
from safety_auction_core.navigation.roadmap_cache import RoadmapCache
from safety_auction_core.navigation.rule_costs import RuleCosts
from safety_auction_core.navigation.wayfinder import Wayfinder, field_to
from safety_auction_core.progress import counted, working
from safety_auction_core.scenario.spec import Disc, Scenario

# A robot looks again once it is so far off its line of sight, which may then no longer be clear.
_STRAY_RADII = 0.5
# It also looks again after this part of the line, as it may by then see further.
_LOOK_AGAIN_FRACTION = 0.3
# So many cost-to-go fields are kept, so that a robot that shuttles computes none twice.
_FIELDS_PER_ROBOT = 3
# Among obstacles, a fleet of more robots could not afford a cost-to-go field for every target.
_CROWD_ABOVE_ROBOTS = 100
# A robot of a crowd waits so long for the plan to lead it again, before it makes a field.
_CROWD_PATIENCE_RADII = 4.0
# A robot with no path waits so many sums of two radii from the places that others must reach.
_WAITING_DISTANCE = 1.5
# So far after its look-ahead point, a robot's path shows whether it leads into an aisle.
_BEYOND_RADII = 1.5


def is_crowd(scenario: Scenario) -> bool:
    """Tell whether the plan leads all robots all the time, so that they need no paths of theirs."""
    return len(scenario.robots) > _CROWD_ABOVE_ROBOTS and bool(
        scenario.obstacles or scenario.map or scenario.keepout
    )


class LookaheadPoints(NamedTuple):
    """Where N robots aim, and where their paths end."""

    aims: Floats  # (N, 2)
    ends: Floats  # (N, 2), the target; or if no path leads there, the nearest place that one does.
    extra_length: Floats  # (N,), by how much the path to the end exceeds a straight line, m.
    onward: Floats  # (N, 2), a point of the path a little after the aim.
    shut_out: Mask  # (N,), it is the site's rules that leave no path, so that one may yet open.


class Lookahead:
    """Aims each robot at the farthest point of its shortest path that it can see.

    A robot's aim depends on that robot alone, so it is the same in any process. In a crowd, a
    robot aims straight at its target while the plan leads it.
    """

    def __init__(self, scenario: Scenario, fleet: Fleet) -> None:
        count, robots, speed = fleet.size, fleet.robots, fleet.speed
        self._cache = RoadmapCache(scenario)
        self._sizes = [self._cache.size(robot) for robot in robots]
        self._radius, self._inflation, _ = np.array(self._sizes).T
        self._wayfinder = Wayfinder(self._cache, fleet)
        self.aisles = [self._cache.aisles(size) for size in self._sizes]
        self._stride = np.maximum(1, _STRAY_RADII * self._radius // (speed * scenario.step))
        self._roadmaps = self._roadmaps_without_pins()
        self._scenario = scenario
        self._crowd = is_crowd(scenario)
        self._patience = _CROWD_PATIENCE_RADII * self._radius / (speed * scenario.step)
        self._last_led = np.zeros(count)  # The step.
        self._avoided: list[frozenset[Disc]] = [frozenset()] * count
        self._pins: tuple[Disc, ...] = ()
        self._cost_to_go = lru_cache(_FIELDS_PER_ROBOT * count)(field_to)
        self._way_to_wait = lru_cache(count)(self._waiting_place)
        self._steps = 0
        # As of each robot's last look:
        self._looked = np.full((count, 2), np.nan)  # Where it stood.
        self._targets = np.full((count, 2), np.nan)
        self._ends = np.full((count, 2), np.nan)
        self._aims = np.full((count, 2), np.nan)
        self._along = np.zeros((count, 2))  # The direction of its line of sight.
        self._valid = np.zeros(count)  # How far it may drive along that before it looks again.
        self._beyond = np.zeros(count)  # The length of its path after the aim.
        self._tolerance = np.zeros(count)
        self._onward = np.full((count, 2), np.nan)
        self._shut_out: Mask = np.zeros(count, dtype=bool)
        self._staying: Mask = np.zeros(
            count, dtype=bool
        )  # It is shut out, and may wait where it is.
        for robot, roadmap in zip(counted(robots, "robots"), self._roadmaps, strict=True):
            # So that the first step is on time:
            if (
                roadmap
                and len(roadmap.nodes)
                and robot.goal
                and not (self._crowd or scenario.areas)
            ):
                x, y = (*robot.via, robot.goal)[0][:2]
                start = roadmap.locate(np.array([(robot.start or robot.goal)[:2]]))
                self._cost_to_go(roadmap, x, y, int(roadmap.region[start.nodes[0, 0]]), None)

    def take_closure(self, closure: Rules) -> None:
        """Plan round a closure, in place of any earlier one."""
        if closure == self._cache.closure:
            return
        self._cache.closure = closure
        self._roadmaps = self._roadmaps_without_pins()
        self._avoided = [frozenset()] * len(self._sizes)
        self._targets[:] = np.nan  # So that every robot looks again.

    def __call__(
        self,
        t: float,
        positions: Floats,
        targets: Floats,
        tolerance: Floats,
        pins: tuple[Disc, ...],
        led: Mask,
    ) -> LookaheadPoints:
        self._steps += 1
        if self._cache.no_obstacles and not pins and not self._pins:
            nobody = np.zeros(len(targets), dtype=bool)
            return LookaheadPoints(targets, targets, np.zeros(len(targets)), targets, nobody)
        moved = positions - self._looked
        ahead = dot(moved, self._along)
        aside_squared = dot(moved, moved) - np.maximum(ahead, 0.0) ** 2
        strayed = aside_squared > (_STRAY_RADII * self._radius) ** 2
        due = (strayed | (ahead > self._valid)) & (self._steps % self._stride == 0)
        due |= (targets != self._targets).any(axis=1) | (pins != self._pins)
        due[self._wayfinder.update(t, positions, targets)] = True
        self._pins = pins
        if self._crowd:
            due &= ~self._aim_straight(positions, targets, due, led)
        if np.count_nonzero(due):
            self._tolerance = tolerance
            self._look(due.nonzero()[0], positions, targets)
        self._aims[self._staying] = self._ends[self._staying] = positions[self._staying]
        length = norm(self._aims - positions) + self._beyond
        extra_length = np.maximum(length - norm(self._ends - positions), 0.0)
        return LookaheadPoints(self._aims, self._ends, extra_length, self._onward, self._shut_out)

    def _roadmaps_without_pins(self) -> list[Roadmap | None]:
        sizes = () if self._cache.no_obstacles else dict.fromkeys(self._sizes)
        roadmaps = {size: self._cache.roadmap(size) for size in sizes}
        return [roadmaps.get(size) for size in self._sizes]

    def _aim_straight(self, positions: Floats, targets: Floats, due: Mask, led: Mask) -> Mask:
        """Aim a crowd's robots at their targets if they are led, or can see them. Return who is."""
        self._last_led[led | (targets != self._targets).any(axis=1)] = self._steps
        waiting = self._steps - self._last_led < self._patience
        rows = (due & ~waiting).nonzero()[0].tolist()
        in_sight = np.zeros(len(due), dtype=bool)
        for row in rows:
            if (roadmap := self._roadmaps[row]) and not self._pins:
                ends = np.array([positions[row], targets[row]])
                at_ends, needed = roadmap.clearance_at(ends)[None], self._radius[row, None]
                in_sight[row] = roadmap.clear(ends[:1], ends[1:], at_ends, needed)[0]
                if in_sight[row] and (rules := self._wayfinder.costs(row, roadmap)):
                    in_sight[row] = not rules.broken_by(ends)
        straight: Mask = waiting | in_sight
        self._targets[straight] = self._aims[straight] = self._ends[straight] = targets[straight]
        self._onward[straight] = targets[straight]
        self._shut_out[straight] = self._staying[straight] = False
        self._looked[straight] = positions[straight]
        self._beyond[straight] = self._along[straight] = 0.0
        self._valid[straight] = np.where(waiting, -1.0, 0.0)[straight]  # Below 0, a look is due.
        return straight

    def _waiting_place(
        self, roadmap: Roadmap, x: float, y: float, region: int, rules: RuleCosts | None
    ) -> CostToGo:
        """Return the way to the place nearest to a target that is clear of all other stops."""
        clear = roadmap.region == region
        stops = {
            (stop[:2], self._cache.size(robot).radius)
            for robot in self._scenario.robots
            for stop in (robot.place, *robot.via, robot.start if robot.trips > 1 else None)
            if stop and stop[:2] != (x, y)
        }
        for radius in {radius for _, radius in stops}:
            tree = cKDTree([stop for stop, size in stops if size == radius])
            clear &= tree.query(roadmap.nodes)[0] > _WAITING_DISTANCE * (radius + roadmap.radius)
        if not clear.any():
            return self._cost_to_go(roadmap, x, y, region, rules)
        nearest = roadmap.nodes[clear][norm(roadmap.nodes[clear] - (x, y)).argmin()]
        return CostToGo.to(roadmap, nearest, region, rules)

    def _look(self, rows: Indices, positions: Floats, targets: Floats) -> None:
        self._targets[rows] = targets[rows]
        self._looked[rows] = positions[rows]
        for row in rows.tolist():
            if self._avoided[row] and not self._avoided[row].issubset(self._pins):
                self._avoid(row, ())
        paths = self._aim(rows.tolist())
        # A roadmap is dear, so a robot takes pins into account only once one is in its way.
        blocked = [row for row, path in paths.items() if self._pins and self._blocked(row, path)]
        if blocked:
            with working("Finding paths round pinned robots"):
                for row in blocked:
                    self._avoid(row, self._pins)
                self._aim(blocked)

        line = self._aims[rows] - positions[rows]
        length = norm(line)
        radius = self._radius[rows]
        self._along[rows] = line / (length + TINY)[:, None]
        final = (self._aims[rows] == self._ends[rows]).all(axis=1)
        self._valid[rows] = np.where(final, length + radius, _LOOK_AGAIN_FRACTION * length)

    def _aim(self, rows: list[int]) -> dict[int, Floats]:
        """Set the robots' aims. Return their paths."""
        sharing: dict[Roadmap, list[int]] = {}
        paths = {}
        for row in rows:
            self._aims[row] = self._onward[row] = self._ends[row] = self._targets[row]
            self._shut_out[row] = self._staying[row] = False
            self._beyond[row] = 0.0
            paths[row] = self._targets[row, None]
            if (roadmap := self._roadmaps[row]) and len(roadmap.nodes):
                sharing.setdefault(roadmap, []).append(row)
        for roadmap, group in sharing.items():
            here = roadmap.locate(self._looked[group])
            targets = self._targets[group]
            regions = roadmap.region[here.nodes[:, 0]].tolist()
            fields = [
                self._cost_to_go(roadmap, *target, region, self._wayfinder.costs(row, roadmap))
                for row, target, region in zip(group, targets.tolist(), regions, strict=True)
            ]
            cut_off = np.array([field.shortfall for field in fields]) > self._tolerance[group]
            for k in cut_off.nonzero()[0].tolist():
                fields[k] = self._way_to_wait(
                    roadmap, *targets[k].tolist(), regions[k], fields[k].rules
                )
            for k, (row, field) in enumerate(zip(group, fields, strict=True)):
                if field.rules and field.in_the_way(here, k):
                    cut_off[k] = self._shut_out[row] = True
                    place = Places._make(column[k : k + 1] for column in here)
                    way_out = self._way_out(row, field.rules, place)
                    self._staying[row] = way_out is None
                    fields[k] = way_out or field
            seen = lines_of_sight(roadmap, fields, here)
            ends = np.array([field.end for field in fields])
            self._ends[group] = np.where(cut_off[:, None], ends, targets)
            # From the end of its path, a robot closes in on the target itself.
            short = np.minimum(norm(ends - self._ends[group]), norm(ends - here.points))
            final = (seen.beyond == 0) & (short < _STRAY_RADII * roadmap.radius + roadmap.inflation)
            self._aims[group] = np.where(final[:, None], self._ends[group], seen.aim)
            self._beyond[group] = seen.beyond * ~self._staying[group]
            for row, path, aim in zip(group, seen.paths, seen.aim, strict=True):
                if self.aisles[row]:
                    self._onward[row] = _after(path, aim, _BEYOND_RADII * roadmap.radius)
            paths |= dict(zip(group, seen.paths, strict=True))
        return paths

    def _way_out(self, row: int, rules: RuleCosts, place: Places) -> CostToGo | None:
        """Return the way of a robot that is shut out, unless it may wait where it is."""
        if len(rules.are_open(self._looked[row, None], margin=0.0)):
            return None
        return CostToGo.out_of_closures(rules, place)

    def _blocked(self, row: int, path: Floats) -> bool:
        """Tell whether a pin that the robot has left out lies on its line of sight, or its path."""
        pins = [(*pin.center, pin.radius) for pin in self._pins if pin not in self._avoided[row]]
        if not pins:
            return False
        table = np.array(pins)
        points = np.vstack([self._aims[row], self._looked[row], path])
        if (norm(table[:, :2] - self._looked[row]) < table[:, 2]).any():  # It is pinned itself.
            return False
        legs = np.diff(points, axis=0)
        to_pin = table[:, None, :2] - points[:-1]
        part = np.clip(dot(to_pin, legs) / (dot(legs, legs) + TINY), 0.0, 1.0)
        gaps = norm(to_pin - part[..., None] * legs) - table[:, 2:]
        return bool(gaps.min() < self._radius[row] + self._inflation[row] / 2)

    def _avoid(self, row: int, pins: tuple[Disc, ...]) -> None:
        self._avoided[row] = frozenset(pins)
        needless = self._cache.no_obstacles and not pins
        self._roadmaps[row] = None if needless else self._cache.roadmap(self._sizes[row], pins)


def _after(path: Floats, point: Floats, length: float) -> Floats:
    """Return the first point of a path that is so far beyond one of its points, or its end."""
    apart = norm(path - point)
    ahead = np.arange(len(path)) >= apart.argmin()
    after: Floats = path[min([*(ahead & (apart >= length)).nonzero()[0][:1], len(path) - 1])]
    return after
