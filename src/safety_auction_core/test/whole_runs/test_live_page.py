"""The live page in a real browser, on a real `safety-auction serve`."""

import csv
import json
import os
import signal
from pathlib import Path

import numpy as np
import pytest
from pages import PIXEL, TAG, Tab, chromium, serve

from safety_auction_core import load_scenario
from safety_auction_core.scenario.maps.nav2 import write_nav2
from safety_auction_core.scenario.spec import Map
from safety_auction_core.simulation import Simulation

# A rack parts two aisles. The one at y = 0.6 is the short way.
AISLES = f"""
step: 0.05
safety: {{distance: 0.3}}
arena: {{min: [0, 0], max: [8, 3.2]}}
obstacles: [{{min: [1.5, 1.2], max: [6.5, 2]}}]
defaults: {{speed: 1.5, goal_tolerance: 0.1, limits: {{speed: 2}}}}
robots:
  - {{name: "{TAG}", start: [0.6, 0.6, 0], speed: 1}}
  - {{name: parked, start: [7.6, 2.8, 0]}}
"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


def track(folder, name):
    with (folder / "out/trajectory.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row["robot"] == name]
    return np.array([(row["x"], row["y"]) for row in rows], dtype=float)


def send_goal(tab, start, goal):
    tab.until("frame && live.mode.moment")
    tab.click(*start)
    tab.press("Send a goal")
    tab.click(*goal)


def test_three_robots_are_placed_on_a_map_run_and_downloaded(browser, tmp_path):
    free = np.ones((30, 50), bool)
    free[10:20, 22:28] = False
    write_nav2(Map(Path(), free, 0.1, (0.0, 0.0)), tmp_path / "room.yaml")
    with serve(tmp_path, Path("room.yaml")) as served, Tab(browser, served.address) as tab:
        for place in [(0.5, 0.5), (4.5, 2.5), (4.5, 0.5), (0.5, 2.5), (0.5, 1.5), (2.5, 1.5)]:
            tab.click(*place)
        tab.until_said("#findings .fault", "r3 and the map: its goal")
        (marked,) = tab.until("live.mode.reviewed.findings.map(({ place }) => place)")
        assert marked == pytest.approx([2.5, 1.5], abs=0.02)
        tab.drag((2.5, 1.5), (4.5, 1.5))
        tab.page.fill("#speed", "1")
        tab.press("Slow zone")
        tab.drag((3.5, 1.0), (4.0, 2.0))
        tab.page.get_by_label("Name", exact=True).first.fill(TAG)
        tab.page.keyboard.press("Enter")
        tab.until_said("#findings", "Nothing is blocked")
        with Tab(browser, served.address) as other:  # Its drawing must not take this one's place.
            other.until("live.mode.draft.robots.length === 3")
            other.page.fill("#speed", "2")
            other.page.keyboard.press("Enter")
            other.until("live.mode.reviewed?.draft.speed === 2 && live.mode.reviewed.findings")
        with tab.page.expect_download() as download:
            tab.press("Download YAML")
        download.value.save_as(tmp_path / "elsewhere/mine.yaml")

        tab.press("Run")
        tab.until("frame?.reached === 3")
        tab.until_said("#figures", "0 of 3")
        tab.press("Edit")
        tab.until("live.mode.draft?.robots.length === 3")
        tab.page.reload()
        assert tab.until("live.mode?.draft?.robots[0]?.name") == TAG
        assert served.end() == 0
    mine = load_scenario(tmp_path / "elsewhere/mine.yaml")
    assert mine.names == (TAG, "r2", "r3") and mine.areas[0].speed == 0.13
    assert mine.robots[2].goal == pytest.approx((4.5, 1.5), abs=0.02)
    summary = Simulation(mine, alone=False).run()
    assert summary["safe"] and summary["ending"] == "arrived"


def test_a_robot_takes_a_goal_stops_resumes_and_its_name_stays_text(browser, tmp_path):
    with serve(tmp_path, AISLES) as served, Tab(browser, served.address) as tab:
        send_goal(tab, (0.6, 0.6), (4, 1.6))
        tab.until_said("#prompt.grave", "refused: it is blocked by obstacle 1")
        tab.press("Close an area")
        assert tab.page.text_content("#prompt").startswith("Drag a box")
        tab.press("Close an area")
        send_goal(tab, (0.6, 0.6), (7.4, 0.6))
        tab.until("frame.x[0] > 1")
        tab.press("Stop the fleet")
        tab.until_said(".card", "It is stopped, because the fleet has been stopped")
        tab.until_said(".card", "its own shortest path")
        t, x = tab.until("frame.stop[0] && [frame.t, frame.x[0]]")
        assert tab.until(f"frame.t > {t + 0.5} && frame.x[0]") == x < 7
        assert TAG in tab.page.text_content(".card h3") and TAG in tab.page.text_content("#feed")

        tab.press("Resume")
        tab.until_said(".card", "where it has arrived")
        assert tab.page.locator("img").count() == 0
    assert track(tmp_path, TAG)[-1] == pytest.approx((7.4, 0.6), abs=0.12)


def test_a_robot_turns_back_from_an_aisle_that_is_closed_and_takes_it_once_open(browser, tmp_path):
    with serve(tmp_path, AISLES) as served, Tab(browser, served.address) as tab:
        send_goal(tab, (0.6, 0.6), (7.4, 0.6))
        tab.until("frame.x[0] > 2")
        tab.press("Stop the fleet")  # So that a slow machine's browser is in time.
        tab.press("Close an area")
        tab.drag((6.0, 0.02), (6.5, 1.3))
        tab.until("live.mode.pathAhead().some(([, y]) => y > 2)")
        tab.press("Resume")
        tab.until("frame.arrived[0]")
        tab.press("Open")
        tab.until_said("#feed", "is open again")
        send_goal(tab, (7.4, 0.6), (5, 0.6))
        tab.until("frame.arrived[0] && frame.x[0] < 6")
    x, y = track(tmp_path, TAG).T
    upper = np.flatnonzero(y > 2)
    assert 2 < x[: upper[0]].max() < 6 - 0.15 and x[upper[0]] < 1.5
    assert x[upper[-1] :].max() > 7 and y[-1] < 1


def test_auctions_show_as_they_happen_and_the_floor_pans_and_zooms(browser, tmp_path):
    fleet = """
        safety: {distance: 0.2}
        defaults: {trips: 99, speed: 0.6, limits: {speed: 0.8}}
        robots:
          - {name: a, start: [-1, 0, 0], goal: [1, 0]}
          - {name: b, start: [1, 0, 3], goal: [-1, 0]}
    """
    with serve(tmp_path, fleet) as served, Tab(browser, served.address, width=380) as tab:
        tab.until_said("#feed", "Auction: a 0.50b 0.50")
        tab.until("frame.reached && frame.least > 0.2")
        page, scale = tab.page, tab.page.text_content(".scale")
        pixel = page.evaluate(PIXEL, (0.5, 0))
        page.mouse.move(*pixel)
        page.mouse.wheel(0, -800)
        tab.until(f"document.querySelector('.scale').textContent !== {json.dumps(scale)}")
        assert page.evaluate(PIXEL, (0.5, 0)) == pytest.approx(pixel, abs=5)
        assert page.text_content(".coordinates").startswith(("x 0.50", "x 0.49"))
        tab.drag((0.5, 0.1), (0.4, 0.1))
        assert page.evaluate(PIXEL, (0.5, 0))[0] < pixel[0] - 20
        assert page.evaluate("document.documentElement.scrollWidth") <= 380


def test_a_robot_that_gets_nowhere_stands_out_with_the_reason(browser, tmp_path):
    fleet = AISLES.replace("speed: 1}", "speed: 1, goal: [2, 1.6]}")
    with serve(tmp_path, fleet) as served, Tab(browser, served.address) as tab:
        tab.until_said("#alerts .warning", "its goal [2, 1.6] is blocked")
        tab.until_said("#alerts .warning", "has no path onward")


def test_the_page_says_when_the_server_hangs_the_fleet_hangs_or_both_die(browser, tmp_path):
    with serve(tmp_path, AISLES) as served, Tab(browser, served.address) as tab:
        tab.until("frame")
        tab.page.fill("#find", "parked")
        fleet = served.process.pid
        (server,) = map(int, Path(f"/proc/{fleet}/task/{fleet}/children").read_text().split())
        for process, words in ((server, "The link is lost"), (fleet, "has made no step")):
            os.kill(process, signal.SIGSTOP)
            try:
                tab.until_said("#banner.grave", words)
            finally:
                os.kill(process, signal.SIGCONT)
            tab.until("!document.getElementById('banner').textContent")
        assert tab.page.inner_text(".card h3") == "parked"
        served.process.kill()
        tab.until_said("#banner.grave", "This page cannot stop them")
        assert tab.page.is_disabled("#stop")
