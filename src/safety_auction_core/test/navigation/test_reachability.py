"""Whether a goal can be reached, and the reason if it cannot."""

from dataclasses import replace

import pytest
from fleets import ROOMS, alone, door
from hypothesis import given, settings
from hypothesis import strategies as st
from kit import one_robot

from safety_auction_core.cli.main import main
from safety_auction_core.navigation.reachability import obstructions
from safety_auction_core.scenario.saving import save_scenario
from safety_auction_core.scenario.spec import Disc, Robot

KINDS = st.sampled_from(["straight", "slanted", "corner and side", "round"])


@settings(max_examples=40)
@given(KINDS, st.floats(0.1, 0.5), st.floats(-1, 1), st.floats(0.003, 0.1), st.booleans())
def test_a_passage_counts_exactly_if_the_robot_fits(kind, radius, at, margin, fits):
    width = 2 * radius * (1 + margin if fits else 1 - margin)
    found = obstructions(alone((-3, -2), (3, 2), radius, **door(kind, width, at)))
    assert len(found) == (not fits)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"start": (4.5, 0.5, 0)}, "start [4.5, 0.5] is blocked, as it lies in a cell"),
        ({"goal": (40, 0.5)}, "goal [40, 0.5] is blocked, as it lies outside the map"),
        ({"via": ((2, 2), (3.8, 4))}, "waypoint 2 [3.8, 4] is blocked, as it is 0.2 m off"),
        ({"goal": (2, 4)}, "obstacle 1: its goal [2, 4] is blocked, as it lies inside"),
        ({"goal": (11, 4)}, "goal [11, 4] cannot be reached from its start: no passage"),
        ({"radius": 0.51}, "no passage on the way is over 1.02 m wide"),
    ],
)
def test_check_names_the_robot_the_place_and_the_reason(tmp_path, capsys, keys, words):
    scenario = alone((1, 1), (7, 1), map=ROOMS, obstacles=(Disc((2, 4), 0.2),))
    save_scenario(one_robot(scenario, 0, **keys), tmp_path / "s.yaml")
    assert main(["check", str(tmp_path / "s.yaml")]) == 0
    (line,) = (line for line in capsys.readouterr().err.splitlines() if "warning" in line)
    assert line.startswith("warning: a") and words in line


def test_check_names_a_pinned_robot_that_shuts_the_only_door():
    scenario = alone((1, 1), (7, 1), map=ROOMS)
    plug = Robot("plug", (4.5, 2.5, 0), (4.5, 2.5), pinned=True)
    ((line, _),) = obstructions(replace(scenario, robots=(*scenario.robots, plug)))
    assert "goal [7, 1] cannot be reached" in line and "plug" in line
