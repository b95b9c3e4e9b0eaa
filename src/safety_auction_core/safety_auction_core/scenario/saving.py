"""Save a scenario together with its map, so that the folder can be moved."""

from dataclasses import replace
from pathlib import Path

from safety_auction_core.scenario.maps.nav2 import write_nav2
from safety_auction_core.scenario.spec import Scenario
from safety_auction_core.scenario.writer import dump_scenario
from safety_auction_core.writing import write_text

MAP = Path("scenario.map.yaml")
KEEPOUT = Path("scenario.keepout.yaml")


def save_scenario(scenario: Scenario, path: Path, shared: bool = False) -> None:
    """Write a scenario, and its map and its keep-out mask beside it.

    Args:
        shared: Others will read it, so it holds no valuation, no ledger and no absolute path.
    """
    folder = None
    if shared:
        karma = scenario.karma and replace(scenario.karma, ledger=None)
        scenario, folder = replace(scenario.public(), karma=karma), path.parent
    if scenario.map:
        write_nav2(scenario.map, path.parent / MAP)
        scenario = replace(scenario, map=replace(scenario.map, path=MAP))
    if scenario.keepout:
        write_nav2(scenario.keepout, path.parent / KEEPOUT)
        scenario = replace(scenario, keepout=replace(scenario.keepout, path=KEEPOUT))
    write_text(path, dump_scenario(scenario, folder))
