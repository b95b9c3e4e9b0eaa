"""Paths and plans under a site's rules."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from sites import ONE_AISLE, REAL, TWO_AISLES, Judged, cart, disc, rectangle, site

from safety_auction_core import SafetyFilter
from safety_auction_core.backends.kinematic import Kinematic
from safety_auction_core.control import Control
from safety_auction_core.floor.site import closure_of
from safety_auction_core.messages import Mode
from safety_auction_core.runs.preflight import preflight
from safety_auction_core.scenario.margins import with_margins
from safety_auction_core.scenario.spec import Keepout

EAST, WEST = disc([1, 1.5, 0], [11, 1.5]), disc([11, 1.5, 3.14], [1, 1.5])


def mask(left, bottom, right, top):
    free = np.zeros((round(10 * (top - bottom)), round(10 * (right - left))), bool)
    return Keepout(Path(), free, 0.1, (left, bottom))


@pytest.mark.parametrize("safety", [{}, REAL], ids=["ideal", "real"])
def test_a_robot_brakes_before_a_slow_zone_and_cruises_outside(safety):
    run = Judged(site([EAST], safety=safety, areas=[rectangle(5, 0, 7, 5, speed=0.3)]))
    x, speed = run.places[1:, 0].real, abs(np.diff(run.places[:, 0])) / 0.1
    assert speed[(x > 5.2) & (x < 7)].min() > 0.29
    assert speed[x < 5].max() > 0.95 and speed[x > 7].max() > 0.95


def test_a_path_goes_round_a_slow_zone_where_that_is_quicker():
    run = Judged(site([EAST], TWO_AISLES, areas=[rectangle(3, 1, 9, 2, speed=0.2)]))
    assert run.y_at(0, 6) > 3


def test_robots_keep_to_their_directions_in_a_loop_of_two_aisles():
    areas = [rectangle(3, 1, 9, 2, one_way=0), rectangle(3, 3, 9, 4, one_way=3.14)]
    robots = [disc([1, y, 0], [11, y]) for y in (0.5, 4.5)]
    robots += [disc([10.5, y, 3], [1.5, y]) for y in (1.5, 3.5)]
    run = Judged(site(robots, TWO_AISLES, areas=areas))
    assert [round(run.y_at(row, 6) - 0.5) for row in range(4)] == [1, 1, 3, 3]


def test_a_goal_behind_a_robot_in_a_one_way_aisle_is_reached_round_the_block():
    areas = [rectangle(3, 1, 9, 2, one_way=0)]
    run = Judged(site([disc([7, 1.5, 3.14], [5, 1.5])], TWO_AISLES, areas=areas))
    assert run.places.imag.max() > 3


def test_a_robot_never_enters_an_aisle_that_will_close_before_it_is_through():
    run = Judged(site([EAST], TWO_AISLES, areas=[rectangle(7, 1, 8, 2, closed=True, from_=6)]))
    assert run.y_at(0, 3.5) > 3


def test_a_robot_takes_an_aisle_that_closes_only_after_it():
    run = Judged(site([EAST], ONE_AISLE, areas=[rectangle(4, 1, 5, 2, closed=True, from_=12)]))
    assert run.summary["makespan"] < 12 and run.told == []


def test_robots_that_are_shut_out_wait_say_why_and_carry_on():
    areas = [rectangle(5, 0, 6, 5, closed=True, until=12)]
    run = Judged(site([EAST, disc([11, 3.5, 3.14], [1, 3.5])], TWO_AISLES, areas=areas))
    why = "has no path onward, so it waits: area 1 is closed until 12 s"
    assert run.told == [f"r0 {why}", f"r1 {why}"]
    assert run.summary["makespan"] < 22


def test_a_robot_that_is_shut_in_leaves_by_the_end_that_opens_first():
    areas = [rectangle(3, 1, 4, 2, closed=True, until=6), rectangle(8, 1, 9, 2, closed=True)]
    run = Judged(site([disc([6, 1.5, 0], [11, 1.5])], TWO_AISLES, areas=areas))
    assert run.places.real.min() < 3 and len(run.told) == 1


def test_a_parked_robot_is_out_when_its_place_closes_and_comes_back_when_it_opens():
    areas = [rectangle(2, 1, 4, 3, closed=True, from_=10, until=14)]
    robots = [disc([2.5, 2, 0], [3, 2]), disc([11, 4, 0], [6, 4], speed=0.2)]
    run = Judged(site(robots, areas=areas))
    assert run.gap(0, run.scenario.areas[0])[(run.t >= 10) & (run.t < 14)].min() > 0


def test_a_robot_leaves_a_one_way_aisle_that_closes_by_its_far_end():
    areas = [rectangle(3, 1, 9, 2, one_way=0), rectangle(3, 1, 9, 2, closed=True, until=9)]
    run = Judged(site([disc([3.7, 1.5, 0], [3.4, 1.5])], TWO_AISLES, areas=areas))
    assert run.places.real[run.t < 9].max() > 9.2


def test_check_warns_of_a_heading_in_degrees():
    (warning,) = preflight(site([EAST], areas=[rectangle(3, 4, 9, 5, one_way=180)]))
    assert warning == "area 1: one_way is 180, but headings are in radians"


def test_a_path_leads_out_of_the_hollow_of_a_closed_polygon():
    cup = [[4, 1], [6, 1.2], [6, 3.8], [4, 4], [4, 3.4], [5.4, 3.2], [5.4, 1.8], [4, 1.6]]
    run = Judged(site([disc([4.6, 2.5, 0], [9, 2.5])], areas=[{"points": cup, "closed": True}]))
    assert run.places.real.min() < 3.8


def test_a_keepout_file_shuts_an_aisle_and_nothing_outside_it():
    run = Judged(replace(site([EAST], TWO_AISLES), keepout=mask(5, 1, 6, 2)))
    assert run.y_at(0, 6) > 3


def test_paths_and_plans_go_round_a_zone_that_stands_in_an_aisle():
    zones = [{"center": [6, 1.5], "radius": 0.3}]
    run = Judged(site([EAST, WEST], TWO_AISLES, safety={"zones": zones}))
    assert run.y_at(0, 6) > 3 and run.y_at(1, 6) > 3


@pytest.mark.parametrize(
    ("racks", "start"),
    [(TWO_AISLES, 1), (ONE_AISLE, 1), (TWO_AISLES, 4.5)],
    ids=["round", "waits", "flees"],
)
def test_a_zone_that_comes_down_an_aisle_runs_nobody_down(racks, start):
    zones = [{"center": [10, 1.5], "radius": 0.3, "velocity": [-0.6, 0]}]
    run = Judged(site([disc([start, 1.5, 0], [11, 1.5])], racks, safety={"zones": zones}))
    assert abs(run.places[:, 0] - (10 - 0.6 * run.t + 1.5j)).min() > 0.6


@pytest.mark.parametrize("racks", [TWO_AISLES, ()], ids=["aisles", "open"])
def test_a_live_mask_turns_robots_back_and_lets_them_on_once_it_is_cleared(racks):
    scenario = with_margins(site([EAST, disc([0.5, 3.5, 0], [11, 3.5])], racks))
    control, plant = Control.of(scenario, "auction", "posted-price", False), Kinematic(scenario)
    wall = mask(6.5, 0, 7.5, 5)

    def drive(first, last):
        steps = range(first, last)
        return [
            plant.truth.copy()
            for k in steps
            if plant.apply(control.drive(0.1 * k, plant.read()).commands) is not None
        ]

    drive(0, 30)
    control.take_closure(closure_of(mask(6.5, 0, 7.5, 2.2)))
    assert np.array(drive(30, 130))[:, 0, 1].max() > 2.5  # By the other aisle.
    assert plant.truth[1, 0] > 9
    scenario = with_margins(site([EAST], racks))
    control, plant = Control.of(scenario, "auction", "posted-price", False), Kinematic(scenario)
    drive(0, 30)
    control.take_closure(closure_of(wall))
    assert np.array(drive(30, 80))[..., 0].max() < 6.2
    assert control.bridge.stances[0] == Mode.SHUT_OUT
    control.take_closure(closure_of(replace(wall, free=~wall.free)))
    drive(80, 190)
    assert plant.truth[0, :2] == pytest.approx([11, 1.5], abs=0.1)


def filtered(scenario, nominal, steps):
    safety, poses, places = SafetyFilter(scenario), np.array([scenario.robots[0].start], float), []
    for _ in range(steps):
        v, omega = safety(poses, [nominal])[0]
        poses += 0.1 * np.array([v * np.cos(poses[0, 2]), v * np.sin(poses[0, 2]), omega])
        places.append(poses[0, 0])
    return np.array(places), safety.stops


def test_the_filter_stops_a_stack_that_drives_the_wrong_way_and_says_why():
    scenario = site([WEST], TWO_AISLES, areas=[rectangle(3, 1, 9, 2, one_way=0)])
    x, stops = filtered(scenario, (1.0, 0.0), 60)
    assert 9 - 0.3 <= x.min() < 9 and stops == {"r0": "one_way"}


def test_the_filter_leads_a_robot_out_of_an_area_that_closes_over_it():
    areas = [rectangle(3, 1, 9, 2, closed=True, from_=1)]
    x, _ = filtered(site([disc([4, 1.5, 0], [11, 1.5])], TWO_AISLES, areas=areas), (0.0, 0.0), 80)
    assert x[-1] < 3 - 0.3


@pytest.mark.parametrize(
    ("area", "warning"),
    [
        (rectangle(5, 1, 6, 2, closed=True), ": area 1 is closed"),
        (rectangle(5, 1, 6, 2, closed=True, from_=9), ": area 1 is closed from 9 s"),
        (rectangle(3, 1, 9, 2, one_way=3.14), ": area 1 is one-way"),
        (rectangle(10, 1, 12, 2, closed=True), ": area 1 is closed"),
        (rectangle(5, 1, 6, 2, closed=True, until=9), None),
        (rectangle(3, 1, 9, 2, one_way=0), None),
    ],
)
def test_check_names_a_goal_that_the_rules_cut_off_for_good(area, warning):
    leg = "r0: its goal [11, 1.5] cannot be reached from its start"
    assert preflight(site([EAST], ONE_AISLE, areas=[area])) == [f"{leg}{warning}"] * bool(warning)


def test_check_names_the_mask_or_the_zone_that_blocks_an_aisle():
    (warning,) = preflight(replace(site([EAST], ONE_AISLE), keepout=mask(5, 1, 6, 2)))
    assert warning.endswith("the keep-out mask is in the way")
    zones = [{"center": [6, 1.5], "radius": 0.3}]
    (warning,) = preflight(site([EAST], ONE_AISLE, safety={"zones": zones}))
    assert warning.endswith("a zone that stands still is in the way")


@pytest.mark.parametrize("begins", [0, 5])
def test_check_warns_of_a_start_in_an_area_that_is_closed_from_the_first(begins):
    areas = [rectangle(0, 1, 2, 2, closed=True, from_=begins, until=9)]
    warning = "r0: its start [1, 1.5] lies in area 1, which is closed, so it must leave"
    assert preflight(site([EAST], areas=areas)) == [warning] * (begins == 0)


def test_check_warns_of_an_outline_that_crosses_itself():
    a, b, c, d = [4, 3], [6, 3], [6, 5], [4, 5]
    assert preflight(site([EAST], areas=[{"points": [a, b, c, d], "speed": 0.5}])) == []
    (warning,) = preflight(site([EAST], areas=[{"points": [a, b, d, c], "speed": 0.5}]))
    assert "area 1: its outline crosses itself" in warning


def test_carts_take_the_aisles_that_run_their_way():
    racks = [(4, 0, 8, 1), (4, 2.2, 8, 3.8), (4, 5, 8, 6)]
    areas = [rectangle(4, 1, 8, 2.2, one_way=0), rectangle(4, 3.8, 8, 5, one_way=3.14)]
    robots = [cart([10.5, 1.6, 3.14], [1.5, 1.6]), cart([1.5, 4.4, 0], [10.5, 4.4])]
    run = Judged(site(robots, racks, (12, 6), areas=areas))
    assert run.y_at(0, 6) > 4 and run.y_at(1, 6) < 2
