import csv
import json
import math
import shutil
import sys
import tracemalloc
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from kit import one_robot
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from pages import chromium
from PIL import Image, ImageColor
from scipy.ndimage import binary_erosion, label

from safety_auction_core import SafetyAuctionError
from safety_auction_core.generate.layouts import ring, scatter
from safety_auction_core.reports.animation import write_gif
from safety_auction_core.reports.bag import write_bags
from safety_auction_core.reports.figures import draw_figures, trajectories
from safety_auction_core.reports.folder import open_runs
from safety_auction_core.reports.page import write_report
from safety_auction_core.reports.raster import SOLID, free_part, rasterise
from safety_auction_core.reports.reader import read_runs, view
from safety_auction_core.reports.scene import Scene
from safety_auction_core.runs.recorder import SCENARIO, Recorder
from safety_auction_core.scenario.saving import save_scenario
from safety_auction_core.scenario.spec import Box, Karma, Map, Robot, Safety, Scenario
from safety_auction_core.simulation import Simulation

TAG = "</script><img src=x onerror=alert(1)>"
SCRUB = """t => {
  const slider = document.getElementById("scrub");
  slider.value = t;
  slider.dispatchEvent(new Event("input"));
}"""

PIXEL = """([x, y]) => {
  const { replay } = panels[0];
  const { canvas, camera } = replay.view;
  replay.draw(0, 0);
  const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
  copy.drawImage(canvas, 0, 0);
  return [...copy.getImageData(...camera.place(x, y), 1, 1).data];
}"""
# A room of 4 m by 3 m with a pillar, in a map that is mostly blocked.
ROOM = np.zeros((80, 100), bool)
ROOM[10:40, 20:60] = True
ROOM[32:38, 50:56] = False
PILLAR, MIRRORED_PILLARS = (3.3, 2.5), [(3.3, 0.5), (0.7, 2.5)]
ON_A_MAP = Scenario(
    Safety(0.2),
    (
        Robot("tug", (0.6, 1.5, 0.0), (1.0, 1.5), radius=0.4),
        Robot("cart", (2.0, 0.5, 0.0), (2.6, 0.5, 0.0), via=((2.0, 1.0),)),
    ),
    time_limit=0.5,
    map=Map(Path("never saved.yaml"), ROOM, 0.1, (-2.0, -1.0)),
)


def record(folder, scenario, allocator="auction"):
    Simulation(scenario, allocator, alone=False).run([Recorder(folder, scenario)])
    return folder


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compare")
    scenario = replace(one_robot(ring(3, radius=0.4), 0, name=TAG), karma=Karma())
    for allocator in ("qp", "auction"):
        record(folder / allocator, scenario, allocator)
    return folder


@pytest.fixture(scope="module")
def moved(tmp_path_factory):
    """A `compare` folder of runs on a map, away from where it was written."""
    folder = tmp_path_factory.mktemp("map")
    for allocator in ("qp", "auction"):
        record(folder / "old" / allocator, ON_A_MAP, allocator)
    return (folder / "old").rename(folder / "new")


@contextmanager
def opened(report, width=1400):
    """Open a page, which must neither log an error nor ask for another file."""
    address, requests, errors = report.as_uri(), [], []
    with chromium() as browser:
        page = browser.new_page(viewport={"width": width, "height": 900})
        page.on("request", lambda request: requests.append(request.url))
        for kind in ("console", "pageerror", "dialog"):
            page.on(kind, lambda message: errors.append(message))
        page.goto(address)
        page.wait_for_function(
            "() => panels.every(({ replay }) => replay.view.image?.complete ?? true)"
        )
        yield page
    assert (errors, requests) == ([], [address])


def painter(axes):
    """Return a function that gives the drawn colour at a place on the floor."""
    canvas = FigureCanvasAgg(axes.figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1, :, :3]
    return lambda place: pixels[tuple(axes.transData.transform(place).astype(int)[::-1])].tolist()


def assert_shows_the_floor(colour_at, tug):
    """The pillar is in its place, the tug is 0.4 m round, and the cart's route is marked."""
    assert colour_at(PILLAR) == pytest.approx(ImageColor.getrgb(SOLID), abs=1)
    (x, y), white = tug, [255, 255, 255]
    for place in [*MIRRORED_PILLARS, (x, y - 0.45), (2.0, 0.25), (2.2, 1.0)]:
        assert colour_at(place) == white, place
    assert colour_at((x, y - 0.35)) != white
    for x, y in ((2.0, 1.0), (2.69, 0.5)):  # The waypoint, and the heading's arrow.
        assert any(colour_at((x + dx, y)) != white for dx in np.linspace(-0.03, 0.03, 13))


@pytest.mark.parametrize("width", [1400, 380])
def test_the_page_works_offline_scrubs_and_shows_names_as_text(compared, width):
    with opened(write_report(compared), width) as page:
        picture = page.evaluate("document.querySelector('.replay').toDataURL()")
        page.evaluate(SCRUB, 2.0)
        page.wait_for_function(
            "old => document.querySelector('.replay').toDataURL() != old", arg=picture
        )
        assert page.locator(".replay").count() == 2
        assert TAG in page.locator(".key").first.text_content()
        lead = page.locator("main > :first-child")
        assert "against the QP" in lead.locator("h2").text_content()
        name, qp, auction, _ = (
            lead.locator("tbody tr", has_text=TAG).locator("td").all_text_contents()
        )
        assert (name, qp[0], auction[0]) == (TAG, "~", "~")
        assert "Karma" in page.locator("main").text_content()
        assert page.locator("img").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_the_page_leads_with_figures_zooms_answers_a_click_and_sorts_a_folded_table(tmp_path):
    scenario = replace(scatter(14), time_limit=4.0)
    with opened(write_report(record(tmp_path, scenario))) as page:
        assert "Least distance" in page.inner_text(".figures")
        assert "Fairness" not in page.inner_text("main") and "Fairness" in page.text_content("main")
        assert "Credit" in page.text_content(".terms")

        scale = page.text_content(".scale")
        pixel = page.evaluate(
            "at => panels[0].replay.view.camera.place(...at)", scenario.robots[3].start
        )
        page.click(".replay", position=dict(zip("xy", pixel, strict=True)))
        assert page.text_content(".card h3") == "r4" and "Waits forNobody" in page.text_content(
            ".card"
        )
        page.mouse.wheel(0, -900)
        page.wait_for_function(
            "old => document.querySelector('.scale').textContent != old", arg=scale
        )

        def column(number):
            return page.locator(f".delays tbody td:nth-child({number})").all_text_contents()

        assert page.is_hidden(".delays table")
        delays = [float(cell.lstrip("~")) for cell in column(2)]
        assert delays == sorted(delays, reverse=True) and delays[0] > delays[-1]
        page.click(".delays summary")
        page.get_by_role("button", name="robot", exact=True).click()
        assert column(1) == list(scenario.names)


def test_the_page_of_a_moved_run_shows_the_map_the_sizes_and_the_routes(moved):
    with opened(write_report(moved / "auction")) as page:
        assert_shows_the_floor(lambda place: page.evaluate(PIXEL, place)[:3], (0.6, 1.5))
        assert "limit 0.5 m" in page.locator("main").text_content()


def test_the_figure_and_the_moving_scene_show_the_map_the_sizes_and_the_routes(moved):
    runs = read_runs(open_runs(moved), 1000)
    for axes, run in zip(trajectories(runs).axes, runs, strict=True):
        assert_shows_the_floor(painter(axes), run.positions[-1, 0])
    axes = Figure(dpi=150).subplots()
    Scene(axes, ON_A_MAP, view(runs)).show(runs[0].frames[0], [])
    assert_shows_the_floor(painter(axes), (0.6, 1.5))


def test_the_title_of_a_figure_is_not_cut_off(tmp_path):
    figure, _ = draw_figures(record(tmp_path, replace(ring(6, radius=2.5), time_limit=0.1)))
    assert np.asarray(Image.open(figure))[:3].min() == 255


def test_the_view_frames_the_free_part_of_a_map(moved):
    box = view(read_runs(open_runs(moved), 1000))
    assert [*box.min, *box.max] == pytest.approx([0, 0, 4, 3], abs=0.1)


def test_a_huge_map_is_drawn_without_a_copy_and_keeps_a_wall_one_cell_thick():
    free = np.ones((5000, 5000), bool)
    free[:, 1234] = free[4000, 4000] = False
    floor = Map(Path(), free, 0.05, (0.0, 0.0))
    tracemalloc.start()
    raster, (_, peak) = rasterise(floor, free_part(floor), 500), tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < free.size / 2
    gray = np.asarray(raster.image.convert("L"))[-2:0:-1, 1:-1]  # Without the map's rim.
    assert (gray[:, 123] < 128).all() and 200 < gray[400, 400] < 255
    assert np.count_nonzero(gray < 255) == 500 + 1


def test_the_edge_of_a_view_is_not_drawn_as_a_wall():
    floor = Map(Path(), np.ones((100, 100), bool), 1.0, (0.0, 0.0))
    raster = rasterise(floor, Box((10, 10), (47, 47)), 10)
    assert (np.asarray(raster.image.convert("L"))[1:-1, 1:-1] == 255).all()


def test_the_page_of_the_largest_and_noisiest_map_is_under_five_megabytes(moved, tmp_path):
    noise = np.random.default_rng(0).integers(0, 256, (707, 7070), np.uint8) > 20
    floor = Map(Path(), np.vstack([np.roll(noise, k) for k in range(10)]), 0.05, (0.0, 0.0))
    folder = shutil.copytree(moved / "auction", tmp_path / "noisy")
    save_scenario(replace(ON_A_MAP, map=floor), folder / SCENARIO)
    assert write_report(folder).stat().st_size < 2e6  # The rest is for the robots.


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


def test_the_bags_of_a_moved_comparison_hold_the_map_for_late_subscribers(moved):
    highlevel = pytest.importorskip("rosbags.highlevel")
    for bag in write_bags(moved):
        with highlevel.AnyReader([bag]) as reader:
            ((connection, _, data),) = reader.messages(reader.topics["/fleet/map"].connections)
            grid = reader.deserialize(data, "nav_msgs/msg/OccupancyGrid")
        (offered,) = connection.ext.offered_qos_profiles
        assert (offered.durability.name, grid.header.frame_id) == ("TRANSIENT_LOCAL", "map")
        info, corner = grid.info, grid.info.origin.position
        assert (info.resolution, corner.x, corner.y) == pytest.approx((0.1, -2, -1))
        assert np.array_equal(grid.data.reshape(info.height, info.width), 100 * ~ROOM)


def test_a_missing_extra_is_named_with_its_install_command(compared, monkeypatch):
    monkeypatch.setitem(sys.modules, "rosbags.rosbag2", None)
    with pytest.raises(SafetyAuctionError, match="pip install rosbags"):
        write_bags(compared)


def test_the_gif_moves(compared):
    assert Image.open(write_gif(compared)).n_frames > 20


def test_the_gif_of_a_moved_comparison_shows_the_map(moved):
    pixels = np.asarray(Image.open(write_gif(moved)).convert("RGB"), int)
    solid = abs(pixels - ImageColor.getrgb(SOLID)).max(axis=2) < 12
    assert label(binary_erosion(solid, iterations=5))[1] == 2  # The pillar of each run.


def test_a_summary_that_lists_no_estimates_has_only_estimates(compared, tmp_path):
    folder = shutil.copytree(compared / "auction", tmp_path / "old")
    summary = json.loads((folder / "summary.json").read_text())
    del summary["delay_estimated"], summary["weighted_delay"]
    for keys, marked in (({}, True), ({"delay_estimated": []}, False)):
        (folder / "summary.json").write_text(json.dumps(summary | keys))
        page = write_report(folder).read_text()
        assert ("Mean delay: ~" in page, '["r2","~' in page) == (marked, marked)


def test_a_cut_off_folder_gives_what_is_there_and_an_empty_one_an_error(compared, tmp_path):
    folder = shutil.copytree(compared / "auction", tmp_path / "cut")
    (folder / "summary.json").unlink()
    for name, size in (("trajectory.csv", 9000), ("auctions.jsonl", 30)):
        (folder / name).write_bytes((folder / name).read_bytes()[:size])
    assert "The run was cut off" in write_report(folder).read_text()
    (folder / "trajectory.csv").write_text("")
    with pytest.raises(SafetyAuctionError, match="no whole step"):
        write_report(folder)
