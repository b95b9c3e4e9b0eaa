"""The roadmaps of a scenario: one for each size of robot, and each set of robots to plan round."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from safety_auction_core.floor.floor import Floor, floor_of
from safety_auction_core.navigation.roadmap import Roadmap
from safety_auction_core.scenario.spec import Box, Disc, Robot, Scenario

_BERTH = 0.2  # How far a path stands off, in radii, for a robot that can change course at once,
_WIDE_BERTH = 0.6  # and for one that cannot.
_NIMBLE = ("differential_drive", "single_integrator")
_BORDER = 6  # Radii of floor round all that stands on it.
_FARTHEST = 2000  # No path leads further than this many radii from every start, waypoint and goal.

_round_pins = lru_cache(maxsize=8)(Roadmap)


@lru_cache(maxsize=2)
def _shelf(floor: Floor) -> dict[tuple[Box, float, float], Roadmap]:
    """The roadmaps without pins. The checks before a run build what the run needs."""
    return {}


class Atlas:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._floor = floor = floor_of(scenario.arena, scenario.obstacles, scenario.map)
        self.bare = not len(floor.shapes)
        routes = ((robot.start, *robot.via, robot.place) for robot in scenario.robots)
        places = [(*place, 0.0)[:2] for route in routes for place in route if place]
        self._places = np.array(places or [(0.0, 0.0)])

    def size(self, robot: Robot) -> tuple[float, float]:
        """Return the clearance that a robot needs, and how much more its path should keep."""
        scenario = self._scenario
        radius = scenario.radius_of(robot) + (scenario.safety.pose_error or 0.0)
        return radius, radius * (_BERTH if robot.model in _NIMBLE else _WIDE_BERTH)

    def roadmap(self, robot: Robot, pins: tuple[Disc, ...] = ()) -> Roadmap:
        radius, berth = self.size(robot)
        key, shelf = (self.window(radius, pins), radius, berth), _shelf(self._floor)
        if pins:
            return _round_pins(self._floor, pins, *key)
        if key not in shelf:
            for outdated in [other for other in shelf if other[1:] == key[1:]]:
                del shelf[outdated]
            shelf[key] = Roadmap(self._floor, (), *key)
        return shelf[key]

    def window(self, radius: float, pins: tuple[Disc, ...] = ()) -> Box:
        """Return the part of the floor that a shortest path can use."""
        shapes, places = self._floor.shapes, self._places
        grown = shapes.radius[:, None]
        discs = [np.add(pin.center, side * pin.radius) for pin in pins for side in (-1, 1)]
        corners = np.vstack([shapes.low - grown, shapes.high + grown, *discs])
        if not self._floor.mapped:  # Or else the map's edges enclose it all.
            corners = np.vstack([corners, places])
        low, high = corners.min(axis=0) - _BORDER * radius, corners.max(axis=0) + _BORDER * radius
        if not self._floor.mapped:
            low = np.maximum(low, places.min(axis=0) - _FARTHEST * radius)
            high = np.minimum(high, places.max(axis=0) + _FARTHEST * radius)
        if arena := self._floor.arena:
            low = np.maximum(low, np.subtract(arena.min, radius))
            high = np.minimum(high, np.add(arena.max, radius))
        return Box(tuple(low.tolist()), tuple(high.tolist()))
