"""What a scenario leaves open is assumed for real robots, on the safe side, and is named."""

import numpy as np
import pytest
from plant import Bounds, Plant

from safety_auction_core import SafetyFilter
from safety_auction_core.cli.main import main
from safety_auction_core.scenario.margins import REAL, with_margins
from safety_auction_core.scenario.reader import parse_scenario

KEYS = ["delay", "timeout", "lag", "pose_error", "heading_error", "acceleration"]


def fleet(stated=(), robot="controller: {type: topic}"):
    margins = "".join(f", {key}: 0.1" for key in stated if key != "acceleration")
    braking = ", acceleration: 2" if "acceleration" in stated else ""
    return f"""
    safety: {{distance: 0.4{margins}}}
    arena: {{min: [-1, -9], max: [4, 9]}}
    robots: [{{name: a, speed: 1, limits: {{speed: 1{braking}}}, {robot}}}]
    """


def checked(text, tmp_path, capsys):
    (file := tmp_path / "fleet.yaml").write_text(text)
    assert main(["check", str(file)]) == 0
    return capsys.readouterr()


@pytest.mark.parametrize("left_open", [*KEYS, None])
def test_check_warns_of_each_margin_that_is_only_assumed(left_open, tmp_path, capsys):
    said = checked(fleet(set(KEYS) - {left_open}), tmp_path, capsys)
    named = [key for key in KEYS if f".{key} is only assumed" in said.err]
    assert named == ([left_open] if left_open else []) and "valid" in said.out


def test_for_a_simulation_they_are_notes(tmp_path, capsys):
    said = checked(fleet(robot="start: [0, 0, 0], goal: [1, 0]"), tmp_path, capsys)
    assert said.out.count("note: on real robots") == len(KEYS) and not said.err
    assert "0.5 m/s² for a" in said.out and "not AMCL" in said.out


def test_a_stated_acceleration_stands_and_a_simulation_assumes_none():
    stated, bare = parse_scenario(fleet(["acceleration"])), parse_scenario(fleet())
    assert with_margins(stated, REAL).robots[0].limits.acceleration == 2
    assert with_margins(bare).robots[0].limits.acceleration is None


def test_a_real_robot_that_states_no_braking_and_brakes_gently_keeps_off_the_wall():
    safety = SafetyFilter(with_margins(parse_scenario(fleet()), REAL))
    bounds, random = Bounds(0.033, 0.1, acceleration=0.5), np.random.default_rng(0)
    plant = Plant("differential_drive", np.zeros(1), np.zeros(1), bounds, random, 0.11)
    plant.ramps[:], furthest = True, 0.0
    for _ in range(300):
        commands = safety(plant.measure(0), [[1, 0]])
        furthest = max(furthest, *(place[0].real for place in plant.send(commands)))
    assert 3.5 < furthest <= 3.8


@pytest.mark.parametrize(("stated", "warned"), [(["delay"], True), (KEYS, False), ([], False)])
def test_a_filter_with_real_margins_says_that_it_assumes_a_stop_at_once(stated, warned, caplog):
    SafetyFilter(parse_scenario(fleet(stated)))
    assert ("limits.acceleration is not stated for a" in caplog.text) == warned
