"""Routes are driven as written. The checks read the trajectory, and not the referee's word."""

from dataclasses import replace

import numpy as np
import pytest
from fleets import AISLES, carts, drive
from kit import drawn, each_robot

from safety_auction_core.scenario.spec import Simulation


@pytest.mark.parametrize("model", ["differential_drive", "single_integrator", "double_integrator"])
@pytest.mark.parametrize(
    "route",
    [
        pytest.param("via: [[4, 0], [4, 3], [0, 3]], goal: [0, 0]", id="patrol"),
        pytest.param("via: [[6, 0]], goal: [3, 0]", id="over the goal"),
        pytest.param("via: [[6, 0]], goal: [1, 2]", id="sharp turn"),
        pytest.param("via: [[6, 0], [6, 1.5], [0, 1.5], [0, 3]], goal: [6, 3]", id="rows"),
        pytest.param("via: [[2, 1], [2, -1]], goal: [4, 0], via_tolerance: 0.02", id="exact"),
        pytest.param("via: [[2, 2], [3, -2]], goal: [4, 0], trips: 3", id="there and back"),
    ],
)
def test_waypoints_come_in_order_and_before_the_goal(route, model):
    drive(carts(f"start: [0, 0, 0], model: {model}, {route}"))


@pytest.mark.parametrize("tolerance", [0.7, 0.2])
def test_two_robots_that_share_a_waypoint_both_get_past_it(tolerance):
    fleet = carts("start: [-3, 0, 0], goal: [3, 0]", "start: [3, 0, 3.14159], goal: [-3, 0]")
    drive(each_robot(fleet, via=((0.0, 0.0),), via_tolerance=tolerance))


@pytest.mark.parametrize("controller", ["goal", "line"])
@pytest.mark.parametrize("heading", [1.57, 3.14, -2.0])
def test_a_robot_ends_with_its_goals_heading(heading, controller):
    drive(carts(f"start: [0, 0, 0], goal: [3, 0, {heading}], controller: {{type: {controller}}}"))


def test_a_robot_restores_its_heading_after_making_way():
    floor = "arena: {min: [-4, -0.85], max: [4, 0.85]}"
    run = drive(
        carts("start: [0, 0, 1], goal: [0, 0, 1]", "start: [-3, 0, 0], goal: [3, 0]", floor=floor)
    )
    assert np.hypot(*run.states[:, 0, :2].T).max() > 0.1


@pytest.mark.parametrize(
    "goal", ["[2.63, 0]", "[2.63, 0, 1.57]", "[2.63, 2.63, 3.14]", "[0.63, -2]", "[-1.28, 2]"]
)
@pytest.mark.parametrize("start", ["[0, 0, 0]", "[2, -0.9, 2.5]"])
def test_a_goal_that_is_legal_by_2_cm_is_reached_to_1_cm(start, goal):
    floor = "arena: {min: [-3, -3], max: [3, 3]}\nobstacles: [{min: [1, -3], max: [2, -1.5]}]"
    docking = f"start: {start}, goal: {goal}, goal_tolerance: 0.01"
    run = drive(carts(docking, "start: [-2, 2, 0], goal: [-2, 2], pinned: true", floor=floor))
    assert run.summary["makespan"] < 18


@pytest.mark.parametrize("start", ["[3, 0, 3]", "[0, 3, 0]", "[-3, 0.2, 0]"])
def test_a_goal_2_cm_clear_of_a_parked_robot_is_reached(start):
    fleet = carts(f"start: {start}, goal: [0.72, 0]", "start: [0, 0, 1], goal: [0, 0]")
    assert drive(each_robot(fleet, goal_tolerance=0.03)).summary["makespan"] < 30


def test_a_pinned_robot_is_never_moved_and_the_other_takes_the_next_aisle():
    idle, busy = (
        "start: [0, 0, 1.57], goal: [0, 0], pinned: true",
        "start: [-5, 0, 0], goal: [5, 0]",
    )
    run = drive(carts(idle, busy, floor=AISLES))
    assert not any(record.applied[0].any() for record in run.records)
    assert run.states[:, 1, 1].max() > 1.9


def test_a_robot_that_pins_itself_on_the_way_is_planned_round():
    late = "start: [-2, 0, 0], goal: [0, 0, 3], pinned: true"
    run = drive(carts(late, "start: [-5.5, 0, 0], goal: [5, 0]", floor=AISLES))
    assert run.states[:, 1, 1].max() > 1.9


def test_a_pinned_robot_closes_in_on_its_goal_so_that_a_goal_beside_it_stays_legal():
    pin, other = (
        "start: [-2, 0, 0], goal: [0, 0], pinned: true",
        "start: [-5, 0, 0], goal: [-0.72, 0]",
    )
    drive(carts(pin, f"{other}, goal_tolerance: 0.01"))


def test_close_waypoints_on_a_line_slow_nobody():
    via = [[k / 25, 0] for k in range(1, 125)]
    plain, dense = (
        drive(carts(f"start: [0, 0, 0], goal: [5, 0], via_tolerance: 0.05, via: {points}"))
        for points in ([], via)
    )
    assert dense.summary["makespan"] < 1.1 * plain.summary["makespan"]


def test_a_row_of_pinned_robots_on_an_open_floor_is_planned_round():
    row = (f"start: [0, {y}, 0], goal: [0, {y}], pinned: true" for y in (-1, 0, 1))
    run = drive(carts("start: [-2, 0.4, 0], goal: [2, 0.4]", *row))
    assert (run.states[:, 1:] == run.states[0, 1:]).all()


@pytest.mark.parametrize(
    "size", ["radius: 0.7", 'footprint: "[[0.56, 0.42], [0, -0.4], [-0.5, 0]]"']
)
def test_a_small_robot_takes_the_door_that_a_large_one_must_go_round(size):
    grid = drawn(".......... " * 2 + "....##.... .......... " + "....##.... " * 2)
    small, large = "start: [1, 2.5, 0], goal: [9, 2.5]", "start: [9, 1, 3], goal: [1, 1]"
    run = drive(replace(carts(f"{small}, radius: 0.15", f"{large}, {size}"), map=grid))
    assert run.states[:, 0, 1].max() < 4 < run.states[:, 1, 1].max()


@pytest.mark.parametrize("constraint", ["pairwise", "aggregate"])
def test_robots_keep_the_sum_of_their_radii_and_no_more(constraint):
    tug, cart = "start: [-4, 0, 0], goal: [4, 0]", "start: [4, 0.1, 3.14], goal: [-4, 0.1]"
    fleet = carts(f"{tug}, radius: 0.9", f"{cart}, radius: 0.1")
    run = drive(replace(fleet, safety=replace(fleet.safety, constraint=constraint)))
    least = np.hypot(*(run.states[:, 0, :2] - run.states[:, 1, :2]).T).min()
    assert run.summary["min_distance"] == pytest.approx(least) and 1.0 <= least < 1.7


def test_a_route_with_a_heading_is_driven_under_delay_and_noise():
    route = "start: [0, 0, 0], via: [[3, 2]], goal: [3, 0, 3], via_tolerance: 0.1, pinned: true"
    fleet = carts(route, "start: [6, 0, 3], goal: [-1, 0], speed: 0.2")
    drive(replace(fleet, simulation=Simulation(1, 0.1, 0, 0.005, 0.01)))
