"""The nominal controllers, apart from the rest of the control step."""

from dataclasses import replace

import numpy as np
import pytest
from fleets import carts
from kit import Outcome

from safety_auction_core import load_scenario
from safety_auction_core.navigation.nominal import NominalControl


def test_a_restarted_nominal_controller_carries_on_with_its_waypoint():
    scenario = carts("start: [0, 0, 0], via: [[4, 0], [4, 3], [0, 3]], goal: [0, 0]")
    nominal_control = NominalControl(scenario, [0])
    nominal_control.resume(np.array([0]), np.array([1]))
    nominal, _ = nominal_control.nominal(0.0, np.array([[0.5, 3.0, 0.0]]), np.zeros((1, 2)))
    assert nominal[0] == pytest.approx([0.5, 0.0])  # Towards [4, 3], though [0, 3] is beside it.


def test_a_robots_nominal_is_the_same_in_a_process_of_its_own():
    """As on ROS, whose lockstep must equal the one-process run."""
    hall = replace(load_scenario("warehouse"), time_limit=10)
    rows, rest = range(len(hall.robots)), np.zeros((len(hall.robots), 2))
    together, apart = NominalControl(hall, rows), [NominalControl(hall, [row]) for row in rows]
    for states in Outcome(hall).states:
        each = [
            nominal_control.nominal(0.0, states[[row]], rest[:1])[0]
            for row, nominal_control in enumerate(apart)
        ]
        assert np.vstack(each) == pytest.approx(together.nominal(0.0, states, rest)[0], abs=1e-12)
