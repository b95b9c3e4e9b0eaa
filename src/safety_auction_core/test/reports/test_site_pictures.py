import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.path import Path as Outline
from pages import chromium
from PIL import Image

from safety_auction_core.messages import StopReason
from safety_auction_core.reports.animation import write_gif
from safety_auction_core.reports.bag import write_bags
from safety_auction_core.reports.bodies import Bodies
from safety_auction_core.reports.figures import trajectories
from safety_auction_core.reports.folder import open_runs
from safety_auction_core.reports.page import write_report
from safety_auction_core.reports.reader import read_runs, view, view_of
from safety_auction_core.reports.scene import Scene
from safety_auction_core.reports.site_marks import area_marks, keepout_boxes
from safety_auction_core.reports.style import ALARM, CAUTION
from safety_auction_core.runs.recorder import SCENARIO, TRAJECTORY
from safety_auction_core.scenario.saving import save_scenario
from safety_auction_core.scenario.spec import Area, Box, Keepout, Robot, Safety, Scenario

CART = ((0.7, 0.35), (0.7, -0.35), (-0.7, -0.35), (-0.7, 0.35))
ELL = ((0, 0), (4, 0), (4, 4), (3, 4), (3, 1), (0, 1))
NORTH = math.pi / 2
# Two carts stand side by side and face north, 0.2 m apart. Their discs would overlap.
SITE = Scenario(
    Safety(0.6),
    tuple(
        Robot(name, (x, 0.0, NORTH), (x, 3.0), footprint=CART, exact_footprint=True)
        for name, x in (("a", 0.0), ("b", 0.9))
    ),
    step=0.1,
    areas=(
        Area((2, 0), (4, 1), closed=True, from_=0.1, until=0.3),
        Area(center=(3, 2.5), radius=0.8, speed=0.5),
        Area((-3, 2), (-1, 3), one_way=math.pi),
    ),
    keepout=Keepout(Path("mask.yaml"), np.array([[False, True], [True, True]]), 1.0, (-3.0, -1.0)),
)
STOPS = ("", "speed_limit", "pose_stale", "")
WHITE = [255, 255, 255]
PIXELS = """([frame, places]) => {
  const { replay } = panels[0];
  const { canvas, camera } = replay.view;
  replay.draw(report.runs[0].t[frame], frame);
  const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
  copy.fillStyle = "white";
  copy.fillRect(0, 0, canvas.width, canvas.height);
  copy.drawImage(canvas, 0, 0);
  return places.map((at) => [...copy.getImageData(...camera.place(...at), 1, 1).data].slice(0, 3));
}"""
ACROSS_THE_CLOSURE = [(x, 0.2) for x in np.linspace(2.2, 2.8, 40).tolist()]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    save_scenario(SITE, folder / SCENARIO)
    rows = [
        f"{step / 10},{name},{x},0,{NORTH},0,0,0,0,{stop}\n"
        for step, stop in enumerate(STOPS)
        for name, x in (("a", 0), ("b", 0.9))
    ]
    header = "t,robot,x,y,theta,v,omega,nominal_v,nominal_omega,stop\n"
    (folder / TRAJECTORY).write_text(header + "".join(rows))
    return folder


def painted(axes):
    """Return a function that gives the drawn colours at places on the floor."""
    canvas = FigureCanvasAgg(axes.figure)
    canvas.draw()
    pixels = np.array(canvas.buffer_rgba())[::-1, :, :3]
    to_pixels = axes.transData.transform
    return lambda places: pixels[tuple(to_pixels(places).astype(int).T[::-1])].tolist()


def assert_shows_the_site(colours_at):
    corner, beside, masked, unmasked, slow = colours_at(
        [(-0.28, -0.62), (-0.55, 0.0), (-2.5, -0.5), (-1.5, -0.5), (3.0, 2.1)]
    )
    assert corner != WHITE and beside == unmasked == WHITE
    assert masked[2] > masked[0] > masked[1] and slow[0] > slow[1] > slow[2]
    assert is_hatched(colours_at)
    one_way = colours_at([(-2.0, y) for y in np.linspace(2.1, 2.9, 60).tolist()])
    assert np.ptp(one_way, axis=0).max() > 0 and WHITE not in one_way


def is_hatched(colours_at):
    return min(green for _, green, _ in colours_at(ACROSS_THE_CLOSURE)) < 170


def test_the_figure_shows_polygons_areas_and_the_mask_to_scale(folder):
    figure = trajectories(read_runs(open_runs(folder), 100))
    (axes,) = figure.axes
    assert_shows_the_site(painted(axes))
    assert {"max 0.5 m/s", "closed 0.1 to 0.3 s"} <= {text.get_text() for text in axes.texts}
    words = [text.get_text() for text in figure.legends[0].get_texts()]
    assert words[-4:] == ["speed limit", "one way", "closed to robots", "keep-out mask"]


def test_a_scene_fades_an_area_out_of_force_and_tells_a_slowdown_from_a_fault(folder):
    (run,) = read_runs(open_runs(folder), 100)
    axes = Figure(dpi=150).subplots()
    scene = Scene(axes, SITE, view([run]))
    for frame, colour in zip(run.frames[1:3], (CAUTION, ALARM), strict=True):
        scene.show(frame, [])
        assert axes.texts[-1].get_color() == colour
    assert_shows_the_site(painted(axes))
    scene.show(run.frames[3], [])
    assert not is_hatched(painted(axes))
    assert "one way" in [text.get_text() for text in axes.get_legend().get_texts()]


def test_the_gif_shows_an_area_come_into_force_and_keeps_the_colour_of_the_mask(folder):
    gif, hatched = Image.open(write_gif(folder)), []
    for frame in (0, 1):
        gif.seek(frame)
        pixels = np.asarray(gif.convert("RGB"), int)[:-60]  # Without the legend.
        hatched.append(((pixels[..., 0] - pixels[..., 2] > 50) & (pixels[..., 2] > 90)).sum())
    assert hatched[1] > hatched[0] + 500
    assert (abs(pixels - (205, 179, 234)).max(axis=2) <= 1).sum() > 2000


def test_the_page_shows_the_site_and_the_gap_between_carts(folder):
    with chromium() as browser:
        page = browser.new_page()
        page.goto(write_report(folder).as_uri())
        assert_shows_the_site(lambda places: page.evaluate(PIXELS, [1, places]))
        assert not is_hatched(lambda places: page.evaluate(PIXELS, [0, places]))
        assert not is_hatched(lambda places: page.evaluate(PIXELS, [3, places]))
        assert "0.200 m, touching at 0 m" in page.locator(".charts").text_content()
        assert "keep-out mask" in page.locator(".site").text_content()
        assert page.locator(".log .caution").count() == 0  # A routine slowdown is no news.
        page.check(".log input")
        assert page.locator(".log .caution").first.text_content() == "slowed: speed limit"
        assert page.locator(".log .alarm").first.text_content() == "stopped: pose stale"


def test_the_bag_holds_the_footprints_the_mask_and_each_change_of_the_areas(folder):
    highlevel, read = pytest.importorskip("rosbags.highlevel"), {}
    with highlevel.AnyReader(write_bags(folder)) as reader:
        for connection, _, data in reader.messages():
            message = reader.deserialize(data, connection.msgtype)
            read.setdefault(connection.topic, []).append(message)
    corners = [(round(p.x, 3), round(p.y, 3)) for p in read["/b/footprint"][0].polygon.points]
    assert sorted(corners) == [(0.55, -0.7), (0.55, 0.7), (1.25, -0.7), (1.25, 0.7)]
    assert read["/fleet/keepout_file"][0].data.tolist() == [100, 0, 0, 0]
    labels = [array.markers[-1] for array in read["/fleet/markers"]]
    assert [label.color.a for label in labels] == [0.25, 1.0, 0.25]
    assert labels[0].text == "closed 0.1 to 0.3 s"


@pytest.mark.parametrize(("x", "heading", "gap"), [(0.9, NORTH, 0.2), (0.9, 0.0, -0.15)])
def test_the_gap_between_carts_follows_their_headings(x, heading, gap):
    positions, headings = np.array([[0.0, 0.0], [x, 0.0]]), np.array([NORTH, heading])
    assert Bodies(SITE).nearness(positions, headings) == pytest.approx(gap)


def test_the_least_gap_need_not_be_between_the_nearest_centres():
    discs = (Robot("c", radius=0.1), Robot("d", radius=0.1), Robot("absent"))
    bodies = Bodies(replace(SITE, robots=(SITE.robots[0], *discs)))
    positions = np.array([[0.0, 0.0], [0.9, 0.0], [1.4, 0.0], [np.nan, np.nan]])
    assert bodies.nearness(positions, np.array([0, *[np.nan] * 3])) == pytest.approx(0.1)


def test_thinning_keeps_a_fault_that_follows_a_slowdown(folder):
    (run,) = read_runs(open_runs(folder), 6)
    assert [frame.stops[0] for frame in run.frames] == [0, StopReason.POSE_STALE, 0]


@pytest.mark.parametrize("rule", [{"closed": True}, {"one_way": 0.0}])
def test_strokes_and_label_lie_inside_an_area_that_is_not_convex(rule):
    (mark,) = area_marks(replace(SITE, areas=(Area(points=ELL, **rule),)), Box((0, 0), (9, 9)))
    assert len(mark.strokes) >= 3
    assert Outline(ELL).contains_points([mark.label_at, *mark.strokes.mean(axis=1)]).all()


def test_arrows_point_along_the_heading():
    (mark,) = area_marks(replace(SITE, areas=(Area((0, 0), (1, 5), one_way=NORTH),)))
    (tail, tip), (barb, also_tip) = mark.strokes[:2]
    assert tail[0] == pytest.approx(tip[0]) and tail[1] < barb[1] < tip[1] == also_tip[1]


def test_a_vast_area_is_cut_to_the_view_and_one_far_away_left_out():
    vast, far = Area((-1e4, -1e4), (1e4, 1e4), speed=1.0), Area((90, 90), (91, 91), closed=True)
    scenario = replace(SITE, areas=(vast, far))
    box = view_of(scenario, np.zeros((1, 2)))
    (mark,) = area_marks(scenario, box)
    assert box.max[0] < 10
    assert [*mark.outline.min(axis=0), *mark.outline.max(axis=0)] == pytest.approx(
        box.min + box.max
    )


def test_a_ragged_mask_takes_few_boxes_which_cover_every_occupied_cell():
    free = np.random.default_rng(0).random((201, 203)) > 0.02
    boxes = keepout_boxes(Keepout(Path(), free, 0.5, (1.0, 2.0)))
    cells = (1.0, 2.0) + 0.5 * (np.argwhere(~free)[:, None, ::-1] + 0.5)
    assert len(boxes) <= 600
    assert ((boxes[:, 0] < cells) & (cells < boxes[:, 2])).all(axis=2).any(axis=1).all()
