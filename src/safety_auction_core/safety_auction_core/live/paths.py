"""The path of a selected robot. The web server finds it, so that a click delays no step."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np

from safety_auction_core.arrays import Floats
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.floor.site import closure_of, closure_of_boxes
from safety_auction_core.live import updates
from safety_auction_core.live.board import numbers
from safety_auction_core.navigation.cost_to_go import lines_of_sight
from safety_auction_core.navigation.roadmap_cache import RoadmapCache
from safety_auction_core.navigation.wayfinder import Wayfinder, cost_to_go
from safety_auction_core.scenario.spec import Scenario

_MOST_LINES = 100  # It bounds the work. The rest of a longer path is shown as one line.


def path_of(row: int, latest: dict[type, Any]) -> dict[str, Any]:
    """Return a robot's path and whose choice that is, given the `Board.latest` updates."""
    frame: updates.Frame = latest[updates.Frame]
    scenario: Scenario = latest[updates.Scene].scenario
    routes: updates.Routes = latest.get(updates.Routes) or updates.Routes({}, {})
    ends = np.array([frame.positions[row], frame.score.targets[row]])
    kind, points = "none", ends[:0]
    if row in routes.planned:
        kind, points = "planned", routes.planned[row]
    elif row in routes.external:
        kind, points = "external", routes.external[row]
    elif scenario.robots[row].controller.type == "goal" and np.isfinite(ends).all():
        kind, points = "own", _own_path(row, frame.t, ends, latest)
    return {"robot": row, "kind": kind if len(points) else "none", "points": numbers(points)}


@lru_cache(maxsize=32)
def _wayfinder(scenario: Scenario, row: int) -> tuple[RoadmapCache, Wayfinder]:
    cache = RoadmapCache(scenario)
    return cache, Wayfinder(cache, Fleet(scenario, [row]))


def _own_path(row: int, t: float, ends: Floats, latest: dict[type, Any]) -> Floats:
    """Return the path that the robot's agent finds, unless that goes round a pinned robot."""
    scenario: Scenario = latest[updates.Scene].scenario
    cache, wayfinder = _wayfinder(scenario, row)
    mask, closed = latest.get(updates.LiveMask), latest.get(updates.ClosedBoxes)
    cache.closure = closure_of(mask.mask) if mask else ()
    cache.closure += closure_of_boxes(closed.boxes) if closed else ()
    if cache.no_obstacles:
        return ends
    roadmap = cache.roadmap(cache.size(scenario.robots[row]))
    if not len(roadmap.nodes):
        return ends[:0]
    wayfinder.update(t, ends[:1], ends[1:])
    here, rules = roadmap.locate(ends[:1]), wayfinder.costs(0, roadmap)
    field = cost_to_go(roadmap, *ends[1].tolist(), int(roadmap.region[here.nodes[0, 0]]), rules)
    if field.in_the_way(here, 0):
        return ends[:0]
    path = [ends[0]]
    for _ in range(_MOST_LINES):  # Like the robot, it cuts across to the farthest point in sight.
        sight = lines_of_sight(roadmap, [field], roadmap.locate(path[-1][None]))
        path.append(sight.aim[0])
        if not sight.beyond[0]:
            break
    return np.vstack([*path, field.end]) if sight.beyond[0] else np.array(path)
