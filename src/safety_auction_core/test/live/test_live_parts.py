import json
import socket
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from safety_auction_core import SafetyAuctionError, load_scenario
from safety_auction_core.control import Control
from safety_auction_core.floor.site import closure_of_boxes
from safety_auction_core.live import commands, updates
from safety_auction_core.live.access import Gate
from safety_auction_core.live.channel import Channel
from safety_auction_core.live.desk import Desk
from safety_auction_core.live.editor import Editor
from safety_auction_core.messages import StopReason, faults_among
from safety_auction_core.navigation.roadmap_cache import RoadmapCache
from safety_auction_core.reports.stop_words import STOP_WORDS
from safety_auction_core.scenario.maps.nav2 import write_nav2
from safety_auction_core.scenario.margins import with_margins
from safety_auction_core.scenario.reader import parse_scenario
from safety_auction_core.scenario.spec import Box, Map
from safety_auction_core.service.closed_areas import MOST_BOXES, ClosedAreas
from safety_auction_core.service.requests import FleetService

WORDS = st.sampled_from(
    ["goal", "close", "check", "select", "do", "robot", "place", "min", "max", "draft", "name"]
)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5) | WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=4),
    max_leaves=8,
)
DRAFT = {
    "radius": 0.2,
    "speed": 0.5,
    "trips": 1,
    "areas": [],
    "robots": [{"name": "ada", "start": [1, 1, 0], "goal": [3, 1]}],
}


@pytest.fixture
def ends():
    one, other = map(Channel, socket.socketpair())
    yield one, other
    one.close()
    other.close()


@pytest.fixture(scope="module")
def editor(tmp_path_factory):
    path = tmp_path_factory.mktemp("map") / "room.yaml"
    write_nav2(Map(Path(), np.ones((20, 40), bool), 0.1, (0.0, 0.0)), path)
    return Editor(path)


def test_a_channel_that_is_not_read_keeps_only_the_newest_of_each_class(ends):
    sender, reader = ends
    for number in range(50):
        sender.send(bytes([number]) * 1_000_000)
        sender.send(number)
    heard = []
    while sender.busy or 49 not in heard:
        heard += [each if isinstance(each, int) else len(each) for each in reader.receive()]
        sender.receive()
    assert heard == [1_000_000, 1_000_000, 49]
    reader.close()
    sender.send("anybody?")
    assert sender.closed


@pytest.mark.parametrize(
    ("listens", "host", "ours"),
    [
        ("127.0.0.1", "127.0.0.1:80", True),
        ("127.0.0.1", "LOCALHOST:9", True),
        ("127.0.0.1", "[::1]:80", True),
        ("127.0.0.1", "192.0.2.7:80", False),
        ("127.0.0.1", "127.0.0.1.other.invalid", False),
        ("127.0.0.1", "other.invalid@localhost", False),
        ("127.0.0.1", "[", False),
        ("127.0.0.1", "", False),
        ("0.0.0.0", "192.0.2.7:80", True),
        ("0.0.0.0", "other.invalid:80", False),
        ("station.invalid", "station.invalid:80", True),
    ],
)
def test_only_our_own_names_and_addresses_are_answered(listens, host, ours):
    gate = Gate("secret", listens, loopback=listens == "127.0.0.1")
    assert (gate.refusal(host, None, "secret") is None) == ours


def test_another_port_of_this_machine_is_a_foreign_origin():
    gate = Gate("secret", "127.0.0.1", loopback=True)
    assert gate.refusal("localhost:1", "http://localhost:1", "secret") is None
    assert "other sites" in gate.refusal("localhost:1", "http://localhost:2", "secret")


@given(WORDS, VALUES, VALUES)
def test_any_json_is_a_sound_command_or_is_refused(name, first, second):
    message = {"do": name, "robot": first, "min": first, "draft": first}
    try:
        command = commands.read_command(json.dumps(message | {"place": second, "max": second}), 3)
    except ValueError as error:
        assert str(error)
    else:
        assert getattr(command, "robot", None) in (None, 0, 1, 2)
        assert np.isfinite(getattr(command, "place", 0)).all()


@pytest.mark.parametrize(
    "text",
    [
        '{"do": "goal", "robot": 0, "place": [NaN, 0]}',
        '{"do": "goal", "robot": 0, "place": [1e999, 0]}',
        '{"do": "goal", "robot": -1, "place": [0, 0]}',
        '{"do": "goal", "robot": true, "place": [0, 0]}',
        '{"do": "close", "min": [0, 0], "max": [0, 1]}',
        '{"do": "watch", "robots": [0]}',
        '{"do": "check", "draft": {"a": ' + "[" * 400 + "]" * 400 + "}}",
        "[" * 100_000,
    ],
    ids=range(8),
)
def test_a_malformed_command_is_refused(text):
    with pytest.raises(ValueError, match=r"\w"):
        commands.read_command(text, 3)


def test_a_command_that_has_waited_is_dropped_unless_it_is_a_stop(ends):
    scenario = with_margins(replace(load_scenario("head_on"), time_limit=None))
    control = Control.of(scenario, "auction", "posted-price", False)
    service = FleetService(scenario, control.bridge, control.monitor)
    desk = Desk(ends[0], scenario, control.bridge, service, service.hold, score=None)
    long_ago = time.monotonic() - 60
    ends[1].send(commands.Stop(given=long_ago))
    ends[1].send(commands.Resume(given=long_ago))
    assert desk.take_commands() == [] and control.bridge.emergency
    assert [event.kind for event in service.events] == ["command_dropped"]


def test_a_scene_holds_no_valuation():
    scene = updates.Scene("", load_scenario("four_agent"), ())
    assert {robot.valuation for robot in scene.scenario.robots} == {None}


def test_a_draft_can_name_no_module_and_no_file(editor):
    robots = [DRAFT["robots"][0] | {"model": "evil.py:x", "name": "a}, {model: 'evil.py:x'"}]
    scenario = editor.scenario(DRAFT | {"robots": robots, "keepout": "/etc/hostname"})
    assert (scenario.robots[0].model, scenario.keepout) == ("differential_drive", None)
    assert scenario.names == (robots[0]["name"],)


@given(st.sampled_from([*DRAFT, "name", "start", "goal"]), VALUES)
def test_any_draft_gets_a_scenario_that_reads_back_or_a_reason(editor, key, value):
    draft = DRAFT | {"robots": [DRAFT["robots"][0] | {key: value}]} | {key: value}
    *_, review = editor.reviews(draft)
    assert parse_scenario(review.yaml).robots if review.yaml else review.findings[0]["text"]


def test_closed_areas_outlast_a_restart_and_are_limited(tmp_path):
    told, file, walled = [], tmp_path / "kept/closed", load_scenario("warehouse")
    areas = ClosedAreas(walled, lambda kind, text: told.append(kind), file)
    boxes = [Box((k, 0.0), (k + 1.0, 1.0)) for k in range(MOST_BOXES + 1)]
    for box in boxes:
        areas.close(box)
    areas.open(boxes[0])
    assert told[-2:] == ["closure_refused", "closure_lifted"]
    assert ClosedAreas(walled, lambda kind, text: None, file).boxes == tuple(boxes[1:-1])
    file.write_text("[[0, 0, NaN, 1]]")
    with pytest.raises(SafetyAuctionError, match="delete the file"):
        ClosedAreas(walled, print, file)


def test_a_box_far_out_on_a_floor_without_walls_is_refused():
    told, near = [], Box((-2.0, -2.0), (2.0, 2.0))
    areas = ClosedAreas(replace(load_scenario("head_on"), arena=None), lambda **e: told.append(e))
    for box in (Box((-1e9, 0.0), (1.0, 1.0)), Box((0.0, 1e3), (1.0, 1e3 + 1)), near):
        areas.close(box)
    assert areas.boxes == (near,) and "give the scenario an arena" in told[0]["text"]


def test_a_roadmap_is_fine_only_along_the_outline_of_a_closed_box():
    cache = RoadmapCache(scenario := replace(load_scenario("head_on"), arena=None))
    cache.closure = closure_of_boxes([Box((-4.0, -4.0), (4.0, 4.0))])
    depth = 4 - abs(cache.roadmap(cache.size(scenario.robots[0])).nodes).max(axis=1)
    assert 0 < np.count_nonzero(depth > 0.5) < np.count_nonzero(abs(depth) < 0.2)


def test_every_stop_reason_has_plain_words_and_every_fault_a_fix():
    asked_for = (StopReason.ABSENT, StopReason.GOAL_DROPPED)
    for stop in list(StopReason)[1:]:
        needs_fix = bool(faults_among(np.array(stop))) and stop not in asked_for
        assert STOP_WORDS[stop].why and bool(STOP_WORDS[stop].fix) == needs_fix
