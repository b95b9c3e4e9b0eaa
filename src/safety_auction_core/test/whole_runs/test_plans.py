"""Where reactive driving cannot work, a joint plan takes over."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from fleets import AISLES, carts, drive, on_cells, turtlebots
from kit import Outcome, each_robot, one_robot

from safety_auction_core import SafetyFilter
from safety_auction_core.backends.kinematic import Kinematic
from safety_auction_core.mapf import planner, subproblem
from safety_auction_core.navigation import lookahead
from safety_auction_core.roles.auctioneer import Auctioneer
from safety_auction_core.scenario.spec import (
    Limits,
    Outage,
    Robot,
    Safety,
    Scenario,
    Simulation,
    Valuation,
)
from safety_auction_core.traffic.graph.area import PlanningArea
from safety_auction_core.traffic.notices import Notice

CROSSING = """arena: {min: [-5, -5], max: [5, 5]}
obstacles:
  [{min: [0.55, 0.55], max: [5, 5]}, {min: [-5, 0.55], max: [-0.55, 5]},
   {min: [-5, -5], max: [-0.55, -0.55]}, {min: [0.55, -5], max: [5, -0.55]}]"""
DOOR = """arena: {min: [0, 0], max: [8, 4]}
obstacles: [{min: [3, 0], max: [5, 1.55]}, {min: [3, 2.45], max: [5, 4]}]"""
DEAD_END = DOOR.replace("[5,", "[8,")
EAST, WEST = "start: [-5, 0, 0], goal: [5, 0]", "start: [5, 0, 3.14], goal: [-5, 0]"


@pytest.mark.parametrize("model", ["differential_drive", "single_integrator", "double_integrator"])
def test_a_queue_reverses_its_order_in_a_corridor_with_one_side_arm(model):
    trips = (0, 0, 3, 0), (1, 0, 2, 0), (2, 0, 1, 0), (3, 0, 0, 0)
    drive(on_cells("####.# ####.# ####.# ......", *trips, model=model))


def test_a_parked_robot_that_was_pushed_into_a_corner_gets_out():
    floor = "##... ###.. ###.# #...# ....# .#..#"
    drive(on_cells(floor, (3, 5, 4, 4), (3, 1, 4, 5), (0, 0, 0, 1), model="single_integrator"))


def test_a_full_ring_turns():
    drive(on_cells(".. ..", (0, 0, 1, 0), (1, 0, 1, 1), (1, 1, 0, 1), (0, 1, 0, 0)))


def test_robots_that_all_but_fill_their_cells_use_a_free_one_rather_than_turn_as_a_ring():
    trips = [
        (3, 1, 2, 0),
        (1, 2, 3, 3),
        (0, 3, 0, 2),
        (1, 1, 0, 1),
        (0, 1, 3, 1),
        (2, 0, 1, 1),
        (0, 2, 3, 0),
    ]
    fleet = on_cells(".##. ..#. .... ##..", *trips)
    fleet = each_robot(
        fleet, speed=0.5, goal_tolerance=0.1, limits=Limits(0.8, 0.4, 1.5, 0.8, reverse_speed=0)
    )
    assert not drive(replace(fleet, safety=Safety(0.8), step=0.05, time_limit=150)).events


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("added", [Simulation(), Simulation(0, 0.1, 0, 0.005, 0.01)])
def test_the_robot_with_more_credit_crosses_first_and_the_other_waits_briefly(first, added):
    fleet = carts(
        "start: [-4, 0, 0], goal: [4, 0]", "start: [0, -4, 1.57], goal: [0, 4]", floor=CROSSING
    )
    run = drive(replace(one_robot(fleet, first, valuation=Valuation(base=4)), simulation=added))
    assert (run.states[:, [0, 1], [0, 1]] > 0).argmax(axis=0).argmin() == first
    assert run.summary["makespan"] <= 22
    assert any(r.account and r.account.waits[1 - first] == first for r in run.records)


def test_of_two_robots_that_may_not_reverse_one_takes_the_other_aisle():
    fleet = carts(EAST, WEST, floor=AISLES)
    run = drive(each_robot(fleet, limits=replace(fleet.robots[0].limits, reverse_speed=0.0)))
    assert sorted(run.states[..., 1].max(axis=0) > 1.9) == [False, True]
    assert run.summary["makespan"] < 30


def test_two_robots_take_turns_at_one_station():
    trips = (f"start: [-3, {y}, 0], goal: [0, 0], trips: 2" for y in (1.5, -1.5))
    assert drive(carts(*trips)).summary["makespan"] <= 35


def test_four_robots_get_past_one_waypoint():
    ends = ((3, 0, 3.14159), (0, 3, -1.5708), (-3, 0, 0), (0, -3, 1.5708))
    trips = (f"start: [{x}, {y}, {h}], via: [[0, 0]], goal: [{-x}, {-y}]" for x, y, h in ends)
    assert drive(carts(*trips)).summary["makespan"] <= 45


def test_a_tight_formation_fills():
    goals = np.random.default_rng(0).permutation(0.18 * np.indices((4, 4)).reshape(2, -1).T - 0.27)
    starts = 1.1 * np.exp(2j * np.pi * np.arange(16) / 16)
    robots = (
        Robot(f"r{k}", (s.real, s.imag, 0.0), tuple(g))
        for k, (s, g) in enumerate(zip(starts.tolist(), goals.tolist(), strict=True))
    )
    drive(Scenario(Safety(0.15), tuple(robots)))


def test_robots_that_would_pass_clear_neither_swerve_nor_brake():
    fast = "speed: 1.5, limits: {speed: 2}"
    lanes = (
        f"start: [0, -0.55, 0], goal: [20, -0.55], {fast}",
        f"start: [20, 0.55, 3.14159], goal: [0, 0.55], {fast}",
    )
    run = drive(carts(*lanes))
    assert max(run.summary["effort"].values()) < 1e-6


def test_a_problem_with_no_solution_is_reported_and_its_robots_stand_still():
    run = Outcome(on_cells("......", (0, 0, 5, 0), (5, 0, 0, 0)))
    (event,) = (event for event in run.events if event.kind == "no_solution")
    assert event.robots == ("r0", "r1") and "near [" in event.message
    assert event.t > 1, "they get one more try by themselves first"
    assert run.summary["safe"] and np.ptp(run.states[-600:, :, :2], axis=0).max() < 1e-3


def test_a_notice_counts_the_robots_that_its_message_has_no_room_for():
    names, snapshot = list("abcdefghi"), SimpleNamespace(t=0.0, positions=np.zeros((9, 2)))
    event = Notice.SEARCHING.event(snapshot, names, list(range(9)))
    assert "for a, b, c, d, e, f and 3 more near" in event.message and event.robots == (*names,)


SPUR = "############.### ############.### ############.### ................"
REVERSAL = [(2 * k, 0, 8 - 2 * k, 0) for k in range(5)]


def test_five_robots_reverse_their_order_in_a_long_lane_with_one_spur():
    assert not drive(on_cells(SPUR, *REVERSAL, model="single_integrator")).events


def test_robots_that_wait_for_a_search_are_reported_and_so_is_a_search_that_gives_up(monkeypatch):
    monkeypatch.setattr(planner, "_INITIAL_EXPANSIONS", 0)
    monkeypatch.setattr(planner, "_URGENT_STEP_EXPANSIONS", 20)
    monkeypatch.setattr(subproblem, "_WHOLE_EXPANSIONS", 1)
    events = Outcome(replace(on_cells("......", (0, 0, 5, 0), (5, 0, 0, 0)), time_limit=20)).events
    assert [event.kind for event in events] == ["search_gave_up", "searching"]
    assert events[1].t < 8


@pytest.mark.parametrize("count", [1, 3])
def test_robots_with_no_path_wait_clear_of_another_robots_goal(count):
    floor = """arena: {min: [0, 0], max: [8, 3]}
obstacles: [{min: [3.9, 0], max: [4.1, 0.25]}, {min: [3.9, 0.75], max: [4.1, 3]}]"""
    cut_off = (f"start: [1, {y}, 0], goal: [{5 + y}, 0.5]" for y in (0.5, 1.5, 2.5)[:count])
    fleet = turtlebots("start: [3.2, 0.9, 0], goal: [3.55, 0.5]", *cut_off, floor=floor)
    run = Outcome(replace(fleet, time_limit=40))
    assert {event.kind for event in run.events} == {"no_path"} and len(run.events) == count
    assert run.summary["arrived"] == ["r0"]


def test_two_robots_that_are_wedged_abreast_turn_on_the_spot_and_leave(monkeypatch):
    monkeypatch.setattr(lookahead, "_CROWD_ABOVE_ROBOTS", 1)  # The plan leads them from the start.
    floor = "obstacles: [{min: [-2, 0.6], max: [2, 1]}, {min: [-2, -1], max: [2, -0.6]}]"
    trips = "start: [0, 0.31, 3.14], goal: [3, 0]", "start: [0, -0.31, 0], goal: [-3, 0]"
    assert drive(turtlebots(*trips, floor=floor)).summary["makespan"] < 25


def test_a_robot_whose_goal_lies_in_a_door_arrives_before_a_slow_one_has_passed():
    slow = "start: [0.5, 2, 0], goal: [7.5, 2], speed: 0.1"
    fleet = carts("start: [2.2, 2.6, 0], goal: [3.2, 2]", slow, floor=DOOR)
    assert drive(fleet).summary["first_arrival"]["r0"] < 10


def test_a_robot_that_has_failed_is_planned_round():
    class Blind(Kinematic):
        def read(self):
            states = super().read()
            states[1] *= np.nan if self.truth[0, 0] > -5 else 1
            return states

    fleet = carts(EAST, "start: [0, 0, 0], goal: [0, 0]", floor=AISLES)
    run = Outcome(fleet, backend=Blind(fleet))
    run.assert_safe_and_complete()
    assert run.states[:, 0, 1].max() > 1.9


def test_a_robot_whose_link_has_died_is_reported_and_planned_round():
    fleet = carts(EAST, "start: [0, 0, 0], goal: [5, 2]", floor=AISLES)
    cut = Simulation(outages=(Outage(0, 99, ("r1",)),))
    run = Outcome(replace(fleet, simulation=cut, time_limit=48))
    assert [(event.kind, event.robots) for event in run.events] == [("deaf", ("r1",))]
    assert run.summary["safe"] and run.summary["arrived"] == ["r0"]


def test_the_plan_does_not_take_over_from_stacks_that_only_mean_to_creep():
    floor = "obstacles: [{min: [-9, 0.55], max: [9, 1]}, {min: [-9, -1], max: [9, -0.55]}]"
    safety = SafetyFilter(carts("start: [0, 0, 0]", "start: [0.75, 0, 0]", floor=floor))
    poses = np.array([[0.0, 0, 0], [0.75, 0, 0]])
    for _ in range(400):
        speeds = safety(poses, np.array([[0.052, 0], [0.04, 0]]))[:, 0]
        assert speeds.max() < 0.06
        poses[:, 0] += 0.05 * speeds


def test_two_stacks_that_creep_pass_each_other_without_the_plan():
    safety = SafetyFilter(carts("start: [-1, 0, 0]", "start: [1, 0, 3.14]"))
    poses, goals = np.array([[-1, 0, 0], [1, 0, 3.14]]), np.array([1, -1])
    for _ in range(900):
        offset = (goals - poses[:, :2] @ [1, 1j]) / np.exp(1j * poses[:, 2])
        offset *= 0.06 / np.maximum(abs(offset), 0.06)
        v, omega = safety(poses, np.column_stack([offset.real, 5 * offset.imag])).T
        assert abs(v).max() < 0.25
        poses += 0.05 * np.c_[v * np.cos(poses[:, 2]), v * np.sin(poses[:, 2]), omega]
    assert poses[0, 0] > 0.5 > -0.5 > poses[1, 0]


def test_a_robot_that_is_parked_in_a_door_makes_way_and_comes_back():
    trips = "start: [4, 2, 0], goal: [4, 2]", "start: [1, 2, 0], goal: [4.8, 2]"
    assert drive(carts(*trips, floor=DOOR)).summary["makespan"] <= 35


def test_a_robot_that_will_be_pinned_in_a_door_lets_the_other_through_first():
    trips = "start: [2, 2, 0], goal: [4, 2], pinned: true", "start: [0.5, 0.5, 0], goal: [7, 2]"
    drive(carts(*trips, floor=DOOR))


def test_of_two_robots_with_one_goal_one_arrives_and_the_other_is_reported():
    trips = "start: [1, 1, 0], goal: [4, 2]", "start: [7, 0.5, 3], goal: [4, 2]"
    run = Outcome(replace(carts(*trips, floor=DOOR), time_limit=25))
    assert [(event.kind, event.robots) for event in run.events] == [("no_solution", ("r1",))]
    assert run.summary["arrived"] == ["r0"] and np.ptp(run.states[-100:], axis=0).max() < 1e-3


def test_two_robots_pass_in_a_shallow_bay():
    floor = """arena: {min: [0, 0], max: [8, 1.7]}
obstacles: [{min: [0, 0.93], max: [2.1, 1.7]}, {min: [4.4, 0.93], max: [8, 1.7]}]"""
    trips = "start: [0.5, 0.45, 0], goal: [7.5, 0.45]", "start: [7.5, 0.45, 3], goal: [0.5, 0.45]"
    assert not drive(carts(*trips, floor=floor)).events


def test_small_robots_use_a_small_bay_though_the_fleet_has_a_large_one():
    floor = """arena: {min: [0, 0], max: [6, 6]}
obstacles: [{min: [0, 0.6], max: [2, 2]}, {min: [2.6, 0.6], max: [6, 2]},
            {min: [2, 1.2], max: [2.6, 2]}]"""
    ends = "[0.5, 0.3, 0], goal: [5.5, 0.3]", "[5.5, 0.3, 3], goal: [0.5, 0.3]"
    small = (f"start: {trip}, radius: 0.2" for trip in ends)
    fleet = carts(*small, "start: [3, 4, 0], goal: [3, 4], radius: 0.8", floor=floor)
    assert not drive(replace(fleet, time_limit=40)).events


def test_a_small_robot_that_is_parked_by_the_wall_of_a_corridor_lets_a_large_one_through():
    small = "start: [3.8, 1.8, 0], goal: [3.8, 1.8], radius: 0.2"
    fleet = carts(small, "start: [1, 2, 0], goal: [7, 2], radius: 0.38", floor=DOOR)
    assert not drive(replace(fleet, time_limit=45)).events


def test_no_lane_leads_through_boxes_that_abut_the_walls():
    floor = DOOR.replace("[5,", "[5.63,").replace("max: [8, 4]", "max: [8.3, 4]")
    fleet = carts("start: [1, 1, 0], goal: [7, 1]", "start: [7, 3, 0], goal: [1, 3]", floor=floor)
    x, y = PlanningArea(fleet, np.ones(2, bool), np.zeros(2)).vertices.points.T
    assert (abs(y - 2)[(x > 3) & (x < 5.63)] < 0.45).all()


def follow(fleet, ways):
    """Drive through SafetyFilter along ways that it is not told. Return the positions."""
    safety, poses = SafetyFilter(fleet), np.array([robot.start for robot in fleet.robots], float)
    ways, trail = [list(way) for way in ways], []
    for _ in range(2000):
        for way, pose in zip(ways, poses, strict=True):
            if len(way) > 1 and np.hypot(*(way[0] - pose[:2])) < 0.4:
                way.pop(0)
        offset = ([way[0] for way in ways] - poses[:, :2]) @ [1, 1j] / np.exp(1j * poses[:, 2])
        if (abs(offset) < 0.1).all():
            return np.array(trail)
        offset *= 0.5 / np.maximum(abs(offset), 0.5)
        v, omega = safety(poses, np.column_stack([offset.real, 5 * offset.imag])).T
        poses = poses + 0.05 * np.c_[v * np.cos(poses[:, 2]), v * np.sin(poses[:, 2]), omega]
        trail.append(poses[:, :2])
    pytest.fail(f"they end at {poses}")


@pytest.mark.parametrize(
    ("floor", "trips"),
    [
        (DOOR, [(4, 4), (1, 7)]),
        (DOOR.replace("[3,", "[1.5,").replace("[5,", "[6.5,"), [(0.6, 7.4), (7.4, 0.6)]),
        (DEAD_END, [(7.5, 5.9), (6.7, 6.7), (5.9, 7.5)]),
    ],
    ids=["parked in a door", "long corridor", "dead end"],
)
def test_robots_whose_goals_are_unknown_get_past_each_other(floor, trips):
    fleet = carts(*(f"start: [{x}, 2, {3.14 * (to < x)}]" for x, to in trips), floor=floor)
    trail = follow(fleet, [[np.array([to, 2])] for _, to in trips])
    assert abs(trail[-1, :, 0] - [to for _, to in trips]).max() < 0.1


def test_in_the_open_a_robot_whose_goal_is_unknown_nudges_its_way_into_a_formation():
    places = [(0.8 * x, 0.8 * y) for y in (-1, 0, 1) for x in (-1, 0, 1) if x or y]
    fleet = carts(*(f"start: [{x}, {y}, 0]" for x, y in [*places, (-3, 0.1)]))
    trail = follow(replace(fleet, safety=Safety(0.6)), np.array([*places, (0, 0)])[:, None])
    assert len(trail) * fleet.step < 30


@pytest.mark.parametrize("first", [0, 1])
def test_robots_that_publish_their_paths_never_meet_in_the_corridor(monkeypatch, first):
    paths = {0: np.array([(0.5, 1), (2.4, 2), (5.6, 2), (7.5, 1)])}
    paths[1], observe = (8, 4) - paths[0], Auctioneer.observe
    monkeypatch.setattr(
        Auctioneer, "observe", lambda self, seen: observe(self, replace(seen, paths=paths))
    )
    fleet = carts("start: [0.5, 1, 0]", "start: [7.5, 3, 3.14]", floor=DOOR)
    trail = follow(one_robot(fleet, first, valuation=Valuation(base=4)), paths.values())
    inside = abs(trail[..., 0] - 4) < 1
    assert inside.argmax(axis=0).argmin() == first and not inside.all(axis=1).any()
