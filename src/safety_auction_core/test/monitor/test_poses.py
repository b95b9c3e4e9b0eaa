"""The bridge's decisions, with time passed in. The tests of the live graph repeat them."""

import math

import numpy as np
import pytest
from kit import observation, one_robot

from safety_auction_core.generate.layouts import ring
from safety_auction_core.messages import CheckedPoses, StopReason
from safety_auction_core.monitor.pose_buffer import PoseBuffer
from safety_auction_core.monitor.poses import SETTLING, PoseMonitor
from safety_auction_core.roles.auctioneer import Auctioneer
from safety_auction_core.roles.bridge import Bridge
from safety_auction_core.scenario.margins import REAL, with_margins
from safety_auction_core.scenario.spec import Topics

SCENARIO = with_margins(ring(2), REAL)


def feed(watch, now, pose=(0, 0, 0), frame="map", stamp=None, lag=0.0):
    inbox, watch = watch
    inbox.take(now, 0, pose, frame, now + 9 - lag if stamp is None else stamp, lag)
    inbox.take(now, 1, (1, 0, 0), "map", now + 9, 0.0)
    return watch.read(now, inbox.sensed())


def watching(scenario):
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
    watch = watching(SCENARIO)
    assert not feed(watch, 0.0).faults.any()
    reading = feed(watch, 0.25, **flaw)
    assert reading.faults.tolist() == [stop, StopReason.NONE]
    assert reading.states[0].tolist() == [0, 0, 0]
    assert reading.spread[0] >= 0.25 * 0.2 and reading.spread[1] == 0
    assert feed(watch, 0.3).faults[0] == (
        StopReason.NONE if stop == StopReason.POSE_STALE else stop
    )
    assert not feed(watch, 0.8).faults.any()


def test_a_jump_holds_robots_near_it_and_is_believed_once_it_has_settled():
    watch = watching(SCENARIO)
    feed(watch, 0.0)
    assert feed(watch, 0.1, (0.8, 0, 0)).faults.tolist() == [
        StopReason.POSE_JUMPED,
        StopReason.ROBOT_NEAR,
    ]
    assert feed(watch, SETTLING, (0.8, 0, 0)).faults[0] == StopReason.POSE_JUMPED
    reading = feed(watch, SETTLING + 0.6, (0.8, 0, 0))
    assert not reading.faults.any() and reading.states[0, 0] == 0.8


def test_a_clock_that_is_ahead_is_named_with_its_offset_even_once_a_lag_hides_it():
    watch = watching(SCENARIO)
    feed(watch, 0.0)
    reading = feed(watch, 0.1, lag=-3.0)
    assert reading.faults[0] == StopReason.CLOCK_AHEAD and "3.00 s ahead" in reading.notes[0]
    assert feed(watch, 3.2, lag=0.0).faults[0] == StopReason.CLOCK_AHEAD
    feed(watch, 3.3, lag=-3.0)
    feed(watch, 3.4)  # Now it has been set back.
    assert not feed(watch, 4.0).faults.any()


@pytest.mark.parametrize("lag", [1.5, 86400.0])
def test_a_clock_that_is_behind_is_named_with_its_offset(lag):
    reading = feed(watching(SCENARIO), 0.0, lag=lag)
    assert reading.faults[0] and f"{lag:.2f} s behind" in reading.notes[0]


def test_a_pose_that_comes_late_and_never_moves_is_caught_with_a_finite_spread():
    inbox, poses = watch = watching(SCENARIO)
    poses.read(0.0, inbox.sensed())
    poses.told(np.zeros((2, 2)))
    for now in 0.033 * np.arange(1, 40):
        feed(watch, now - 0.01)  # The bridge reads as a step begins, and as it ends.
        reading = feed(watch, now)
        poses.told(np.array([[0.15, 0], [0, 0]]))
    assert reading.faults.tolist() == [StopReason.NOT_FOLLOWING, StopReason.NONE]
    assert 0.09 < reading.spread[0] < 0.4


def test_the_guard_is_told_the_age_of_the_oldest_pose():
    assert feed(watching(SCENARIO), 0.0, lag=0.15).age == pytest.approx(0.15)


def test_an_origin_moves_odometry_into_the_fleets_frame():
    watch = watching(
        one_robot(SCENARIO, 0, topics=Topics(origin=(2, 3, math.pi / 2), frame="odom"))
    )
    assert feed(watch, 0.0, (1, 0, 0.1), "odom").states[0] == pytest.approx(
        [2, 4, math.pi / 2 + 0.1]
    )


def test_silence_stops_one_robot_or_all_and_an_answer_heals():
    bridge, auctioneer, forward = Bridge(SCENARIO, True), Auctioneer(SCENARIO), np.array([0.1, 0.0])
    reading = CheckedPoses(np.array([[0, 0, 0.0], [1, 0, 0]]), np.zeros(2, int), np.zeros(2))

    def stops_after_half_a_second(answering, planned=True, command=forward):
        for _ in range(15):
            now = 0.033 * bridge.step
            situation = auctioneer.observe(bridge.observation(now, now, reading))
            if planned:
                bridge.take_allocation(auctioneer.allocate(situation))
            for row in answering:
                bridge.take_reply(row, bridge.step, command, forward, 0, False)
            commands, stops, _ = bridge.decide(now, now, reading)
        assert (commands[:, 0] == 0.1 * (stops == 0)).all()
        return stops.tolist()

    assert stops_after_half_a_second([0, 1]) == [0, 0]
    assert stops_after_half_a_second([0]) == [0, StopReason.NO_COMMAND]
    assert stops_after_half_a_second([], planned=False) == [StopReason.NO_AUCTIONEER] * 2
    assert stops_after_half_a_second([0, 1], command=np.ones(7)) == [StopReason.BAD_COMMAND] * 2
    assert stops_after_half_a_second([0, 1]) == [0, 0]
    bridge.emergency = True
    assert stops_after_half_a_second([0, 1]) == [StopReason.EMERGENCY_STOP] * 2


def test_a_held_robot_takes_no_share_and_the_other_keeps_clear_of_where_it_may_be():
    def closing_speed(spread):
        seen = observation(np.array([[0, 0, 0], [0.35, 0, np.pi]]), np.tile([0.15, 0.0], (2, 1)))
        seen.held[1], seen.spread[1] = True, spread
        auctioneer = Auctioneer(SCENARIO)
        witness = auctioneer.allocate(auctioneer.observe(seen)).shares.witness
        assert not witness[1].any() and not auctioneer.house.awaited
        return witness[0, 0]

    assert closing_speed(0.13) < 0.5 * closing_speed(0.0)
