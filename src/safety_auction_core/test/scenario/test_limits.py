"""Numbers that would exhaust the memory are refused by name, and others that are odd still load."""

import json
import re

import pytest
from kit import Outcome

from safety_auction_core import ScenarioError
from safety_auction_core.runs.preflight import preflight
from safety_auction_core.scenario.reader import parse_scenario

POST = "obstacles: [{center: [0, 0.5], radius: 0.1}]\n"
SLIDING = "simulation: {loss: 0.1}\ndefaults: {model: single_integrator, limits: {%s}}"


def pair(keys="", safety="distance: 0.15", route="goal: [1, 0]"):
    return f"""
{keys}
safety: {{{safety}}}
robots:
  - {{name: a, start: [-1, 0, 0], {route}}}
  - {{name: b, start: [1, 0, 3], goal: [-1, 0]}}
"""


def crowd(count, start=lambda k: [0, 0], goal=lambda k: [k, 9], **keys):
    robots = [
        {"name": f"r{k}", "start": [*start(k), 0], "goal": goal(k), **keys} for k in range(count)
    ]
    return json.dumps({"safety": {"distance": 0.15}, "robots": robots})


def in_rows(gap):
    return lambda k: [gap * (k % 100), gap * (k // 100)]


REFUSED = [
    ("step", pair("step: 1e-9")),
    ("step", pair("step: 1e-6", "distance: 0.15, timeout: 2")),
    *(
        (f"simulation.{key}", pair(f"simulation: {{{key}: 1e9, loss: 0.1}}"))
        for key in ("delay", "jitter", "pose_age", "lag", "timeout")
    ),
    *((f"safety.{key}", pair("", f"distance: 0.1, {key}: 1e5")) for key in ("delay", "timeout")),
    ("safety.lag", pair("", "distance: 0.1, lag: 1e4")),
    ("safety.distance", pair("", "distance: 1e9")),
    ("safety.distance", pair("", "distance: 1e-300")),
    ("safety.distance", pair(POST, "distance: 1e-6")),
    ("safety.gains[0]", pair("", "distance: 0.1, gains: [1e-300]")),
    ("defaults.speed", pair("defaults: {speed: 1e-9}")),
    ("defaults.footprint", pair("defaults: {footprint: [[0, 0], [1e-200, 0], [0, 1e-200]]}")),
    ("defaults.limits.turn_rate", pair("defaults: {limits: {turn_rate: 1e-9}}")),
    ("defaults.limits.wheel_base", pair("defaults: {limits: {wheel_base: 1e9}}")),
    ("defaults.limits.acceleration", pair("defaults: {limits: {acceleration: 1e-9}}")),
    ("defaults.limits.acceleration", pair(SLIDING % "acceleration: 1e-5")),
    ("defaults.limits.speed", pair(SLIDING % "speed: 1e9, acceleration: 1")),
    ("robots[0].goal", pair(POST, route="goal: [1e9, 0]")),
    ("robots[0].via[1]", pair(POST, route="goal: [1, 0], via: [[0, 0], [1e4, 1e4]]")),
    ("robots[0].start", crowd(3000)),
    ("robots[0].start", crowd(127)),
    ("robots[0].start", crowd(3000, in_rows(0.1), radius=0.1)),
]


@pytest.mark.parametrize(("key", "text"), REFUSED, ids=[key for key, _ in REFUSED])
def test_a_number_that_would_exhaust_the_memory_is_refused_by_name(key, text):
    with pytest.raises(ScenarioError, match=rf"line \d+: {re.escape(key)} (is|must be) "):
        parse_scenario(text)


def test_thousands_of_goals_on_one_spot_are_refused():
    with pytest.raises(ScenarioError, match=r"robots\[0\].goal is \[0, 9\]"):
        parse_scenario(crowd(6000, in_rows(1), lambda k: [0, 9]))


def test_a_robot_that_is_far_too_small_for_its_map_is_refused(tmp_path):
    (tmp_path / "room.map").write_text("height 3\nwidth 3\nmap\n...\n...\n...\n")
    with pytest.raises(ScenarioError, match=r"robots\[0\].radius is '1e-6'.*resolution"):
        parse_scenario(pair("map: room.map", route="radius: 1e-6"), folder=tmp_path)


@pytest.mark.parametrize(
    "text",
    [
        pair(route="goal: [1e9, 1e9]"),
        pair(POST + "arena: {min: [-2, -2], max: [2, 2]}", route="goal: [1e9, 0]"),
        pair("arena: {min: [-1e9, -1e9], max: [1e9, 1e9]}"),
        pair("simulation: {delay: 1e9}", "distance: 0.15, delay: 0.1"),
        pair("simulation: {timeout: 1e9}"),
        pair("", "distance: 1e-9, timeout: 100"),
        pair(route="goal: [1, 0], speed: 1e-9"),
    ],
)
def test_an_extreme_number_that_costs_nothing_still_runs(text):
    assert Outcome("time_limit: 0.1" + text).summary["ending"] == "time_limit"


@pytest.mark.parametrize(
    "text",
    [crowd(126), crowd(3000, present=False), crowd(3000, lambda k: [k // 10, 0])],
    ids=["the largest heap", "absent", "many small heaps"],
)
def test_a_crowd_within_the_limit_loads(text):
    assert len(parse_scenario(text).robots) > 100


@pytest.mark.parametrize(
    ("step", "words"), [(33, "write 0.033"), (3, "write 0.003"), (1e-5, "very long"), (0.5, None)]
)
def test_a_step_that_looks_like_a_mistake_gets_a_warning(step, words):
    warnings = [text for text in preflight(parse_scenario(pair(f"step: {step}"))) if "step" in text]
    assert [words in warning for warning in warnings] == ([True] if words else [])
