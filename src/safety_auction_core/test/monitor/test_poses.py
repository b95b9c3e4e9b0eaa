"""Which poses are believed, with time passed in. The tests of the live graph repeat this."""

import math

import numpy as np
import pytest
from kit import one_robot

from safety_auction_core.generate.layouts import ring
from safety_auction_core.messages import StopReason
from safety_auction_core.monitor.pose_buffer import PoseBuffer
from safety_auction_core.monitor.poses import SETTLING, PoseMonitor
from safety_auction_core.scenario.margins import REAL, with_margins
from safety_auction_core.scenario.spec import Topics

SCENARIO = with_margins(ring(2), REAL)


def feed(parts, now, pose=(0, 0, 0), frame="map", stamp=None, lag=0.0):
    buffer, monitor = parts
    buffer.take(now, 0, pose, frame, now + 9 - lag if stamp is None else stamp, lag)
    buffer.take(now, 1, (1, 0, 0), "map", now + 9, 0.0)
    return monitor.read(now, buffer.sensed())


def monitored(scenario):
    return PoseBuffer(scenario), PoseMonitor(scenario, check_plausibility=True)


@pytest.mark.parametrize(
    ("flaw", "stop"),
    [
        ({"pose": (math.nan, 0, 0)}, StopReason.POSE_NOT_FINITE),
        ({"pose": (0, 0.5, 0)}, StopReason.POSE_JUMPED),
        ({"pose": (0, 0, 3)}, StopReason.POSE_JUMPED),
        ({"frame": "odom"}, StopReason.POSE_WRONG_FRAME),
        ({"stamp": 9}, StopReason.POSE_STALE),
        ({"lag": 0.24}, StopReason.POSE_STALE),
    ],
)
def test_a_flawed_pose_is_a_named_fault_within_a_quarter_second_and_heals(flaw, stop):
    parts = monitored(SCENARIO)
    assert not feed(parts, 0.0).faults.any()
    reading = feed(parts, 0.25, **flaw)
    assert reading.faults.tolist() == [stop, StopReason.NONE]
    assert reading.states[0].tolist() == [0, 0, 0]
    assert reading.spread[0] >= 0.25 * 0.2 and reading.spread[1] == 0
    assert feed(parts, 0.3).faults[0] == (
        StopReason.NONE if stop == StopReason.POSE_STALE else stop
    )
    assert not feed(parts, 0.8).faults.any()


def test_a_jump_holds_robots_near_it_and_is_believed_once_it_has_settled():
    parts = monitored(SCENARIO)
    feed(parts, 0.0)
    assert feed(parts, 0.1, (0.8, 0, 0)).faults.tolist() == [
        StopReason.POSE_JUMPED,
        StopReason.ROBOT_NEAR,
    ]
    assert feed(parts, SETTLING, (0.8, 0, 0)).faults[0] == StopReason.POSE_JUMPED
    reading = feed(parts, SETTLING + 0.6, (0.8, 0, 0))
    assert not reading.faults.any() and reading.states[0, 0] == 0.8


def test_a_clock_that_is_ahead_is_named_with_its_offset_even_once_a_lag_hides_it():
    parts = monitored(SCENARIO)
    feed(parts, 0.0)
    reading = feed(parts, 0.1, lag=-3.0)
    assert reading.faults[0] == StopReason.CLOCK_AHEAD and "3.00 s ahead" in reading.notes[0]
    assert feed(parts, 3.2, lag=0.0).faults[0] == StopReason.CLOCK_AHEAD
    feed(parts, 3.3, lag=-3.0)
    feed(parts, 3.4)  # Now it has been set back.
    assert not feed(parts, 4.0).faults.any()


@pytest.mark.parametrize("lag", [1.5, 86400.0])
def test_a_clock_that_is_behind_is_named_with_its_offset(lag):
    reading = feed(monitored(SCENARIO), 0.0, lag=lag)
    assert reading.faults[0] and f"{lag:.2f} s behind" in reading.notes[0]


def test_a_pose_that_comes_late_and_never_moves_is_caught_with_a_finite_uncertainty():
    buffer, monitor = parts = monitored(SCENARIO)
    monitor.read(0.0, buffer.sensed())
    monitor.told(np.zeros((2, 2)))
    for now in 0.033 * np.arange(1, 40):
        feed(parts, now - 0.01)  # The bridge reads as a step begins, and as it ends.
        reading = feed(parts, now)
        monitor.told(np.array([[0.15, 0], [0, 0]]))
    assert reading.faults.tolist() == [StopReason.NOT_FOLLOWING, StopReason.NONE]
    assert 0.09 < reading.spread[0] < 0.4


def test_the_guard_is_told_the_age_of_the_oldest_pose():
    assert feed(monitored(SCENARIO), 0.0, lag=0.15).age == pytest.approx(0.15)


def test_an_origin_moves_odometry_into_the_fleets_frame():
    parts = monitored(
        one_robot(SCENARIO, 0, topics=Topics(origin=(2, 3, math.pi / 2), frame="odom"))
    )
    assert feed(parts, 0.0, (1, 0, 0.1), "odom").states[0] == pytest.approx(
        [2, 4, math.pi / 2 + 0.1]
    )
