"""From what a user has drawn on a bare map, a *draft*, to a scenario."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from safety_auction_core.errors import SafetyAuctionError, ScenarioError
from safety_auction_core.generate.on_map import time_limit_on, usual_fleet
from safety_auction_core.live.updates import Review
from safety_auction_core.reports.floor_data import areas_data
from safety_auction_core.reports.reader import view_of
from safety_auction_core.runs.preflight import findings
from safety_auction_core.scenario.maps.reader import read_map
from safety_auction_core.scenario.reader import parse_scenario
from safety_auction_core.scenario.spec import Map, Scenario
from safety_auction_core.scenario.writer import dump_scenario, flow

# A draft has only these keys, so it can name no file and no Python module.
_ROBOT_KEYS = ("name", "start", "goal")
_AREA_KEYS = ("min", "max", "speed", "one_way", "closed")


class Editor:
    """Answers the page's drafts. The page itself keeps the one that is being drawn.

    Attributes:
        blank: The map with one robot of the usual kind for it, which has no place yet.
    """

    def __init__(self, path: Path) -> None:
        self._map: Map = read_map(path)
        self.blank = usual_fleet(self._map)
        self._view = view_of(self.blank, np.zeros((0, 2)))

    def scenario(self, draft: dict[str, Any]) -> Scenario:
        """Return a draft's scenario.

        Raises:
            ScenarioError: The draft breaks the schema.
        """
        radius, speed, trips = (draft.get(key) for key in ("radius", "speed", "trips"))
        keys = {
            "safety": {"distance": 1.0},
            "defaults": {"radius": _value(radius), "speed": _value(speed), "trips": _value(trips)},
            "areas": _entries(draft.get("areas"), _AREA_KEYS),
            "robots": _entries(draft.get("robots"), _ROBOT_KEYS),
        }
        drawn = parse_scenario(flow(keys), "the drawing")
        usual, first = self.blank.robots[0], drawn.robots[0]
        if not first.radius or not all(robot.start for robot in drawn.robots):
            raise ScenarioError("the drawing: it needs a radius, and a start for each robot")
        # The limits keep their proportions to the size and the speed.
        limits = replace(
            usual.limits,
            speed=_rounded(usual.limits.speed * first.speed / usual.speed),
            wheel_base=_rounded(usual.limits.wheel_base * first.radius / self.blank.radii[0]),
        )
        template = replace(usual, speed=first.speed, trips=first.trips, limits=limits)
        robots = tuple(
            replace(template, name=each.name, start=each.start, goal=each.goal or each.start[:2])
            for each in drawn.robots
            if each.start
        )
        safety = replace(self.blank.safety, distance=2 * first.radius)
        scenario = replace(self.blank, safety=safety, robots=robots, areas=drawn.areas)
        # Read it as `run` would read the file, with its limits.
        parse_scenario(dump_scenario(scenario), "the drawing")
        return scenario

    def reviews(self, draft: dict[str, Any]) -> Iterator[Review]:
        """Yield the draft's areas at once, and then also what is wrong with it, and its YAML."""
        areas: list[dict[str, Any]] = []
        try:
            scenario = self.scenario(draft)
            yield Review(draft, areas := areas_data(scenario, self._view))
            scenario = replace(scenario, time_limit=time_limit_on(scenario))
            found = [{"text": each.text, "place": each.place} for each in findings(scenario)]
            yield Review(draft, areas, found, dump_scenario(scenario))
        except SafetyAuctionError as error:
            text = f"This cannot run: {str(error).partition(': ')[2] or error}"  # It has no lines.
            yield Review(draft, areas, [{"text": text, "place": None}])


def _entries(given: Any, keys: tuple[str, ...]) -> list[dict[str, Any]]:
    if not isinstance(given, list) or not all(isinstance(entry, dict) for entry in given):
        raise ScenarioError("the drawing: its robots and its areas must be lists of maps")
    return [{key: _value(entry[key]) for key in keys if key in entry} for entry in given]


def _value(given: Any) -> Any:
    """Let no map through, as its keys would be written without quotes."""
    if isinstance(given, dict):
        raise ScenarioError("the drawing: it holds a map in place of a value")
    return [_value(item) for item in given] if isinstance(given, list) else given


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")
