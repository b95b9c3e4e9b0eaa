"""Where reactive driving cannot work, a joint plan takes over."""

from dataclasses import replace

import numpy as np
import pytest
from kit import Outcome, drawn, each_robot, one_robot
from test_routes import AISLES, carts, drive

from safety_auction_core.backends.kinematic import Kinematic
from safety_auction_core.scenario.spec import Limits, Robot, Safety, Scenario, Simulation, Valuation

CROSSING = """arena: {min: [-5, -5], max: [5, 5]}
obstacles:
  [{min: [0.55, 0.55], max: [5, 5]}, {min: [-5, 0.55], max: [-0.55, 5]},
   {min: [-5, -5], max: [-0.55, -0.55]}, {min: [0.55, -5], max: [5, -0.55]}]"""
EAST, WEST = "start: [-5, 0, 0], goal: [5, 0]", "start: [5, 0, 3.14], goal: [-5, 0]"


def on_cells(picture, *trips, model="differential_drive"):
    robots = (
        Robot(f"r{k}", (x + 0.5, y + 0.5, 0), (u + 0.5, v + 0.5), model=model, speed=1.0)
        for k, (x, y, u, v) in enumerate(trips)
    )
    fleet = Scenario(Safety(0.6), tuple(robots), map=drawn(picture), time_limit=60)
    return each_robot(fleet, limits=Limits(1.0))


@pytest.mark.parametrize("model", ["differential_drive", "single_integrator", "double_integrator"])
def test_a_queue_reverses_its_order_in_a_corridor_with_one_side_arm(model):
    trips = (0, 0, 3, 0), (1, 0, 2, 0), (2, 0, 1, 0), (3, 0, 0, 0)
    drive(on_cells("####.# ####.# ####.# ......", *trips, model=model))


def test_a_full_ring_turns():
    drive(on_cells(".. ..", (0, 0, 1, 0), (1, 0, 1, 1), (1, 1, 0, 1), (0, 1, 0, 0)))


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
    assert run.summary["safe"] and np.ptp(run.states[-600:, :, :2], axis=0).max() < 1e-3


def test_a_robot_that_has_failed_is_planned_round():
    class Blind(Kinematic):
        def read(self):
            states = super().read()
            states[1] *= np.nan if self.truth[0, 0] > -4.9 else 1
            return states

    fleet = carts(EAST, "start: [0, 0, 0], goal: [0, 0]", floor=AISLES)
    run = Outcome(fleet, backend=Blind(fleet))
    run.assert_safe_and_complete()
    assert run.states[:, 0, 1].max() > 1.9
