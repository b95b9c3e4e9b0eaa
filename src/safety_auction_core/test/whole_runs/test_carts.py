"""Polygons in aisles, and fast robots in doors."""

from dataclasses import replace

import numpy as np
import pytest
from kit import Outcome, drawn
from sites import REAL, Judged, cart, disc, rectangle, site

from safety_auction_core import SafetyFilter
from safety_auction_core.runs.preflight import preflight
from safety_auction_core.scenario.reader import load_scenario

AISLE = [(4, 0, 8, 2.4), (4, 3.6, 8, 6)]  # 1.2 m wide, along y = 3.
DEAD_END = [(4, 0, 12, 2.4), (4, 3.6, 12, 6)]
HALL = (12, 6)


def speeds(run):
    return np.array([record.applied[0, 0] for record in run.records])


def test_a_cart_fits_an_aisle_only_with_its_exact_footprint():
    robot = cart([1.5, 3, 0], [10.5, 3])
    assert Judged(site([robot], AISLE, HALL)).summary["makespan"] < 11
    (warning,) = preflight(site([robot | {"exact_footprint": False}], AISLE, HALL))
    assert "no passage on the way is over 1.57 m wide" in warning


@pytest.mark.parametrize("safety", [{}, REAL], ids=["ideal", "real"])
def test_a_cart_that_comes_from_the_side_lines_up_before_the_aisle(safety):
    run = Judged(site([cart([1.5, 1, 1.57], [10.5, 5, 0])], AISLE, HALL, safety))
    inside = abs(run.places[:, 0].real - 6) < 2
    assert abs(run.states[inside, 0, 2]).max() < 0.15


def test_a_cart_that_creeps_up_to_an_aisle_off_its_middle_drives_in():
    racks = [(0, 0, 5, 3.25), (0, 4.75, 5, 8)]
    Judged(site([cart([6.13, 4.24, -3.07], [1.5, 4])], racks, (12, 8), REAL, time_limit=18))


def test_a_cart_turns_on_the_spot_once_the_robot_beside_it_has_left():
    robots = [cart([6.9, 4, -1.57], [1.5, 4]), disc([6, 4.2, 0], [7, 1])]
    racks = [(0, 0, 5, 3.25), (0, 4.75, 5, 8), (9.5, 0, 12, 8)]
    Judged(site(robots, racks, (12, 8), REAL, time_limit=25))


def test_a_cart_finds_a_ragged_aisle_that_runs_askew():
    x, y = np.meshgrid(*[np.arange(-5.95, 6, 0.1)] * 2)
    along = (x - 1j * y) * np.exp(-0.47j)
    free = (abs(along.real) > 1.5) | (abs(along.imag) < 0.65)
    floor = drawn(" ".join("".join(".#"[not cell] for cell in row) for row in free), 0.1)
    Judged(replace(site([cart([1.5, 5.5, 0], [10.5, 6.5])], size=(12, 12)), map=floor))


def test_a_cart_backs_out_of_a_dead_end_and_turns_in_the_open():
    run = Judged(site([cart([7, 3, 0], [1.5, 1.2, 3.14])], DEAD_END, HALL))
    assert speeds(run)[run.places[:, 0].real > 4].max() <= 0


def test_a_cart_that_may_not_reverse_drives_on_and_turns_beyond_the_aisle():
    robot = cart([6, 3, 0], [1.5, 3], limits={"reverse_speed": 0})
    run = Judged(site([robot], AISLE, HALL))
    assert speeds(run).min() >= 0 and run.places.real.max() > 8.4


def test_a_cart_backs_into_a_dock_that_it_must_face_out_of():
    run = Judged(site([cart([1.5, 1, 0], [6, 3, 3.14])], DEAD_END, HALL))
    assert speeds(run).min() < -0.5


def test_a_cart_dwells_at_a_station_off_the_middle_of_its_aisle():
    robot = cart([1.5, 3, 0], [10.5, 3], via=[[7, 3.15]], via_tolerance=0.1, dwell=1)
    assert Judged(site([robot], AISLE, HALL)).summary["stops_reached"] == 2


def test_a_cart_leaves_a_wall_beside_which_it_cannot_turn():
    Judged(site([cart([3, 0.5, 0], [9, 4])], size=HALL))


@pytest.mark.parametrize(("start", "goal"), [([2, 0.6, 0], [8, 0.6]), ([8, 1.6, 3.14], [2, 1.6])])
def test_a_cart_drives_from_one_place_beside_a_wall_to_another_in_a_corridor(start, goal):
    run = Judged(site([cart(start, goal)], size=(12, 2.2), time_limit=25))
    assert speeds(run).min() > -0.1


def test_a_cart_that_is_trapped_in_a_dead_end_says_so():
    robot = cart([7, 3, 0], [1.5, 3], limits={"reverse_speed": 0})
    run = Outcome(site([robot], DEAD_END, HALL, time_limit=1))
    assert [event.kind for event in run.events] == ["no_path"]


def test_a_cart_with_no_room_to_turn_first_drives_off_along_its_heading():
    areas = [{"center": [3, 3], "radius": 1.2, "closed": True}]
    Judged(site([cart([4.61, 3, 1.57], [8, 2])], size=HALL, areas=areas, time_limit=15))


def test_a_bend_in_which_a_cart_cannot_turn_is_no_way():
    racks = [(3, 0, 12, 0.9), (3, 2.1, 8, 6), (9.2, 0.9, 12, 6)]
    scenario = site([cart([1.5, 1.5, 0], [8.6, 8])], [*racks, (0, 4, 3, 6)], (12, 10))
    (warning,) = preflight(scenario)
    assert "or straight and over 0.7 m wide" in warning


@pytest.mark.parametrize(
    ("start", "goal", "keys", "words"),
    [
        ([7, 3, 0], [1.5, 3], {}, "cannot leave its start"),
        ([7, 3, 3.14], [1.5, 3], {}, None),
        ([1.5, 3, 0], [1.5, 5], {"via": [[7, 3]]}, "cannot leave its waypoint 1"),
        ([1.5, 3, 0], [7, 3], {"trips": 2}, "cannot leave its goal"),
        ([1.5, 3, 0], [7, 3, 1.57], {}, "does not fit its goal at the heading 1.57"),
        ([1.5, 3, 0], [7, 3, 0], {}, None),
    ],
)
def test_check_names_a_stop_that_would_wedge_a_cart(start, goal, keys, words):
    robot = cart(start, goal, limits={"reverse_speed": 0}, **keys)
    warnings = preflight(site([robot], DEAD_END, HALL))
    assert [words in warning for warning in warnings] == [True] * bool(words)


@pytest.mark.parametrize(("top", "through"), [(2.4, True), (2.8, False)], ids=["rack", "aisle"])
def test_a_closure_shuts_an_aisle_only_if_it_would_touch_the_cart(top, through):
    areas = [rectangle(4, 0, 8, top, closed=True, until=15)]
    run = Judged(site([cart([1.5, 3, 0], [10.5, 3])], AISLE, HALL, areas=areas))
    assert (run.summary["makespan"] < 15) == through


def test_carts_and_discs_swap_through_one_aisle():
    robots = [cart([1.5, 3, 0], [10.5, 3]), cart([10.5, 5, 3.14], [1.5, 5])]
    Judged(site([*robots, disc([10.5, 1, 3.14], [1.5, 1])], AISLE, HALL))


def test_a_disc_waits_for_a_cart_outside_an_aisle_in_which_two_discs_could_pass():
    racks = [(4, 0, 16, 2.25), (4, 3.75, 16, 6)]
    robots = [cart([1.5, 3, 0], [18.5, 4.5]), disc([18.5, 2, 3.14], [1.5, 1])]
    inside = abs(Judged(site(robots, racks, (20, 6))).places.real - 10) < 5
    assert not inside.all(axis=1).any()


def test_a_small_disc_passes_a_large_one_in_an_aisle_in_which_two_large_ones_could_not():
    racks = [(4, 0, 16, 1.7), (4, 4.3, 16, 6)]
    robots = [disc([1.5, 3, 0], [18.5, 4.5], radius=0.7), disc([18.5, 2, 3.14], [1.5, 1])]
    inside = abs(Judged(site(robots, racks, (20, 6))).places.real - 10) < 5
    assert inside.all(axis=1).any()


def test_a_cart_and_a_disc_share_a_station_in_a_long_aisle():
    racks = [(4, 0, 16, 2.25), (4, 3.75, 16, 6)]
    station = {"via": [[12.5, 3]], "via_tolerance": 0.3, "dwell": 2}
    robots = [cart([1.5, 3, 0], [18.5, 3], **station), disc([18, 3, 3.14], [1.5, 1], **station)]
    assert Judged(site(robots, racks, (20, 6))).told == []


def test_carts_pass_each_other_closer_than_their_discs_could():
    robots = [cart([1.5, 2.5, 0], [10.5, 2.5]), cart([10.5, 3.5, np.pi], [1.5, 3.5])]
    summary = Judged(site(robots, size=HALL)).summary
    assert summary["min_distance"] < 1.1 and summary["makespan"] < 11


def door(speed, start=(1, 3, 0)):
    limits = {"speed": 1.2 * speed, "wheel_base": 0.5, "acceleration": 1.0}
    robot = disc(list(start), [9, 3], speed=speed, limits=limits, radius=0.35)
    posts = [rectangle(4.94, 0, 5.06, 2.5), rectangle(4.94, 3.5, 5.06, 6)]
    return site([robot], size=HALL, safety=REAL, obstacles=posts, step=0.05)


def test_a_faster_robot_gets_through_a_tight_door_no_later_and_is_not_turned_aside():
    runs = [Judged(door(speed)) for speed in (0.6, 0.9, 1.5)]
    times = [run.summary["makespan"] for run in runs]
    assert times == sorted(times, reverse=True) and times[-1] < 10
    assert abs(runs[-1].places.imag - 3).max() < 0.05


def test_the_filter_slows_a_fast_robot_for_a_door_and_lets_it_through():
    safety, pose, slowest = SafetyFilter(door(1.5)), np.array([1.0, 3.0, 0.0]), np.inf
    for _ in range(170):
        v, omega = safety([pose], [(1.5, 0.0)])[0]
        pose += 0.05 * np.array([v * np.cos(pose[2]), v * np.sin(pose[2]), omega])
        slowest = min(slowest, v if 4 < pose[0] < 5 else np.inf)
    assert pose[0] > 8 and pose[1] == pytest.approx(3, abs=0.05) and slowest < 1


def tote_past_a_parked_cart(start, goal, parked):
    """Return the tote's track in the shipped depot, where the plan leads it."""
    depot = load_scenario("depot")
    tote = replace(depot.robots[-1], start=start, via=(), goal=goal)
    other = replace(depot.robots[0], start=parked, via=(), goal=parked[:2])
    return Outcome(replace(depot, robots=(tote, other), areas=(), time_limit=8)).states[:, 0]


def test_a_robot_that_enters_the_plan_inside_an_aisle_does_not_cut_the_corner_of_its_rack():
    track = tote_past_a_parked_cart((44.72, 12.75, 0), (45.79, 19), (45.79, 15.35, 1.57))
    assert track[-1, 1] > 14


def test_a_fast_robot_brakes_before_a_corner_of_its_plan():
    track = tote_past_a_parked_cart((45.79, 26.15, -1.57), (38, 20.75), (41, 20.75, 3.14))
    assert track[-1, 0] < 45 and track[:, 1].min() > 20.35
