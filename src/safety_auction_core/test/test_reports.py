import csv
import math
import shutil
import sys
from dataclasses import replace

import pytest
from kit import each_robot, one_robot
from PIL import Image

from safety_auction_core import SafetyAuctionError
from safety_auction_core.reports.animation import write_gif
from safety_auction_core.reports.bag import write_bags
from safety_auction_core.reports.page import write_report
from safety_auction_core.runs.recorder import Recorder
from safety_auction_core.scenario.generators import ring, scatter
from safety_auction_core.scenario.spec import Karma
from safety_auction_core.simulation import Simulation

TAG = "</script><img src=x onerror=alert(1)>"
SCRUB = """t => {
  const slider = document.getElementById("scrub");
  slider.value = t;
  slider.dispatchEvent(new Event("input"));
}"""


def record(folder, scenario, allocator="auction"):
    Simulation(scenario, allocator).run([Recorder(folder, scenario)])
    return folder


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compare")
    scenario = replace(one_robot(ring(3, radius=0.4), 0, name=TAG), karma=Karma())
    for allocator in ("qp", "auction"):
        record(folder / allocator, scenario, allocator)
    return folder


@pytest.mark.parametrize("width", [1400, 380])
def test_the_page_works_offline_scrubs_and_shows_names_as_text(compared, width):
    chromium = shutil.which("chromium") or shutil.which("google-chrome")
    if not chromium:
        pytest.skip("Chromium is not installed")
    address, requests, errors = write_report(compared).as_uri(), [], []
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_page(viewport={"width": width, "height": 900})
        page.on("request", lambda request: requests.append(request.url))
        for kind in ("console", "pageerror", "dialog"):
            page.on(kind, lambda message: errors.append(message))
        page.goto(address)
        page.wait_for_function("() => document.getElementById('clock').textContent")
        picture = page.evaluate("document.querySelector('.replay').toDataURL()")
        page.evaluate(SCRUB, 2.0)
        page.wait_for_function(
            "old => document.querySelector('.replay').toDataURL() != old", arg=picture
        )
        assert page.locator(".replay").count() == 2
        assert TAG in page.locator("#key").text_content()
        assert "Karma" in page.locator("main").text_content()
        assert page.locator("img").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert (errors, requests) == ([], [address])


def test_a_long_run_is_thinned_to_under_five_megabytes_and_says_so(tmp_path):
    scenario = replace(each_robot(scatter(200), trips=9), time_limit=40)
    page = write_report(record(tmp_path, scenario))
    assert page.stat().st_size < 5e6
    assert "Thinned to" in page.read_text()


def test_the_bag_reads_back_and_matches_the_trajectory(compared):
    highlevel = pytest.importorskip("rosbags.highlevel")
    (bag,) = write_bags(compared / "auction")
    read = {}
    with highlevel.AnyReader([bag]) as reader:
        for connection, _, data in reader.messages():
            read.setdefault(connection.topic, []).append(
                reader.deserialize(data, connection.msgtype)
            )
    with (compared / "auction/trajectory.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["robot"] == "r2"]
    assert list(bag.glob("*.mcap")) and read["/auctions"]
    for row, pose, command in zip(rows, read["/r2/pose"], read["/r2/cmd_vel"], strict=True):
        stamp, place, turn = pose.header.stamp, pose.pose.position, pose.pose.orientation
        found = [stamp.sec + stamp.nanosec / 1e9, place.x, place.y, 2 * math.atan2(turn.z, turn.w)]
        found += [command.twist.linear.x, command.twist.angular.z]
        assert found == pytest.approx(
            [float(row[k]) for k in ("t", "x", "y", "theta", "v", "omega")]
        )


def test_a_missing_extra_is_named_with_its_install_command(compared, monkeypatch):
    monkeypatch.setitem(sys.modules, "rosbags.rosbag2", None)
    with pytest.raises(SafetyAuctionError, match="pip install rosbags"):
        write_bags(compared)


def test_the_gif_moves(compared):
    assert Image.open(write_gif(compared)).n_frames > 20


def test_a_cut_off_folder_gives_what_is_there_and_an_empty_one_an_error(compared, tmp_path):
    folder = shutil.copytree(compared / "auction", tmp_path / "cut")
    (folder / "summary.json").unlink()
    for name, size in (("trajectory.csv", 9000), ("auctions.jsonl", 30)):
        (folder / name).write_bytes((folder / name).read_bytes()[:size])
    assert "The run was cut off" in write_report(folder).read_text()
    (folder / "trajectory.csv").write_text("")
    with pytest.raises(SafetyAuctionError, match="no whole step"):
        write_report(folder)
