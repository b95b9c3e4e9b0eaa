"""The starts, waypoints and goals that are blocked, or that no path leads to."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from safety_auction_core.arrays import Floats, norm
from safety_auction_core.floor.floor import Floor, Lookout, floor_of
from safety_auction_core.navigation.atlas import Atlas
from safety_auction_core.navigation.roadmap import Roadmap
from safety_auction_core.scenario.spec import Disc, Robot, Scenario

_MOST = 100  # Findings. The rest are counted.


class _Stop(NamedTuple):
    name: str
    place: tuple[float, ...]

    def __str__(self) -> str:
        return f"{self.name} [{', '.join(f'{number:.10g}' for number in self.place)}]"


def obstructions(scenario: Scenario) -> list[str]:
    """Return a sentence for each, with its robot and the reason."""
    floor, atlas = floor_of(scenario.arena, scenario.obstacles, scenario.map), Atlas(scenario)
    stops = [(robot, stop) for robot in scenario.robots for stop in _stops(robot)]
    found, open_stops = [], {robot.name: list[_Stop]() for robot in scenario.robots}
    for (robot, stop), cause in zip(stops, _blocks(scenario, floor, atlas, stops), strict=True):
        if cause:
            found.append(f"{robot.name} and {cause[0]}: its {stop} is blocked, {cause[1]}")
        if not cause or (stop.name == "start" and "off" in cause[1]):  # It can drive out.
            open_stops[robot.name].append(stop)
    pins = {
        robot.name: Disc((robot.place[0], robot.place[1]), atlas.size(robot)[0])
        for robot in scenario.robots
        if _pinned_from_the_start(robot) and robot.place
    }
    for robot in scenario.robots:
        if robot.name not in pins and len(route := open_stops[robot.name]) > 1:
            found += _unreachable(atlas, robot, route, pins)
    more = [f"and {len(found) - _MOST:,} more places are out of reach"] * (len(found) > _MOST)
    return found[:_MOST] + more


class Gate:
    """Tries new goals. It builds the roadmaps at once, so that no step has to wait for one."""

    def __init__(self, scenario: Scenario, robots: list[Robot]) -> None:
        self._scenario, self._atlas = scenario, Atlas(scenario)
        self._floor = floor_of(scenario.arena, scenario.obstacles, scenario.map)
        for robot in () if self._atlas.bare else robots:
            self._atlas.roadmap(robot)

    def refusal(self, robot: Robot, here: Floats, goal: Floats) -> str | None:
        """Say why a robot cannot get to a place. `here` is NaN while it has no pose."""
        start, end = _Stop("place", tuple(here.tolist())), _Stop("goal", tuple(goal.tolist()))
        if cause := _blocks(self._scenario, self._floor, self._atlas, [(robot, end)])[0]:
            return f"it is blocked by {cause[0]}, {cause[1]}"
        if np.isnan(here).any() or not any(_unreachable(self._atlas, robot, [start, end], {})):
            return None
        return f"no path leads there that is over {2 * self._atlas.size(robot)[0]:.3g} m wide"


def _stops(robot: Robot) -> list[_Stop]:
    waypoints = ((f"waypoint {k}", place) for k, place in enumerate(robot.via, start=1))
    named = [("start", robot.start), *waypoints, ("goal", robot.goal)]
    return [_Stop(name, (*place, 0.0)[:2]) for name, place in named if place]


def _pinned_from_the_start(robot: Robot) -> bool:
    if not (robot.pinned and robot.start and robot.place and len(robot.place) > 1) or robot.via:
        return False
    return bool(norm(np.subtract(robot.start[:2], robot.place[:2])) <= robot.goal_tolerance)


def _blocks(
    scenario: Scenario, floor: Floor, atlas: Atlas, stops: list[tuple[Robot, _Stop]]
) -> list[tuple[str, str] | None]:
    """Return for each place what blocks it and how, if anything does."""
    causes: list[tuple[str, str] | None] = [None] * len(stops)
    if not stops:
        return causes
    points = np.array([stop.place for _, stop in stops])
    needed = np.array([atlas.size(robot)[0] for robot, _ in stops])
    nearby = [(walls, floor.name_wall)] if (walls := floor.walls_within(points, needed)) else []
    if len(floor.shapes):
        nearby.append((Lookout(floor.shapes, 0.0).within(points, needed), floor.name_shape))
    least = needed * (1 - 1e-9)
    margin = " with safety.pose_error" * bool(scenario.safety.pose_error)
    for found, name in nearby:
        for row, number, distance in zip(found.point, found.number, found.distance, strict=True):
            if distance < least[row]:
                how = f"as it is {distance:.3g} m off, of {needed[row]:.3g} m needed{margin}"
                if distance <= 0:
                    how = f"as it lies {'beyond' if name == floor.name_wall else 'inside'} it"
                least[row], causes[row] = distance, (name(number), how)
    for row in floor.buried(points).nonzero()[0]:
        assert scenario.map
        bounds = scenario.map.bounds
        on_map = ((points[row] >= bounds.min) & (points[row] < bounds.max)).all()
        where = "in a cell that is occupied or unknown" if on_map else "outside the map"
        causes[row] = "the map", f"as it lies {where}"
    return causes


def _unreachable(
    atlas: Atlas, robot: Robot, route: list[_Stop], pins: dict[str, Disc]
) -> Iterator[str]:
    """Each place is tried against the first."""
    cut_off = [] if atlas.bare else _cut_off(atlas.roadmap(robot), route)
    width = 2 * atlas.size(robot)[0]
    causes = dict.fromkeys(cut_off, f"no passage on the way is over {width:.3g} m wide")
    for stop in _cut_off(atlas.roadmap(robot, tuple(pins.values())), route) if pins else ():
        names = ", ".join(list(pins)[:3]) + ", ..." * (len(pins) > 3)
        causes.setdefault(stop, f"a pinned robot ({names}) is in the way")
    for stop, cause in causes.items():
        yield f"{robot.name}: its {stop} cannot be reached from its {route[0].name}: {cause}"


def _cut_off(roadmap: Roadmap, route: list[_Stop]) -> list[_Stop]:
    if not len(roadmap.nodes):
        return route[1:]
    points = np.array([stop.place for stop in route])
    places = roadmap.locate(points)
    region = roadmap.region[places.nodes[:, 0]]
    lost = (region != region[0]) | (roadmap.clearance_at(points) < roadmap.radius * (1 - 1e-9))
    return [stop for stop, cut in zip(route[1:], lost[1:], strict=True) if cut]
