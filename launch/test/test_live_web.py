"""The live page of a fleet on ROS, in a real browser."""

import os
import sys
from importlib import import_module

import pytest
from rig import REPOSITORY, RUN, StandIns, loopback

from safety_auction_core.scenario.reader import parse_scenario

sys.path.append(str(REPOSITORY / "src/safety_auction_core/test"))
pages = import_module("pages")

# The robots' topics are standard, but r2's commands go to a topic that nobody reads.
FLEET = """
time_limit: null
step: 0.05
safety: {distance: 0.2}
arena: {min: [-1, -0.5], max: [2, 1.5]}
obstacles: [{min: [-1, 0.5], max: [2, 0.6]}]
defaults: {speed: 0.5, limits: {speed: 0.6}, goal_tolerance: 0.1}
robots:
  - {name: r1, start: [0, 0, 0]}
  - {name: r2, start: [0, 1, 0], topics: {command: elsewhere}}
"""


def test_a_browser_commands_robots_on_topics_and_a_restart_keeps_what_it_did(tmp_path):
    variables = os.environ | loopback() | {"ROS_HOME": str(tmp_path)}
    (tmp_path / "fleet.yaml").write_text(FLEET)
    command = [*RUN, "fleet.yaml", "--backend", "topics", "--web", "--port", "0", "--out", "out"]
    bases = {name: {"timeout": 0.4} for name in ("r1", "r2")}
    with (
        pages.chromium() as browser,
        StandIns(parse_scenario(FLEET), variables, bases=bases) as robots,
    ):
        with (
            pages.Served(command, tmp_path, variables) as served,
            pages.Tab(browser, served.address) as tab,
        ):
            tab.until_said("#alerts .fault", "/r2/elsewhere")
            tab.until_said("#alerts .fault", "check its link and topics.command")
            tab.until("frame.stop[0] === 0 && live.mode.moment")
            tab.press("Close an area")
            tab.drag((0.6, -0.55), (0.8, 0.55))
            tab.until_said("#closures", "Open")
            tab.click(0, 0)
            tab.press("Send a goal")
            tab.click(1.4, 0)
            tab.until_said(".card", "leaves it no path")
            tab.until_said("#feed", "r1 has no path onward")
            tab.press("Stop the fleet")
            tab.until_said("#banner", "The fleet is stopped")
            served.end()
            tab.until_said("#banner", "The run has ended")

        with (
            pages.Served(command, tmp_path, variables) as served,
            pages.Tab(browser, served.address) as tab,
        ):
            tab.until_said("#feed", "is still closed")
            tab.press("Resume")
            tab.press("Open")
            x, y = tab.until("frame.stop[0] === 0 && live.mode.moment && [frame.x[0], frame.y[0]]")
            assert x < 0.5
            tab.click(x, y)
            tab.press("Send a goal")
            tab.click(1.4, 0)
            tab.until_said(".card", "where it has arrived")
    assert max(x for x, _ in robots.truth["places"]) == pytest.approx(1.4, abs=0.15)
