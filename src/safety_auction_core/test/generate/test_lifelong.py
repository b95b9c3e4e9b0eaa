"""Lifelong scenarios."""

import math
import signal
from itertools import pairwise
from pathlib import Path

import pytest

from safety_auction_core import load_scenario
from safety_auction_core.cli.main import main
from safety_auction_core.generate import lifelong
from safety_auction_core.generate.on_map import on_map
from safety_auction_core.scenario.maps.reader import read_map

HALL = {(x + 0.5, y + 0.5) for x in range(4) for y in range(2)}


@pytest.fixture(autouse=True)
def maps(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    Path("hall.map").write_text("type octile\nheight 2\nwidth 6\nmap\n....@.\n....@.\n")
    Path("cell.map").write_text("type octile\nheight 1\nwidth 1\nmap\n.\n")


def least_length(points):
    return sum(math.dist(a, b) - 0.2 for a, b in pairwise(points))


def test_waypoints_are_ever_new_cells_of_the_largest_region_and_just_outlast_the_run():
    scenario = on_map(8, read_map(Path("hall.map")), 1, lifelong=30)
    assert scenario.time_limit == 30
    assert {point for robot in scenario.robots for point in robot.via} == HALL
    for robot in scenario.robots:
        route = [robot.start[:2], *robot.via, robot.goal]
        assert robot.via_tolerance == 0.1 and all(a != b for a, b in pairwise(route))
        assert least_length(route[:-3]) < 30.1 and least_length(route[:-1]) > 30


def test_the_last_waypoint_is_never_the_goal():
    grid = read_map(Path("hall.map"))
    robots = [robot for seed in range(8) for robot in on_map(8, grid, seed, lifelong=1).robots]
    assert all(robot.via[-1] != robot.goal for robot in robots)


def test_a_seed_gives_its_released_trips_with_and_without_waypoints():
    for seconds in (None, 5):
        robots = on_map(2, read_map(Path("hall.map")), 7, lifelong=seconds).robots
        assert [(robot.start, robot.goal) for robot in robots] == [
            ((0.5, 1.5, -2.69), (1.5, 1.5)),
            ((2.5, 0.5, 0.23), (0.5, 0.5)),
        ]


def test_a_lifelong_run_ends_at_its_limit_and_tells_its_goals_an_hour(capsys):
    assert main(["generate", "random", "2", "--map", "hall.map", "--lifelong", "5"]) == 0
    Path("made.yaml").write_text(capsys.readouterr().out)
    assert load_scenario("made.yaml").time_limit == 5
    assert main(["run", "made.yaml", "--out", "out", "--no-plots"]) == 1
    said = capsys.readouterr().out
    assert "Every robot still had goals ahead" in said and " an hour." in said
    assert main(["report", "out"]) == 0 and " an hour." in Path("out/report.html").read_text()


def test_a_lifelong_scenario_gets_no_warning_that_its_goals_are_too_far(capsys):
    assert main(["generate", "random", "8", "--map", "hall.map", "--lifelong", "0.5"]) == 0
    Path("made.yaml").write_text(capsys.readouterr().out)
    assert main(["check", "made.yaml"]) == 0 and "time_limit" not in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("random 2 --lifelong 9", "needs the layout random and --map"),
        ("ring 2 --lifelong 9 --map hall.map", "not ring"),
        ("random 2 --lifelong 9 --map hall.map --scen a.scen", "cannot be lifelong"),
        ("random 2 --lifelong 0 --map hall.map", "lifelong must be between"),
        ("random 2 --lifelong nan --map hall.map", "lifelong must be between"),
        ("random 1 --lifelong 9 --map cell.map", "needs two places"),
        ("random 8 --lifelong 50 --map hall.map", "fewer seconds or fewer robots"),
    ],
)
def test_what_cannot_be_lifelong_is_refused(arguments, message, capsys, monkeypatch):
    monkeypatch.setattr(lifelong, "_MOST_WAYPOINTS", 100)
    monkeypatch.setattr(lifelong, "_MOST_DRAWS", 100)
    assert main(["generate", *arguments.split()]) == 2
    assert message in capsys.readouterr().err
