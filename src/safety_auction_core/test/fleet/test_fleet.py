"""Robots of several models, behind the methods of one."""

import numpy as np
import pytest

from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.scenario.spec import Limits, Robot, Safety, Scenario

MIXED = Scenario(
    Safety(0.15),
    (
        Robot("wheeled", (0, 0, np.pi / 2), limits=Limits(0.5)),
        Robot("sliding", (1, 0), model="single_integrator", limits=Limits(0.5)),
        Robot("heavy", (2, 0), model="double_integrator", limits=Limits(0.5, acceleration=1.0)),
    ),
    step=0.1,
)


def test_a_wheeled_robot_drives_along_its_heading_and_turns():
    fleet = Fleet(MIXED, [0])
    after = fleet.advance(fleet.start(), np.array([[0.2, 1.0]]))
    assert after[0] == pytest.approx([0, 0.02, np.pi / 2 + 0.1])


@pytest.mark.parametrize("method", ["limit", "advance", "velocity"])
def test_a_robot_in_a_mixed_fleet_behaves_as_it_does_alone(method):
    fleet = Fleet(MIXED)
    inputs = np.array([[0.9, 2.0], [-0.7, 0.4], [3.0, -1.0]])
    together = getattr(fleet, method)(fleet.start(), inputs)
    for row in range(fleet.size):
        single = Fleet(MIXED, [row])
        (own,) = getattr(single, method)(single.start(), inputs[[row]])
        assert together[row, : len(own)] == pytest.approx(own)
        assert not together[row, len(own) :].any()
