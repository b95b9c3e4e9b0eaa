"""Trips that are generated on a map."""

import numpy as np
import pytest
from kit import Outcome, least_gap

from safety_auction_core import load_scenario
from safety_auction_core.cli.main import main
from safety_auction_core.navigation.reachability import obstructions


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    """Work where the output is saved, as `generate` may name the map from the current folder."""
    monkeypatch.chdir(tmp_path)


def generated(tmp_path, capsys, *arguments):
    assert main(["generate", "random", *map(str, arguments)]) == 0
    (tmp_path / "made.yaml").write_text(capsys.readouterr().out)
    return load_scenario(tmp_path / "made.yaml")


def test_generated_trips_on_a_map_can_be_driven(tmp_path, capsys):
    scenario = generated(tmp_path, capsys, 8, "--map", load_scenario("warehouse").map.path)
    assert len(scenario.robots) == 8 and not obstructions(scenario)
    assert least_gap(scenario, np.array([robot.goal for robot in scenario.robots])) > 0
    Outcome(scenario).assert_safe_and_complete()


def test_generate_takes_the_first_trips_of_a_movingai_scenario(tmp_path, capsys):
    (grid := tmp_path / "a.map").write_text("type octile\nheight 2\nwidth 3\nmap\n..@\n...\n")
    lines = (f"0\ta.map\t3\t2\t{trip}\t1.0" for trip in ("0\t0\t2\t1", "1\t1\t1\t0", "2\t0\t0\t1"))
    (trips := tmp_path / "a.scen").write_text("\r\n".join(["version 1", *lines]))
    first, second = generated(tmp_path, capsys, 2, "--map", grid, "--scen", trips).robots
    assert (first.start[:2], first.goal, second.goal) == ((0.5, 1.5), (2.5, 0.5), (1.5, 1.5))
    assert main(["generate", "random", "3", "--map", str(grid), "--scen", str(trips)]) == 2
    assert "line 4: column 2, row 0 is no free cell" in capsys.readouterr().err
    assert main(["generate", "random", "6", "--map", str(grid)]) == 2
    assert "room for only 5 of 6" in capsys.readouterr().err
