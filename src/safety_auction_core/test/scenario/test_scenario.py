from dataclasses import replace

import pytest
from fleets import carts

from safety_auction_core import ScenarioError, load_scenario
from safety_auction_core.generate.layouts import ring, scatter
from safety_auction_core.scenario.namespaces import namespaces
from safety_auction_core.scenario.reader import parse_scenario, shipped_names
from safety_auction_core.scenario.writer import dump_scenario

CLEAN = """\
# Café
safety:
  distance: 0.15
defaults: {limits: {speed: 0.3}}
robots:
  - {name: r1, start: [0, 0, 0], goal: [1, 0], limits: {turn_rate: 1}}
  - {name: r2, start: [1, 0, 3], goal: [0, 0]}
"""
BOMB = "\n".join(f"k{n}: &a{n} [{', '.join([f'*a{n - 1}' if n else '0'] * 9)}]" for n in range(10))


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("0.15", "15e-2").encode(),
        CLEAN.replace("0.15", '"0.15"').encode(),
        CLEAN.replace("safety", "Safety").replace("goal", "GOAL").encode(),
    ],
    ids=range(8),
)
def test_a_file_as_people_save_it_gives_the_clean_result(tmp_path, saved):
    (tmp_path / "fleet.yaml").write_bytes(saved)
    assert load_scenario(tmp_path / "fleet.yaml") == parse_scenario(CLEAN)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("distance", "distanse", "line 3.*distanse.*distance"),
        ("0.15", "0.15\n  Distance: 1", "line 4.*twice"),
        ("0.15", "0,15", "line 3.*decimal comma"),
        ("0.3", "0,3", "line 4.*decimal comma"),
        ("  distance", "\tdistance", "line 3.*tab"),
        ("# Café", "version: 2", "line 1.*newer"),
        ("0.15", ".nan", "line 3.*distance.*nan"),
        ("0.15", "-1", "line 3.*above 0"),
        ("0.15", "[1]", "line 3.*number"),
        ("r2", "r1", "line 7.*duplicate"),
        ("[1, 0]", "[1, 0, 0, 0]", r"line 6.*\[x, y\]"),
        ("0.15", "!!python/object/apply:os.getcwd []", "line 3.*tag"),
        ("0.15", "[" * 99 + "]" * 99, "nest"),
        pytest.param("# Café", BOMB, "alias", id="aliases"),
        pytest.param("robots:\n", "robots:\n" + "  - {name: a}\n" * 20_001, "20,000", id="robots"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_refused_with_its_line_and_cause(old, new, words):
    with pytest.raises(ScenarioError, match=words):
        parse_scenario(CLEAN.replace(old, new))


def test_a_huge_file_is_refused(tmp_path):
    (tmp_path / "fleet.yaml").write_text("#" * 17 * 2**20)
    with pytest.raises(ScenarioError, match="16"):
        load_scenario(tmp_path / "fleet.yaml")


def test_defaults_merge_key_by_key():
    limits = parse_scenario(CLEAN).robots[0].limits
    assert (limits.speed, limits.turn_rate, limits.wheel_base) == (0.3, 1, 0.11)


@pytest.mark.parametrize("name", ["no", "7", "007", "1e3", "2020-01-01"])
def test_a_name_stays_text(name):
    scenario = parse_scenario(CLEAN.replace("r1", name))
    assert scenario.names[0] == parse_scenario(dump_scenario(scenario)).names[0] == name


def test_any_name_gets_a_namespace_of_its_own():
    assert namespaces(["no", "7", "a b", "a_b", "é", "ü"]) == [
        "no",
        "robot_7",
        "a_b_2",
        "a_b",
        "robot",
        "robot_2",
    ]


@pytest.mark.parametrize("scenario", [*map(load_scenario, shipped_names()), scatter(9, mixed=True)])
def test_a_written_scenario_reads_back_equal_and_a_public_one_has_no_valuation(scenario):
    assert parse_scenario(dump_scenario(scenario)) == scenario
    assert "base" not in dump_scenario(scenario.public()).replace("wheel_base", "")


def test_a_valuation_does_not_print():
    robot = ring(1).robots[0]
    assert "1234" not in repr(replace(robot, valuation=replace(robot.valuation, base=1234)))


def test_only_a_differential_drive_takes_a_heading():
    with pytest.raises(ScenarioError, match="only a differential drive"):
        carts("start: [0, 0], goal: [3, 0, 1], model: single_integrator")
