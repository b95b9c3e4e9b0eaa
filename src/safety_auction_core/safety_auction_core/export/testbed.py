"""What runs on the testbed. It and all that it imports need only the testbed's libraries."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from safety_auction_core.backends.robotarium import Robotarium
from safety_auction_core.runs.recorder import TRAJECTORY, Recorder, free_folder
from safety_auction_core.runs.run import succeeded
from safety_auction_core.scenario.margins import TESTBED, with_margins
from safety_auction_core.scenario.reader import parse_scenario
from safety_auction_core.scenario.spec import Keepout, Map, Scenario
from safety_auction_core.simulation import Simulation


def for_testbed(scenario: Scenario) -> Scenario:
    """Return a scenario with the margins for real robots, and without a ledger file."""
    karma = scenario.karma and replace(scenario.karma, ledger=None)
    return with_margins(replace(scenario, karma=karma), TESTBED)


def main(text: str, upload: Path, floor: Map | None, keepout: Keepout | None) -> int:
    """Run a scenario. Its files go to the working folder, which the testbed sends back."""
    scenario = replace(parse_scenario(text, "main.py", upload), map=floor, keepout=keepout)
    folder = free_folder(None, "testbed") if Path(TRAJECTORY).exists() else Path()
    simulation = Simulation(scenario, backend=Robotarium(scenario, testbed=True), alone=False)
    summary = simulation.run([Recorder(folder, scenario, real=True)])
    print(
        *(
            f"{key}: {value}".encode("ascii", "backslashreplace").decode()
            for key, value in summary.items()
        ),
        sep="\n",
    )
    return int(not succeeded(summary))
