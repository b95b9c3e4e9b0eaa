import json

import pytest
import yaml
from jsonschema import Draft7Validator

from safety_auction_core import ScenarioError
from safety_auction_core.cli.main import main
from safety_auction_core.scenario.json_schema import json_schema
from safety_auction_core.scenario.reader import find_scenario, parse_scenario, shipped_names

EDITOR = Draft7Validator(json_schema())
FLEET = "safety: {distance: 0.2}\nrobots: [{name: 7, start: [0, 0, 0], goal: [1, 0]}]\n"


def test_the_command_prints_a_valid_schema_with_meanings_and_defaults(capsys):
    assert main(["schema"]) == 0
    Draft7Validator.check_schema(schema := json.loads(capsys.readouterr().out))
    step, robot = schema["properties"]["step"], schema["properties"]["robots"]["items"]
    assert (step["default"], step["description"]) == (0.033, "Control period, s")
    assert robot["properties"]["when_idle"]["enum"] == ["hold", "make_way"]


@pytest.mark.parametrize("name", shipped_names())
def test_an_editor_accepts_every_shipped_scenario(name):
    EDITOR.validate(yaml.safe_load(find_scenario(name).read_text()))


@pytest.mark.parametrize(
    "line",
    [
        "time_limit: null",
        "karma: {}",
        "defaults: {footprint: '[[1, 1], [1, -1], [-1, 0]]', valuation: {urgency: [1, 2]}}",
        "defaults: {footprint: [], controller: {type: 'mine.py:steer'}}",
        "obstacles: [{center: [5, 5], radius: 1}, {min: [2, 2], max: [3, 3]}]",
        "areas: [{points: [[2, 2], [3, 2], [3, 3]], closed: true, from: 1}]",
    ],
)
def test_the_editor_and_the_reader_both_accept(line):
    parse_scenario(FLEET + line)
    EDITOR.validate(yaml.safe_load(FLEET + line))


@pytest.mark.parametrize(
    "line",
    [
        "stepp: 0.1",
        "step: 0",
        "version: 2",
        "simulation: {loss: 1.5}",
        "arena: {min: [0, 0]}",
        "arena: {min: [0, 0, 0], max: [1, 1]}",
        "defaults: {name: ada}",
        "defaults: {model: tank}",
        "defaults: {trips: 1.5}",
        "defaults: {dwell: -1}",
        "defaults: {footprint: [[0, 0], [1, 1]]}",
        "defaults: {valuation: {urgency: []}}",
        "obstacles: [{center: [5, 5]}]",
    ],
)
def test_the_editor_and_the_reader_both_refuse(line):
    with pytest.raises(ScenarioError):
        parse_scenario(FLEET + line)
    assert not EDITOR.is_valid(yaml.safe_load(FLEET + line))
