"""Save a scenario together with its map, so that the folder can be moved."""

from dataclasses import replace
from pathlib import Path

from safety_auction_core.scenario.maps.nav2 import write_nav2
from safety_auction_core.scenario.spec import Scenario
from safety_auction_core.scenario.writer import dump_scenario

MAP = Path("scenario.map.yaml")


def save_scenario(scenario: Scenario, path: Path) -> None:
    if scenario.map:
        write_nav2(scenario.map, path.parent / MAP)
        scenario = replace(scenario, map=replace(scenario.map, path=MAP))
    path.write_text(dump_scenario(scenario), "utf-8")
