"""No commands and no timing make a polygon touch anything, on a plant and geometry of our own."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from outlines import box, distance, encloses
from plant import Bounds
from trial import FAULTS, MIXES, STEADY, WHEELS
from yard import DISC, POLYGONS, SHAPES, Yard

from safety_auction_core.safety.guard.corners import Swing

ROBOTS = None  # The hazard is no shape, but another robot.
HAZARDS = [ROBOTS, "wall", "box", "post", "cells"]


def harried(hazard, bounds, seed=0, model=WHEELS, steps=70):
    yard = Yard(model, hazard, bounds, seed, [*POLYGONS, DISC], count=64)
    return yard.run(yard.obstacles(), steps)


def test_the_geometry_that_judges_is_right():
    square, bar = box(0, 0, 1, 1), box(-1, 0.4, 2, 0.6)
    assert distance(square, square + 4 + 5j) == pytest.approx(5)
    assert distance(square, np.array([1.2 + 0.5j, 3, 3 + 1j])) == pytest.approx(0.2)
    assert distance(square, bar) < 0  # They cross, and neither holds a corner of the other.
    assert encloses(SHAPES["dart"][0], np.array([0, -0.4 + 0j])).tolist() == [True, False]


@pytest.mark.parametrize("hazard", HAZARDS)
def test_a_polygon_comes_close_but_never_touches_with_a_wrong_heading(hazard):
    yard = harried(hazard, Bounds(pose_error=0.01, heading_error=0.15))
    assert 0 <= yard.gaps.min() < 0.01 and yard.ways.max() > 1


@pytest.mark.parametrize("fault", ["delay", "lag", "age", "slow turns", "braking unheard", "all"])
def test_no_two_polygons_touch_at_the_edge_of_each_margin(fault):
    yard = harried(ROBOTS, FAULTS[fault])
    assert yard.gaps.min() >= 0 and yard.ways.max() > 0.5


@settings(max_examples=8)
@given(st.sampled_from([WHEELS, STEADY]), st.sampled_from(HAZARDS), MIXES, st.integers(0, 99))
def test_no_polygon_touches_under_any_mix_of_margins(model, hazard, bounds, seed):
    assert harried(hazard, bounds, seed, model, steps=50).gaps.min() >= 0


def test_the_others_keep_clear_of_a_polygon_that_turned_after_its_pose_was_lost():
    yard = Yard(WHEELS, ROBOTS, Bounds(), 0, POLYGONS, near=0.0)
    assert yard.run({}, steps=60, spread=np.tile([0, 0.06], 24)).gaps.min() >= 0


def test_a_bound_that_leaves_out_the_turn_is_found_out(monkeypatch):
    monkeypatch.setattr(Swing, "__call__", lambda _, middle, half: np.zeros(len(middle)))
    assert harried("wall", Bounds(), steps=30).gaps.min() < -0.01
