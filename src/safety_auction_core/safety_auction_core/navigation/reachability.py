"""The starts, waypoints and goals that are blocked, or that no path leads to."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import compress, islice, pairwise
from typing import NamedTuple

import numpy as np

from safety_auction_core.arrays import Floats, Indices, Mask, norm
from safety_auction_core.floor.floor import Floor, ProximityCache, floor_of
from safety_auction_core.floor.site import rules_of
from safety_auction_core.navigation.roadmap import Roadmap
from safety_auction_core.navigation.roadmap_cache import RoadmapCache
from safety_auction_core.navigation.rule_costs import rule_costs
from safety_auction_core.navigation.size import Size
from safety_auction_core.navigation.wayfinder import in_the_way, spelled
from safety_auction_core.navigation.wedging import wedged
from safety_auction_core.progress import counted
from safety_auction_core.scenario.spec import Disc, Robot, Scenario

# Further findings are only counted, so that a large fleet does not flood the terminal.
_MOST_FINDINGS = 100


class Finding(NamedTuple):
    """A likely mistake in a scenario."""

    text: str
    place: tuple[float, ...] | None = None  # The start, waypoint or goal that it is about.


class _Place(NamedTuple):
    """A start, a waypoint or a goal."""

    name: str
    point: tuple[float, ...]

    def __str__(self) -> str:
        return f"{self.name} [{', '.join(f'{number:.10g}' for number in self.point)}]"


_Route = tuple[Robot, list[_Place]]


def obstructions(scenario: Scenario) -> list[Finding]:
    """Return a sentence for each, with its robot and the reason."""
    floor = floor_of(scenario)
    cache = RoadmapCache(scenario)
    places = [(robot, place) for robot in scenario.robots for place in _places(robot)]
    found = []
    open_places = {robot.name: list[_Place]() for robot in scenario.robots}
    for (robot, place), cause in zip(places, _blocks(scenario, floor, cache, places), strict=True):
        if cause:
            text = f"{robot.name} and {cause[0]}: its {place} is blocked, {cause[1]}"
            found.append(Finding(text, place.point))
        if not cause or (place.name == "start" and "off" in cause[1]):  # It can drive out.
            open_places[robot.name].append(place)
    pins = {
        robot.name: Disc((robot.place[0], robot.place[1]), cache.size(robot).radius)
        for robot in scenario.robots
        if _pinned_from_the_start(robot) and robot.place
    }
    routes = [
        (robot, open_places[robot.name])
        for robot in scenario.robots
        if robot.name not in pins and len(open_places[robot.name]) > 1
    ]
    found += _unreachable(scenario, cache, routes, pins)
    for robot, _ in routes:
        found += map(Finding, wedged(robot, cache.aisles(cache.size(robot))))
    found += islice(_closed_starts(scenario), _MOST_FINDINGS)
    found += islice(_ruled_out(scenario, cache, routes), _MOST_FINDINGS)
    if (more := len(found) - _MOST_FINDINGS) > 0:
        return [*found[:_MOST_FINDINGS], Finding(f"and {more:,} more places are out of reach")]
    return found


class GoalValidator:
    """Tries new goals. It builds the roadmaps at once, so that no step has to wait for one."""

    def __init__(self, scenario: Scenario, robots: list[Robot]) -> None:
        self._scenario = scenario
        self._cache = RoadmapCache(scenario)
        self._floor = floor_of(scenario)
        if not self._cache.no_obstacles:
            for robot in robots:
                self._cache.roadmap(self._cache.size(robot))

    def refusal(self, robot: Robot, here: Floats, goal: Floats) -> str | None:
        """Say why a robot cannot get to a place. `here` is NaN while it has no pose."""
        start, end = _Place("place", tuple(here.tolist())), _Place("goal", tuple(goal.tolist()))
        if cause := _blocks(self._scenario, self._floor, self._cache, [(robot, end)])[0]:
            return f"it is blocked by {cause[0]}, {cause[1]}"
        if np.isnan(here).any() or self._cache.no_obstacles:
            return None
        if not _cut_off(self._cache, [(robot, [start, end])], ())[robot.name]:
            return None
        return (
            f"no path leads there that is over {2 * self._cache.size(robot).half_width:.3g} m wide"
        )


def _places(robot: Robot) -> list[_Place]:
    waypoints = ((f"waypoint {k}", point) for k, point in enumerate(robot.via, start=1))
    named = [("start", robot.start), *waypoints, ("goal", robot.goal)]
    return [_Place(name, (*point, 0.0)[:2]) for name, point in named if point]


def _pinned_from_the_start(robot: Robot) -> bool:
    if not (robot.pinned and robot.start and robot.place and len(robot.place) > 1) or robot.via:
        return False
    return bool(norm(np.subtract(robot.start[:2], robot.place[:2])) <= robot.goal_tolerance)


def _blocks(
    scenario: Scenario, floor: Floor, cache: RoadmapCache, places: list[tuple[Robot, _Place]]
) -> list[tuple[str, str] | None]:
    """Return for each place what blocks it and how, if anything does."""
    causes: list[tuple[str, str] | None] = [None] * len(places)
    if not places:
        return causes
    points = np.array([place.point for _, place in places])
    needed = np.array([cache.size(robot).half_width for robot, _ in places])
    nearby = [(walls, floor.name_wall)] if (walls := floor.walls_within(points, needed)) else []
    if len(floor.shapes):
        nearby.append((ProximityCache(floor.shapes, 0.0).within(points, needed), floor.name_shape))
    least = needed * (1 - 1e-9)
    margin = " with safety.pose_error" if scenario.safety.pose_error else ""
    for found, name in nearby:
        for row, number, distance in zip(found.point, found.number, found.distance, strict=True):
            if distance < least[row]:
                how = f"as it is {distance:.3g} m off, of {needed[row]:.3g} m needed{margin}"
                if distance <= 0:
                    how = f"as it lies {'beyond' if name == floor.name_wall else 'inside'} it"
                least[row] = distance
                causes[row] = name(number), how
    burying = floor.burying(points)
    for row in (burying >= 0).nonzero()[0]:
        if (grid := floor.name_shape(burying[row])) != "the map" or not scenario.map:
            causes[row] = grid, "as it lies in an occupied cell"
            continue
        bounds = scenario.map.bounds
        on_map = ((points[row] >= bounds.min) & (points[row] < bounds.max)).all()
        where = "in a cell that is occupied or unknown" if on_map else "outside the map"
        causes[row] = "the map", f"as it lies {where}"
    return causes


def _unreachable(
    scenario: Scenario, cache: RoadmapCache, routes: list[_Route], pins: dict[str, Disc]
) -> Iterator[Finding]:
    """Each place of a route is tried against the route's first."""
    walled = {} if cache.no_obstacles else _cut_off(cache, routes, ())
    pinned = _cut_off(cache, routes, tuple(pins.values())) if pins else {}
    culprits = _culprits(scenario, [route for route in routes if walled.get(route[0].name)])
    names = ", ".join(list(pins)[:3]) + (", ..." if len(pins) > 3 else "")
    for robot, route in routes:
        radius, _, half_width = cache.size(robot)
        narrow = f"no passage on the way is over {2 * radius:.3g} m wide"
        if half_width < radius:
            narrow += f", or straight and over {2 * half_width:.3g} m wide"
        causes = dict.fromkeys(walled.get(robot.name, ()), narrow)
        for culprit, still_walled in culprits.items() if causes else ():
            freed = set(causes).difference(still_walled[robot.name])
            causes |= dict.fromkeys(freed, f"{culprit} is in the way")
        for place in pinned.get(robot.name, ()):
            causes.setdefault(place, f"a pinned robot ({names}) is in the way")
        for place, cause in causes.items():
            leg = f"its {place} cannot be reached from its {route[0].name}"
            yield Finding(f"{robot.name}: {leg}: {cause}", place.point)


def _culprits(scenario: Scenario, routes: list[_Route]) -> dict[str, dict[str, list[_Place]]]:
    """Return, for each thing that is no wall, the places that would be cut off even without it."""
    without = {}
    if routes and scenario.keepout:
        without["the keep-out mask"] = replace(scenario, keepout=None)
    if routes and scenario.standing_zones:
        no_zones = replace(scenario.safety, zones=())
        without["a zone that stands still"] = replace(scenario, safety=no_zones)
    nowhere: dict[str, list[_Place]] = {robot.name: [] for robot, _ in routes}
    return {
        culprit: nowhere if rest.open_floor else _cut_off(RoadmapCache(rest), routes, ())
        for culprit, rest in without.items()
    }


def _closed_starts(scenario: Scenario) -> Iterator[Finding]:
    starts = [(r.name, _places(r)[0]) for r in scenario.robots if r.start]
    points = np.array([place.point for _, place in starts])
    for rule in rules_of(scenario.areas) if starts else ():
        if rule.closed and rule.in_force(0.0):
            for name, place in compress(starts, rule.region.contains(points)):
                text = f"{name}: its {place} lies in {rule.name}, which is closed, so it must leave"
                yield Finding(text, place.point)


def _ruled_out(scenario: Scenario, cache: RoadmapCache, routes: list[_Route]) -> Iterator[Finding]:
    """Find the legs that the rules forbid which never end."""
    rules = tuple(
        r
        for r in rules_of(scenario.areas)
        if r.end == np.inf and (r.closed or r.one_way is not None)
    )
    for robot, route in counted(routes, "robots") if rules else ():
        costs = rule_costs(cache.roadmap(cache.size(robot)), rules, robot.speed)
        legs = [*pairwise(route), *(pairwise(route[::-1]) if robot.trips > 1 else ())]
        for start, end in {(a.point, b.point): (a, b) for a, b in legs[::-1]}.values():
            if broken := in_the_way(costs, np.array(start.point), np.array(end.point)):
                leg = f"its {end} cannot be reached from its {start.name}"
                yield Finding(f"{robot.name}: {leg}: {spelled(broken)}", end.point)


def _cut_off(
    cache: RoadmapCache, routes: list[_Route], pins: tuple[Disc, ...]
) -> dict[str, list[_Place]]:
    """Return by robot the places that no path leads to. Robots of one size are tried together."""
    by_size: dict[Size, list[_Route]] = {}
    for robot, route in routes:
        by_size.setdefault(cache.size(robot), []).append((robot, route))
    cut_off = {}
    for size, alike in counted(by_size.items(), "sizes of robot"):
        points = np.array([place.point for _, route in alike for place in route])
        lengths = np.array([len(route) for _, route in alike])
        firsts = lengths.cumsum() - lengths
        lost = _lost(cache.roadmap(size, pins), points, firsts.repeat(lengths))
        for (robot, route), own in zip(alike, np.split(lost, firsts[1:]), strict=True):
            cut_off[robot.name] = list(compress(route[1:], own[1:]))
    return cut_off


def _lost(roadmap: Roadmap, points: Floats, origins: Indices) -> Mask:
    """Tell which points cannot be reached from their origins, which are rows of `points`."""
    if not len(roadmap.nodes):
        return np.ones(len(points), dtype=bool)
    distinct, which = np.unique(points, axis=0, return_inverse=True)
    region = roadmap.region[roadmap.locate(distinct).nodes[:, 0]][which.ravel()]
    tight = roadmap.clearance_at(distinct)[which.ravel()] < roadmap.radius * (1 - 1e-9)
    lost: Mask = (region != region[origins]) | tight
    return lost
