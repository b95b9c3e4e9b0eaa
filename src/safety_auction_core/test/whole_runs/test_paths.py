"""Robots find their paths and drive them, or say why there is none."""

from dataclasses import replace

import numpy as np
import pytest
from fleets import ROOMS, alone, door, drive
from hypothesis import given, settings
from hypothesis import strategies as st
from kit import Outcome, each_robot
from scipy import ndimage

from safety_auction_core.navigation.reachability import obstructions
from safety_auction_core.scenario.spec import Box, Disc, Limits, Map


def length(run):
    return np.hypot(*np.diff([*run.states[:, 0, :2], run.scenario.robots[0].goal], axis=0).T).sum()


@pytest.mark.parametrize("model", ["differential_drive", "single_integrator", "double_integrator"])
@pytest.mark.parametrize("kind", ["straight", "slanted", "corner and side", "round"])
def test_a_robot_drives_through_a_door_with_a_centimetre_to_spare(kind, model):
    Outcome(
        alone((-3, -2), (3, -2), 0.3, model, **door(kind, 0.61, 0.137))
    ).assert_safe_and_complete()


@settings(max_examples=25)
@given(st.integers(0, 10_000))
def test_on_a_cluttered_map_a_goal_is_reachable_just_where_a_fine_flood_fill_says(seed):
    random = np.random.default_rng(seed)
    grid = Map(None, random.random((24, 24)) > 0.07, 0.1, (0.0, 0.0))
    solid = np.pad(np.kron(~grid.free, np.ones((10, 10))), 1, constant_values=1) > 0
    touched = solid[:-1, :-1] | solid[1:, :-1] | solid[:-1, 1:] | solid[1:, 1:]
    room, radius = ndimage.distance_transform_edt(~touched) * 0.01, random.uniform(0.08, 0.17)
    surely, at_best = (ndimage.label(room > radius + margin)[0] for margin in (0.002, -0.008))
    start, *goals = random.permutation(np.argwhere(surely))[:12]
    for goal in goals:
        scenario = alone(tuple(start[::-1] / 100), tuple(goal[::-1] / 100), radius, map=grid)
        if surely[tuple(start)] == surely[tuple(goal)]:
            assert not obstructions(scenario)
        if at_best[tuple(start)] != at_best[tuple(goal)]:
            assert obstructions(scenario)


@pytest.mark.parametrize("model", ["differential_drive", "single_integrator"])
def test_the_path_round_a_disc_is_within_3_percent_of_the_shortest(model):
    run = Outcome(alone((-4, 0), (4, 0), 0.3, model, obstacles=(Disc((0, 0), 1.7),)))
    run.assert_safe_and_complete()
    assert length(run) < 1.03 * (2 * np.sqrt(4**2 - 2**2) + 2 * np.pi / 3)


def test_a_path_is_straight_where_it_can_be():
    run = Outcome(alone((0.5, 0.6), (3.3, 4.4), model="single_integrator", map=ROOMS))
    assert length(run) == pytest.approx(np.hypot(2.8, 3.8))


def test_a_map_and_the_same_floor_as_boxes_give_paths_alike():
    cells = np.argwhere(~ROOMS.free)[:, ::-1]
    boxes = tuple(Box(tuple(low), tuple(np.add(low, 1))) for low in cells.tolist())
    floors = {"map": ROOMS}, {"obstacles": boxes, "arena": ROOMS.bounds}
    runs = [Outcome(alone((0.5, 4.5), (11.5, 0.5), **floor)) for floor in floors]
    for run in runs:
        run.assert_safe_and_complete()
    assert length(runs[0]) == pytest.approx(length(runs[1]), rel=0.01)


def test_a_wall_of_a_thousand_kilometres_takes_no_longer():
    wall = Box((0, -1e6), (0.2, 1))
    Outcome(alone((-2, 0), (2, 0), obstacles=(wall,))).assert_safe_and_complete()


def test_a_robot_inside_a_blocked_cell_stands_still_and_says_why():
    run = Outcome(replace(alone((4.5, 1.0), (7, 1), 0.1, map=ROOMS), time_limit=2))
    assert (run.states == run.states[0]).all() and set(run.summary["stops"]) == {"obstacle_near"}


def test_a_robot_with_no_way_gets_as_near_as_it_can_and_is_reported():
    run = Outcome(alone((1, 1), (10.5, 4), map=ROOMS))
    assert run.summary["safe"] and run.summary["stranded"] == ["a"]
    assert [(event.kind, event.robots) for event in run.events] == [("no_path", ("a",))]
    assert not any(record.applied.any() for record in run.records[-500:])
    assert np.hypot(*(run.states[-1, 0, :2] - (10.5, 4))) < 2.5


def test_a_robot_of_constant_speed_swings_wide_enough_for_a_door():
    fleet = alone((-3, -2), (3, -2), model="constant_speed_unicycle", **door("straight", 1.0, 1.0))
    drive(replace(each_robot(fleet, limits=Limits(1.5, 0.4, 2.5), goal_tolerance=0.15), step=0.05))
