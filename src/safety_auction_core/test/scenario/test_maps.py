"""The map readers, on one small floor that is saved in every way that people save theirs."""

import struct
import tracemalloc
import zlib
from dataclasses import replace
from io import BytesIO

import numpy as np
import pytest
from PIL import Image

from safety_auction_core import ScenarioError, load_scenario
from safety_auction_core.scenario.maps.movingai import read_trips
from safety_auction_core.scenario.maps.reader import read_map
from safety_auction_core.scenario.reader import parse_scenario
from safety_auction_core.scenario.saving import save_scenario
from safety_auction_core.scenario.spec import Box

# No flip or turn maps it onto itself. The gray of 10 is a line feed in a binary PGM.
GRAY = np.array(
    [[0, 254, 254, 254, 254], [254, 254, 10, 205, 254], [254, 230, 254, 0, 0]], np.uint8
)
FREE = np.array([[1, 1, 1, 0, 0], [1, 1, 0, 0, 1], [0, 1, 1, 1, 1]], bool)  # The least y first.
KEYS = {
    "image": "floor.img",
    "resolution": 0.5,
    "origin": "[-1, 2, 0]",
    "negate": 0,
    "occupied_thresh": 0.65,
    "free_thresh": 0.196,
}
GRID = "type octile\nheight 3\nwidth 5\nmap\n@.GS.\n..TW.\n...O@\n"
FLEET = "safety: {distance: 0.2}\nrobots: [{name: a}]\n"


def binary(gray=GRAY, top=255, header="P5\n5 3\n{}\n"):
    pixels = np.round(gray / 255 * top).astype(">u2" if top > 255 else np.uint8)
    return header.format(top).encode() + pixels.tobytes()


def plain(top=255):
    rows = (" ".join(map(str, row)) for row in np.round(GRAY / 255 * top).astype(int))
    return "\n".join(["P2", "# drawn", "5 3", str(top), *rows, ""]).encode()


def saved(pixels, kind="PNG", mode=None, **options):
    image, file = Image.fromarray(pixels), BytesIO()
    (image.quantize() if mode == "P" else image.convert(mode)).save(file, kind, **options)
    return file.getvalue()


def nav2(folder, data=None, **keys):
    (folder / "floor.img").write_bytes(binary() if data is None else data)
    lines = (f"{key}: {value}\n" for key, value in (KEYS | keys).items() if value is not None)
    (folder / "floor.yaml").write_text("".join(lines))
    return folder / "floor.yaml"


def movingai(folder, text=GRID, encoding="utf-8"):
    (folder / "floor.map").write_bytes(text.encode(encoding))
    return folder / "floor.map"


def refusal(path):
    with pytest.raises(ScenarioError) as caught:
        read_map(path)
    return str(caught.value)


IMAGES = {
    "P5": binary(),
    "P5 with comments": binary(header="P5\n# CREATOR: 0.050 m/pix\n5 3\n# more\n{}\n"),
    "P5 with CRLF in its header": binary(header="P5\r\n# saved\r\n5 3\r\n{}\r\n"),
    "P5 with CRLF throughout": binary().replace(b"\n", b"\r\n"),
    "P5 up to 100": binary(top=100),
    "P5 up to 1000": binary(top=1000),
    "P5 of 16 bits": binary(top=65535),
    "P5 of 16 bits with CRLF": binary(top=65535, header="P5\r\n5 3\r\n{}\r\n"),
    "P2": plain(),
    "P2 with CRLF": plain().replace(b"\n", b"\r\n"),
    "P2 up to 100": plain(100),
    "P2 of 16 bits": plain(65535),
    **{f"PNG {mode}": saved(GRAY, mode=mode) for mode in ("L", "LA", "RGB", "RGBA", "P")},
    "PNG of 1 bit": saved(FREE[::-1]),
    "PNG of 16 bits": saved(GRAY.astype(np.uint16) * 257),
    **{f"BMP {mode}": saved(GRAY, "BMP", mode) for mode in ("L", "RGB", "P")},
    "BMP of 1 bit": saved(FREE[::-1], "BMP"),
}


@pytest.mark.parametrize("kind", IMAGES)
def test_every_image_gives_the_same_cells_with_the_top_row_at_the_greatest_y(tmp_path, kind):
    floor = read_map(nav2(tmp_path, IMAGES[kind]))
    assert floor.free.tolist() == FREE.tolist()
    assert (floor.cell, floor.bounds, floor.warnings) == (0.5, Box((-1, 2), (1.5, 3.5)), ())


@pytest.mark.parametrize(
    ("gray", "keys"),
    [
        (255 - GRAY, {"negate": 1}),
        (255 - GRAY, {"negate": "True"}),
        (GRAY, {"negate": "false", "mode": "Trinary"}),
        (GRAY, {"mode": "SCALE"}),
        (np.array([[100, 0, 0, 0, 0], [0, 0, 20, 255, 0], [0, 19, 0, 100, 101]]), {"mode": "Raw"}),
        (GRAY, {"resolution": None, "Resolution": 0.5, "MODE": "scale", "comment": "ours"}),
    ],
)
def test_negate_modes_and_letter_case_give_the_same_cells(tmp_path, gray, keys):
    assert read_map(nav2(tmp_path, binary(gray), **keys)).free.tolist() == FREE.tolist()


def test_a_cell_at_the_threshold_is_free_and_gray_weighs_the_colours_as_nav2_does(tmp_path):
    at_threshold, pink, yellow = [204, 204, 204], [255, 160, 255], [255, 255, 0]
    colours = np.array([[at_threshold, [204, 203, 204], pink, yellow]], np.uint8)
    floor = read_map(nav2(tmp_path, saved(colours), free_thresh=0.2))
    assert floor.free.tolist() == [[True, False, False, True]]


@pytest.mark.parametrize("mode", ["RGB", "P"])
def test_every_colour_is_blocked_or_free_by_its_weighted_gray(tmp_path, mode):
    colours = np.random.default_rng(0).integers(100, 256, (16, 16, 3), np.uint8)
    floor = read_map(nav2(tmp_path, saved(colours, mode=mode)))
    kept = np.asarray(Image.open(tmp_path / "floor.img").convert("RGB"))
    assert (floor.free[::-1] == (1 - kept @ [0.299, 0.587, 0.114] / 255 <= 0.196)).all()


@pytest.mark.parametrize("kind", ["EPS", "JPEG", "TIFF", "GIF"])
def test_an_image_of_another_format_is_not_opened_whatever_its_name(tmp_path, kind):
    path = nav2(tmp_path, image="floor.png")
    (tmp_path / "floor.png").write_bytes(saved(GRAY, kind))
    assert "floor.png: is cut off, or is no PGM, PNG or BMP image" in refusal(path)


@pytest.mark.parametrize(
    "data",
    [
        saved(np.array([[[254, 255], [254, 254]]], np.uint8)),
        saved(np.array([[[254, 254, 254, 255], [254, 254, 254, 0]]], np.uint8)),
        saved(np.array([[254, 255]], np.uint8), transparency=255),
        saved(np.array([[65000, 65535]], np.uint16), transparency=65535),
        saved(np.array([[254, 255]], np.uint8), mode="P", transparency=0),
    ],
    ids=["LA", "RGBA", "L", "16 bits", "P"],
)
def test_a_cell_that_is_at_all_transparent_is_blocked(tmp_path, data):
    assert read_map(nav2(tmp_path, data)).free.tolist() == [[True, False]]


def test_files_from_windows_with_spaces_in_their_paths_are_found_from_the_scenario(tmp_path):
    (folder := tmp_path / "our maps").mkdir()
    path = nav2(folder, image="first floor.pgm")
    (folder / "floor.img").rename(folder / "first floor.pgm")
    path.write_bytes(path.read_text().replace("\n", "\r\n").encode("utf-8-sig"))
    (tmp_path / "fleet.yaml").write_text(FLEET + "map: our maps\\floor.yaml")
    assert load_scenario(tmp_path / "fleet.yaml").map.free.tolist() == FREE.tolist()


@pytest.mark.parametrize(
    ("data", "negate"), [(binary(), 0), (binary(255 - GRAY), 1), (binary(top=65535), 0)]
)
def test_unknown_cells_that_the_file_makes_free_are_free_with_a_warning(tmp_path, data, negate):
    floor = read_map(nav2(tmp_path, data, free_thresh=0.25, negate=negate))
    assert floor.free[1, 3]
    (warning,) = floor.warnings
    assert "floor.yaml: 1 cell" in warning and "set it to 0.196" in warning


@pytest.mark.parametrize("yaw", ["1.57", "nan", "-.NaN"])
def test_the_origins_yaw_is_ignored_with_a_warning(tmp_path, yaw):
    floor = read_map(nav2(tmp_path, origin=f"[-1, 2, {yaw}]"))
    assert floor == read_map(nav2(tmp_path))
    assert f"yaw of {yaw} is ignored" in floor.warnings[0]


@pytest.mark.parametrize("kind", IMAGES)
def test_an_image_cut_off_anywhere_is_refused_by_name_unless_every_cell_is_there(tmp_path, kind):
    data, refused = IMAGES[kind], 0
    for size in sorted({*range(min(len(data), 120)), *range(len(data))[-60:]}):
        try:
            assert read_map(nav2(tmp_path, data[:size])).free.tolist() == FREE.tolist(), size
        except ScenarioError as error:
            assert "floor.img: " in str(error) and "cut off" in str(error), size
            refused += 1
    assert refused > len(binary()) / 2


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        *(({key: None}, ["floor.yaml", f"lacks the key {key!r}"]) for key in KEYS),
        ({"image": "gone.pgm"}, ["gone.pgm: cannot be read: No such file"]),
        ({"image": "floor.yaml"}, ["floor.yaml", "no PGM, PNG or BMP"]),
        ({"resolution": 0}, ["floor.yaml", "resolution", "between"]),
        ({"free_thresh": 25}, ["floor.yaml", "free_thresh", "25"]),
        ({"origin": "[1, 2]"}, ["floor.yaml", "origin", "[x, y, yaw]"]),
        ({"mode": "ternary"}, ["floor.yaml", "did you mean 'trinary'"]),
        ({"free_thresh": 0}, ["floor.yaml: has no free cell; check negate"]),
    ],
)
def test_a_faulty_map_is_refused_with_the_file_and_the_cause(tmp_path, keys, words):
    message = refusal(nav2(tmp_path, **keys))
    assert all(word in message for word in words), message


def test_a_refusal_names_the_scenarios_line_and_an_image_is_no_map(tmp_path):
    with pytest.raises(
        ScenarioError, match=r"fleet.*3.*floor.pgm: is an image; name the map's YAML"
    ):
        parse_scenario(FLEET + "map: floor.pgm", "fleet", tmp_path)


def png_header(side):
    head = b"IHDR" + struct.pack(">II5B", side, side, 8, 0, 0, 0, 0)
    return saved(GRAY)[:12] + head + struct.pack(">I", zlib.crc32(head)) + saved(GRAY)[33:41]


@pytest.mark.parametrize("side", [7072, 10_000, 100_000])
def test_a_map_past_the_limit_is_refused_from_its_header_alone(tmp_path, side):
    bmp = saved(GRAY, "BMP", "RGB")
    headers = [f"P{kind}\n{side} {side}\n255\n".encode() for kind in (2, 5)]
    headers += [png_header(side), bmp[:18] + struct.pack("<ii", side, side) + bmp[26:54]]
    for header in headers:
        message = refusal(nav2(tmp_path, header))
        assert "floor.img" in message and "past the limit of 50,000,000" in message
    assert "past the limit" in refusal(movingai(tmp_path, f"height {side}\nwidth {side}\nmap\n"))


def test_a_large_image_is_read_whole_with_a_few_bytes_a_cell(tmp_path):
    gray = np.tile(GRAY, (701, 400))
    path = nav2(tmp_path, saved(gray))
    tracemalloc.start()
    floor, (_, peak) = read_map(path), tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert np.array_equal(floor.free, np.tile(FREE, (701, 400)))
    assert peak < 6 * gray.size


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (GRID, "utf-8"),
        (GRID.replace("\n", "\r\n"), "utf-8-sig"),
        (GRID.replace("\n", "\r\n"), "utf-16"),
        (GRID.replace("\n", " \n\n"), "utf-8"),
        (GRID.upper().rstrip(), "utf-8"),
    ],
)
def test_a_movingai_map_has_cells_of_a_metre_and_its_first_row_on_top(tmp_path, text, encoding):
    floor = read_map(movingai(tmp_path, text, encoding))
    assert (floor.free.tolist(), floor.bounds) == (FREE.tolist(), Box((0, 0), (5, 3)))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (GRID[:-6], "is cut off: it has 2 rows, but height is 3"),
        (GRID[:-3], "row 3 has 3 cells, but width is 5"),
        (GRID + ".....\n", "has 4 rows, but height is 3"),
        (GRID[:20], "lacks the line 'map'"),
        (GRID.replace("width 5\n", ""), "lacks the key 'width'"),
    ],
)
def test_a_faulty_movingai_map_is_refused_with_the_file_and_the_cause(tmp_path, text, cause):
    assert f"floor.map: {cause}" in refusal(movingai(tmp_path, text))


def test_trips_lie_at_the_centres_of_free_cells(tmp_path):
    floor, trips = read_map(movingai(tmp_path)), tmp_path / "trips.scen"
    trips.write_text("version 1\n0\tmy floor.map\t5\t3\t1\t0\t2\t2\t3.0\n0 f 5 3 0 0 1 1 1.4\n")
    assert read_trips(trips, floor, 1) == [((1.5, 2.5), (2.5, 0.5))]
    with pytest.raises(ScenarioError, match="line 3: column 0, row 0 is no free cell"):
        read_trips(trips, floor, 2)


@pytest.mark.parametrize("draw", [nav2, movingai])
def test_a_saved_scenario_reads_back_equal_when_moved_and_without_the_original(tmp_path, draw):
    scenario = parse_scenario(f"{FLEET}map: {(path := draw(tmp_path))}")
    (tmp_path / "run").mkdir()
    save_scenario(scenario, tmp_path / "run/fleet.yaml")
    path.unlink()
    again = load_scenario((tmp_path / "run").rename(tmp_path / "moved") / "fleet.yaml")
    assert again == scenario and again.map.free.tolist() == FREE.tolist()
    assert again.map != replace(again.map, free=FREE[::-1])


def test_a_footprint_as_a_list_or_a_string_and_a_radius_override_each_other(tmp_path):
    corners = "[[0.3, 0.4], [0.1, -0.1], [-0.2, 0]]"
    robots = f"""robots:
      - {{name: shared}}
      - {{name: list, footprint: {corners}}}
      - {{name: string, footprint: "{corners}"}}
      - {{name: round, radius: 0.2}}
    """
    defaults = {"": 0.1, "radius: 0.7": 0.7, "footprint: [[1, 0], [0, 0.5], [0, -0.5]]": 1.0}
    for keys, radius in defaults.items():
        scenario = parse_scenario(f"safety: {{distance: 0.2}}\ndefaults: {{{keys}}}\n{robots}")
        assert scenario.radii == pytest.approx((radius, 0.5, 0.5, 0.2))
        save_scenario(scenario, tmp_path / "fleet.yaml")
        assert load_scenario(tmp_path / "fleet.yaml") == scenario
    with pytest.raises(ScenarioError, match="both a radius and a footprint"):
        parse_scenario(FLEET.replace("name: a", f"name: a, radius: 1, footprint: {corners}"))
