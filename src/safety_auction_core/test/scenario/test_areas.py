"""Reading areas, keep-out masks and exact footprints."""

import re

import numpy as np
import pytest
from PIL import Image

from safety_auction_core import ScenarioError, load_scenario
from safety_auction_core.scenario.maps.grid import read_grid
from safety_auction_core.scenario.reader import parse_scenario
from safety_auction_core.scenario.saving import save_scenario

FLEET = "safety: {distance: 1}\nrobots: [{name: a, start: [0, 0, 0], goal: [1, 1]%s}]\n"
BOX = "min: [0, 0], max: [1, 1]"


@pytest.mark.parametrize(
    ("area", "words"),
    [
        (BOX, "has no rule"),
        ("closed: true", "needs one shape"),
        (f"{BOX}, radius: 1, closed: true", "but has min, max, radius"),
        ("min: [1, 0], max: [0, 1], closed: true", "above min"),
        ("points: [[0, 0], [1, 1], [2, 2]], closed: true", "do not lie on a line"),
        (f"{BOX}, closed: true, from: 5, until: 5", "later than from"),
        (f"{BOX}, speed: 0", "above 0"),
        (f"{BOX}, closed: true, from_: 1", "from"),
    ],
)
def test_a_malformed_area_is_refused_at_its_line(area, words):
    with pytest.raises(ScenarioError, match=f"3.*areas.*{re.escape(words)}"):
        parse_scenario(FLEET % "" + f"areas: [{{{area}}}]")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("[[1, 1], [1, -1], [-1, 0]], model: single_integrator", "has no heading"),
        ("[[1, 0], [2, 0], [-1, 0]]", "lie on a line"),
        ("[[2, 1], [2, -1], [1, 0]]", "does not hold"),
    ],
)
def test_a_footprint_that_cannot_be_exact_is_refused_by_the_keys_name(keys, words):
    with pytest.raises(ScenarioError, match=f"exact_footprint.*{words}"):
        parse_scenario(FLEET % f", exact_footprint: true, footprint: {keys}")


def test_only_the_occupied_cells_of_a_mask_are_blocked_and_it_is_saved_with_the_areas(tmp_path):
    Image.fromarray(np.array([[0, 80, 128, 205, 255]], np.uint8)).save(tmp_path / "mask.pgm")
    (tmp_path / "mask.yaml").write_text(
        "{image: mask.pgm, resolution: 1, origin: [5, 5, 0], negate: 0, "
        "occupied_thresh: 0.65, free_thresh: 0.1}"
    )
    text = f"keepout: mask.yaml\nareas: [{{{BOX}, one_way: 0, from: 2}}]"
    scenario = parse_scenario(FLEET % "" + text, folder=tmp_path)
    assert scenario.keepout.free.tolist() == [[False, False, True, True, True]]
    save_scenario(scenario, tmp_path / "saved.yaml")
    assert load_scenario(tmp_path / "saved.yaml") == scenario


def test_a_live_mask_closes_its_occupied_cells_row_by_row():
    mask = read_grid([100, -1, 0, 64, 65, 0], 3, 2, 0.5, (1.0, 2.0, 0.0))
    assert mask.free.tolist() == [[False, True, True], [True, False, True]]
    assert (mask.cell, mask.origin) == (0.5, (1.0, 2.0))
    assert read_grid([], 0, 0, 0.0, (0.0, 0.0, 0.0)).free.all()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"width": 3}, "4 cells, but its size is 3 by 2"),
        ({"cell": 0.0}, "resolution"),
        ({"cell": np.nan}, "resolution"),
        ({"origin": (np.nan, 0.0, 0.0)}, "not finite"),
        ({"origin": (0.0, 0.0, 0.5)}, "turned by 0.5"),
        ({"cells": [0, 0, 101, 0]}, "value 101"),
        ({"cells": 100 * (np.arange(201**2) % 2), "width": 201, "height": 201}, "corners"),
    ],
)
def test_a_malformed_live_mask_is_refused_with_the_reason(changes, words):
    grid = {"cells": [0] * 4, "width": 2, "height": 2, "cell": 1.0, "origin": (0.0, 0.0, 0.0)}
    with pytest.raises(ValueError, match=words):
        read_grid(**grid | changes)
