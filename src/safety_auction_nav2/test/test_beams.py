from dataclasses import replace

import numpy as np
import pytest

from safety_auction_nav2.beams import Others, Sweep, on_fleet

STANDING = np.array([[0.0, 1.0, 0.0, np.pi / 2]])  # At (1, 0), facing along y.
OTHERS = Others(
    t=0.0,
    centres=np.array([[0.0, 2.0]]),
    radii=np.array([0.1]),
    speeds=np.array([0.5]),
    pose_error=0.0,
    heading_error=0.0,
)


def beam_to(ahead, left, t=0.0, mounting=None):
    return Sweep(
        ranges=np.array([np.hypot(ahead, left), np.inf, np.nan]),
        angles=np.full(3, np.arctan2(left, ahead)),
        times=np.full(3, t),
        mounting=np.eye(4) if mounting is None else mounting,
    )


def test_only_a_beam_that_ends_on_another_robot_is_on_the_fleet():
    assert on_fleet(beam_to(1.95, 1), STANDING, OTHERS).tolist() == [True, False, False]
    assert not on_fleet(beam_to(1.85, 1), STANDING, OTHERS).any()
    nobody = replace(OTHERS, centres=np.zeros((0, 2)), radii=np.zeros(0), speeds=np.zeros(0))
    assert not on_fleet(beam_to(1.95, 1), STANDING, nobody).any()


@pytest.mark.parametrize("doubt", [{"pose_error": 0.1}, {"heading_error": 0.1}, {"t": -0.4}])
def test_each_doubt_widens_a_robot_by_what_it_can_explain(doubt):
    others = replace(OTHERS, **doubt)
    assert on_fleet(beam_to(1.72, 1), STANDING, others)[0]
    assert not on_fleet(beam_to(1.65, 1), STANDING, others)[0]


def test_a_lidar_may_be_mounted_off_the_axle_and_upside_down():
    mounting = np.diag([1.0, -1.0, -1.0, 1.0])
    mounting[0, 3] = 0.5
    assert on_fleet(beam_to(1.5, -1, mounting=mounting), STANDING, OTHERS)[0]


def test_a_beam_goes_by_the_pose_at_its_own_time_even_across_half_a_turn():
    turning = np.array([[-0.1, 1.0, 2.0, np.pi - 0.3], [0.1, 1.0, 2.0, -np.pi + 0.3]])
    assert on_fleet(beam_to(1, 0), turning, OTHERS)[0]
    assert not on_fleet(beam_to(1, 0, t=0.1), turning, replace(OTHERS, t=0.1))[0]
