"""The roadmaps of a scenario: one for each size of robot, and each set of robots to plan round."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from safety_auction_core.floor.floor import Floor, floor_of
from safety_auction_core.floor.signed_distance import SignedDistance
from safety_auction_core.floor.site import Region, Rules, rules_of
from safety_auction_core.navigation.aisles import Aisles, find_aisles
from safety_auction_core.navigation.roadmap import Roadmap
from safety_auction_core.navigation.size import Size
from safety_auction_core.navigation.timetable import Timetable, timetable_of
from safety_auction_core.scenario.spec import Box, Disc, Robot, Scenario

# A roadmap covers so much floor round all that stands on it, so that a path can go round.
_BORDER_RADII = 6
# It reaches no further from the starts, waypoints and goals, which bounds its size.
_REACH_RADII = 2000
# The obstacles' outlines are sampled so finely, to find the surface nearest to a point.
_OUTLINE_SAMPLES_PER_RADIUS = 4


@dataclass(frozen=True)
class _Layout:
    """All that a roadmap is built from, but for the floor."""

    size: Size
    window: Box
    discs: tuple[Disc, ...]
    closing: tuple[Region, ...] = ()
    aisles: Aisles | None = None


def _build(floor: Floor, layout: _Layout) -> Roadmap:
    radius, inflation, half_width = layout.size
    spacing = half_width / _OUTLINE_SAMPLES_PER_RADIUS
    distance = SignedDistance(floor, layout.discs, layout.window, spacing)
    if layout.aisles:
        distance = distance.without(layout.aisles.carved())
    return Roadmap(distance, layout.window, radius, inflation, layout.closing, layout.aisles)


_passing = lru_cache(maxsize=8)(_build)  # Those with pins or a mask, which come and go.


@lru_cache(maxsize=2)
def _lasting(floor: Floor) -> dict[Size, tuple[_Layout, Roadmap]]:
    """The roadmaps of a scenario itself. The checks before a run build what the run needs."""
    return {}


@lru_cache(maxsize=8)
def _aisles(floor: Floor, layout: _Layout, stops: bytes, dead_ends: bool) -> Aisles | None:
    half_width = layout.size.half_width
    slim = Size(half_width, layout.size.inflation * half_width / layout.size.radius, half_width)
    roadmap = _build(floor, _Layout(slim, layout.window, layout.discs))
    seeds = roadmap.nodes[roadmap.clearance < layout.size.radius]
    places = np.frombuffer(stops).reshape(-1, 5)
    return find_aisles(roadmap.signed_distance, layout.size, seeds, places, dead_ends)


class RoadmapCache:
    """Builds each roadmap once. All caches of one floor share what they have built.

    Attributes:
        closure: What has been closed during the run.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._floor = floor_of(scenario)
        self._open_floor = scenario.open_floor
        self._sizes: dict[str, Size] = {}
        self._aisles: dict[Size, Aisles | None] = {}
        routes = ((robot.start, *robot.via, robot.place) for robot in scenario.robots)
        places = [(*place, 0.0)[:2] for route in routes for place in route if place]
        self._places = np.array(places or [(0.0, 0.0)])
        self.closure: Rules = ()

    @property
    def no_obstacles(self) -> bool:
        return self._open_floor and not self.closure

    def size(self, robot: Robot) -> Size:
        if robot.name not in self._sizes:
            self._sizes[robot.name] = Size.of(self._scenario, robot)
        return self._sizes[robot.name]

    def roadmap(self, size: Size, pins: tuple[Disc, ...] = ()) -> Roadmap:
        """A map's roadmap would take seconds to build, so a mask only changes its costs."""
        mask = () if self._floor.enclosed else self.closure
        layout = self._layout(size, pins, mask)
        if pins or mask:
            return _passing(self._floor, layout)
        return self._kept(layout)

    def open_floor(self, size: Size, window: Box) -> Roadmap:
        return _build(self._floor, _Layout(size, window, ()))

    def aisles(self, size: Size) -> Aisles | None:
        """Return those of the robots of a size, if they are polygons."""
        if size not in self._aisles:
            self._aisles[size] = self._find_aisles(size, ())
        return self._aisles[size]

    def timetable(self, size: Size, speed: float, time_scale: float) -> Timetable | None:
        """Return when the scenario's rules hold for some robots; None if it has no rules."""
        areas, zones = self._scenario.areas, self._scenario.safety.zones
        if self._scenario.open_floor or not (areas or zones):
            return None
        roadmap = self._kept(self._layout(size, (), ()))
        timetable = timetable_of(areas, zones, roadmap, speed, time_scale)
        return timetable if timetable.rules else None

    def window(self, radius: float, pins: tuple[Disc, ...] = (), mask: Rules = ()) -> Box:
        """Return the part of the floor that a shortest path can use."""
        shapes, places = self._floor.shapes, self._places
        grown = shapes.radius[:, None]
        pins = (*pins, *self._scenario.standing_zones)
        discs = [np.add(pin.center, side * pin.radius) for pin in pins for side in (-1, 1)]
        corners = np.vstack([shapes.low - grown, shapes.high + grown, *discs])
        if not self._floor.enclosed:  # Or else the map's edges enclose it all.
            regions = [rule.region for rule in (*rules_of(self._scenario.areas), *mask)]
            corners = np.vstack(
                [corners, places, *(r.low for r in regions), *(r.high for r in regions)]
            )
        low = corners.min(axis=0) - _BORDER_RADII * radius
        high = corners.max(axis=0) + _BORDER_RADII * radius
        if not self._floor.enclosed:
            low = np.maximum(low, places.min(axis=0) - _REACH_RADII * radius)
            high = np.minimum(high, places.max(axis=0) + _REACH_RADII * radius)
        if arena := self._floor.arena:
            low = np.maximum(low, np.subtract(arena.min, radius))
            high = np.minimum(high, np.add(arena.max, radius))
        return Box(tuple(low.tolist()), tuple(high.tolist()))

    def _layout(self, size: Size, pins: tuple[Disc, ...], mask: Rules) -> _Layout:
        rules = (*rules_of(self._scenario.areas), *mask)
        return _Layout(
            size=size,
            window=self.window(size.radius, pins, mask),
            discs=(*self._scenario.standing_zones, *pins),
            closing=tuple(dict.fromkeys(rule.region for rule in rules if rule.closed)),
            aisles=self._find_aisles(size, pins) if pins else self.aisles(size),
        )

    def _find_aisles(self, size: Size, pins: tuple[Disc, ...]) -> Aisles | None:
        scenario = self._scenario
        if size.half_width >= size.radius or scenario.open_floor:
            return None
        stops: dict[tuple[float, ...], tuple[float, ...]] = {}
        for robot in scenario.robots:
            route = [stop for stop in (robot.start, *robot.via, robot.goal) if stop]
            for k, stop in enumerate(route if robot.is_polygon else ()):
                neighbour = route[k - 1] if k else route[:2][-1]
                stops.setdefault((*stop, np.nan)[:3], neighbour[:2])
        table = np.array([(*stop, *neighbour) for stop, neighbour in stops.items()], float)
        layout = _Layout(size, self.window(size.radius), (*scenario.standing_zones, *pins))
        unknown_goals = scenario.service or any(robot.goal is None for robot in scenario.robots)
        return _aisles(self._floor, layout, table.tobytes(), unknown_goals)

    def _kept(self, layout: _Layout) -> Roadmap:
        kept = _lasting(self._floor)
        if layout.size not in kept or kept[layout.size][0] != layout:
            kept[layout.size] = layout, _build(self._floor, layout)
        return kept[layout.size][1]
