"""A robot that wins its auctions is not made to give way by another rule."""

import logging

import numpy as np
import pytest
from fleets import carts, drive
from kit import Outcome, each_robot, one_robot

from safety_auction_core.generate.layouts import ring, scatter
from safety_auction_core.scenario.spec import Valuation

# r12 crosses a knot of robots that hold one another up.
BOXED_IN = """
safety: {distance: 0.15}
arena: {min: [-1.6, -1.0], max: [1.6, 1.0]}
defaults: {valuation: {growth: 1}}
robots:
  - {name: r1, start: [0.001, 0.397, -1.357], goal: [0.459, 0.78]}
  - {name: r2, start: [0.875, 0.108, 2.059], goal: [-0.11, 0.729]}
  - {name: r3, start: [-0.962, 0.577, -2.748], goal: [-1.108, -0.472]}
  - {name: r4, start: [-0.36, 0.173, -3.032], goal: [0.907, 0.21]}
  - {name: r5, start: [1.024, 0.693, 0.447], goal: [1.349, 0.12]}
  - {name: r6, start: [1.175, -0.541, -2.916], goal: [0.497, -0.753]}
  - {name: r7, start: [-0.979, -0.121, -2.523], goal: [0.455, 0.25]}
  - {name: r8, start: [0.611, -0.397, 2.444], goal: [0.839, -0.598]}
  - {name: r9, start: [-1.327, -0.52, -1.901], goal: [-0.002, -0.264]}
  - {name: r10, start: [0.311, 0.78, -1.345], goal: [-0.225, -0.585]}
  - {name: r11, start: [0.652, 0.721, -1.902], goal: [-0.702, -0.546]}
  - {name: r12, start: [0.925, -0.329, -1.37], goal: [-1.239, 0.281], valuation: {base: 64}}
"""


def test_a_winner_loses_little_time_in_a_knot_of_other_robots():
    run = Outcome(BOXED_IN, alone=True)
    run.assert_safe_and_complete()
    assert run.summary["delay"]["r12"] < 1.5


def test_the_winner_takes_the_inner_lane_of_a_roundabout():
    run = Outcome(one_robot(ring(12), 0, valuation=Valuation(base=64)))
    run.assert_safe_and_complete()
    winner, *others = np.hypot(run.states[..., 0], run.states[..., 1]).min(axis=0)
    assert winner < 0.75 * np.median(others)


@pytest.mark.parametrize("heading", [0, 1, -2])
def test_a_winner_steps_aside_for_a_parked_robot_that_has_no_room_to(heading):
    floor = "arena: {min: [-4, -0.76], max: [4, 0.76]}"
    parked = f"start: [0, 0, {heading}], goal: [0, 0]"
    run = drive(carts(parked, "start: [-3, 0, 0], goal: [3, 0]", floor=floor))
    assert run.summary["makespan"] < 25


def test_a_winner_that_passes_a_deadlock_is_not_drawn_into_the_plan(caplog):
    caplog.set_level(logging.DEBUG, logger="safety_auction.plan")
    fleet = each_robot(scatter(12, 372), valuation=Valuation(growth=1))
    run = Outcome(one_robot(fleet, 0, valuation=Valuation(base=64)))
    arrival = run.summary["first_arrival"]["r1"]
    entered = {name for t, name, *_ in (line.args for line in caplog.records) if t < arrival}
    assert entered and "r1" not in entered
