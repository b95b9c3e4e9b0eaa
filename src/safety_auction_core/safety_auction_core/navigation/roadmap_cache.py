"""The roadmaps of a scenario: one for each size of robot, and each set of robots to plan round."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from safety_auction_core.floor.floor import Floor, floor_of
from safety_auction_core.navigation.roadmap import Roadmap
from safety_auction_core.scenario.spec import Box, Disc, Robot, Scenario

# A path keeps so much more than its robot's radius off the obstacles, so that none slows it.
_INFLATION_RADII = 0.2
# A robot that cannot change course at once keeps more, as it overshoots at corners.
_WIDE_INFLATION_RADII = 0.6
_NIMBLE_MODELS = ("differential_drive", "single_integrator")
# A roadmap covers so much floor round all that stands on it, so that a path can go round.
_BORDER_RADII = 6
# It reaches no further from the starts, waypoints and goals, which bounds its size.
_REACH_RADII = 2000

_with_pins = lru_cache(maxsize=8)(Roadmap)


@lru_cache(maxsize=2)
def _without_pins(floor: Floor) -> dict[tuple[Box, float, float], Roadmap]:
    """The roadmaps without pins. The checks before a run build what the run needs."""
    return {}


class RoadmapCache:
    """Builds each roadmap once. All caches of one floor share what they have built."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._floor = floor = floor_of(scenario.arena, scenario.obstacles, scenario.map)
        self.no_obstacles = not len(floor.shapes)
        routes = ((robot.start, *robot.via, robot.place) for robot in scenario.robots)
        places = [(*place, 0.0)[:2] for route in routes for place in route if place]
        self._places = np.array(places or [(0.0, 0.0)])

    def size(self, robot: Robot) -> tuple[float, float]:
        """Return the clearance that a robot needs, and the inflation that its path adds."""
        scenario = self._scenario
        radius = scenario.radius_of(robot) + (scenario.safety.pose_error or 0.0)
        nimble = robot.model in _NIMBLE_MODELS
        return radius, radius * (_INFLATION_RADII if nimble else _WIDE_INFLATION_RADII)

    def roadmap(self, robot: Robot, pins: tuple[Disc, ...] = ()) -> Roadmap:
        radius, inflation = self.size(robot)
        key = self.window(radius, pins), radius, inflation
        kept = _without_pins(self._floor)
        if pins:
            return _with_pins(self._floor, pins, *key)
        if key not in kept:
            for outdated in [other for other in kept if other[1:] == key[1:]]:
                del kept[outdated]
            kept[key] = Roadmap(self._floor, (), *key)
        return kept[key]

    def window(self, radius: float, pins: tuple[Disc, ...] = ()) -> Box:
        """Return the part of the floor that a shortest path can use."""
        shapes, places = self._floor.shapes, self._places
        grown = shapes.radius[:, None]
        discs = [np.add(pin.center, side * pin.radius) for pin in pins for side in (-1, 1)]
        corners = np.vstack([shapes.low - grown, shapes.high + grown, *discs])
        if not self._floor.mapped:  # Or else the map's edges enclose it all.
            corners = np.vstack([corners, places])
        low = corners.min(axis=0) - _BORDER_RADII * radius
        high = corners.max(axis=0) + _BORDER_RADII * radius
        if not self._floor.mapped:
            low = np.maximum(low, places.min(axis=0) - _REACH_RADII * radius)
            high = np.minimum(high, places.max(axis=0) + _REACH_RADII * radius)
        if arena := self._floor.arena:
            low = np.maximum(low, np.subtract(arena.min, radius))
            high = np.minimum(high, np.add(arena.max, radius))
        return Box(tuple(low.tolist()), tuple(high.tolist()))
