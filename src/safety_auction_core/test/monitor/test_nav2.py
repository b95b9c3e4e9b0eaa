"""What a Nav2 fleet needs of the core: poses from TF, simulated time, and advice on wiring."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from safety_auction_core.generate.layouts import ring
from safety_auction_core.messages import StopReason
from safety_auction_core.monitor.clock import SteadyTime
from safety_auction_core.monitor.collision_monitors import CollisionMonitors
from safety_auction_core.monitor.frames import NotLocated, Transform, Tree
from safety_auction_core.monitor.pose_buffer import PoseBuffer
from safety_auction_core.monitor.poses import SETTLING, PoseMonitor
from safety_auction_core.monitor.wiring import End, Mistakes, Port
from safety_auction_core.scenario.margins import REAL, with_margins

SCENARIO = with_margins(ring(1), REAL)
COMMAND = Port("command", "/a/cmd_vel", ("TwistStamped", "Twist"))


def flat(x, y=0.0, heading=0.0):
    return x, y, 0.0, 0.0, 0.0, math.sin(heading / 2), math.cos(heading / 2)


def localised(now, odometry, correction, scanned=None):
    tree = Tree()
    tree.take("base_link", Transform("base_footprint", flat(0)))
    tree.take("base_footprint", Transform("a/odom", odometry, now, now + 8.95, 0.05))
    tree.take("a/odom", Transform("/map", correction, scanned or now, now + 10, -1.0))
    return tree


def test_a_pose_is_the_product_of_transforms_in_space_up_one_branch_and_down_another():
    turns, places = Rotation.random(3, random_state=1), np.arange(9.0).reshape(3, 3) ** 0.5
    tree = Tree()
    for k, (parent, child) in enumerate([("world", "map"), ("world", "a"), ("a", "base")]):
        tree.take(child, Transform(parent, [*places[k], *turns[k].as_quat()], 1.0))
    place = turns[0].inv().apply(places[1] + turns[1].apply(places[2]) - places[0])
    ahead = (turns[0].inv() * turns[1] * turns[2]).apply([1, 0, 0])
    expected = *place[:2], math.atan2(ahead[1], ahead[0])
    assert tree.locate(1.0, "map", "base").pose == pytest.approx(expected)


def test_a_pose_is_as_old_as_its_odometry_until_localisation_falls_silent():
    found = localised(5.0, flat(1), flat(2, 0, math.pi / 2), 1.0).locate(5.0, "map", "base_link")
    assert found.pose == pytest.approx((2, 1, math.pi / 2))
    assert (found.odometry, found.heard, found.lag) == ((1, 0, 0), 5.0, 0.05)
    with pytest.raises(NotLocated, match="from 'map' to 'a/odom' has not come for 5 s"):
        localised(7.0, flat(1), flat(2), 1.0).locate(7.0, "map", "base_link")


def test_a_tree_that_is_empty_loops_or_never_moves_gives_no_pose():
    tree = Tree()
    with pytest.raises(NotLocated, match="none has come"):
        tree.locate(0.0, "map", "a")
    tree.take("a", Transform("b", flat(0), 0.0))
    tree.take("b", Transform("a", flat(0), 0.0))
    with pytest.raises(NotLocated, match="ends at 'b'"):
        tree.locate(0.0, "map", "a")
    tree.take("a", Transform("map", flat(0)))
    with pytest.raises(NotLocated, match="no odometry moves 'a'"):
        tree.locate(0.0, "map", "a")


def drive(correction, seconds=3.0, grip=1.0):
    """Drive a robot on while it is free. Return its faults, its distance, and the monitor."""
    buffer, monitor, x, faults = PoseBuffer(SCENARIO), PoseMonitor(SCENARIO, True), 0.0, []
    for now in np.arange(1, 1 + seconds, SCENARIO.step):
        tree = localised(now, flat(grip * x), correction(now - 1))
        pose, odometry, heard, stamp, lag = tree.locate(now, "map", "base_link")
        buffer.take(heard, 0, pose, "map", stamp, lag, odometry)
        faults.append(monitor.read(now, buffer.sensed()).faults[0])
        speed = 0.15 * (faults[-1] == StopReason.NONE)
        monitor.told(np.array([[speed, 0.0]]))
        x += speed * SCENARIO.step
    return faults, x, monitor


def test_small_corrections_are_no_fault_even_against_the_way_that_it_drives():
    faults, _, monitor = drive(lambda t: flat(-0.1 * (t // 0.7), 0, 0.02 * (t // 0.7 % 2)))
    assert not any(faults) and monitor.corrected[:, 0] == pytest.approx([0.1, 0.02], abs=0.005)


@pytest.mark.parametrize("new", [flat(0, 0.17), flat(3), flat(0, 0, 0.3)])
def test_a_relocalisation_is_a_jump_and_is_believed_once_it_has_settled(new):
    faults, _, monitor = drive(lambda t: new if t > 0.5 else flat(0), SETTLING + 2)
    assert (
        set(faults) == {StopReason.NONE, StopReason.POSE_JUMPED} and faults[-1] == StopReason.NONE
    )
    assert faults.count(StopReason.POSE_JUMPED) * SCENARIO.step >= SETTLING
    assert not monitor.corrected.round(6).any()


def test_corrections_do_not_hide_frozen_odometry():
    faults, way, _ = drive(lambda t: flat(0.03 * (t // 0.2)), grip=0.0)
    assert faults[-1] == StopReason.NOT_FOLLOWING and way < 0.11


def test_simulated_time_runs_on_through_a_reset_and_stands_in_a_pause():
    shown = wall = 0.0
    clock, seen = SteadyTime(lambda: shown, lambda: wall), []
    for wall, shown in enumerate([0, 0, 500, 502, 502, 0, 1]):  # noqa: B007
        seen.append((clock(), clock.still))
    assert [now for now, _ in seen] == [0, 0, 0, 2, 2, 2, 3]
    assert [k for k, (_, still) in enumerate(seen) if still] == [1, 4]


def test_under_simulated_time_a_stamp_may_be_a_tick_ahead_and_one_from_before_a_reset_is_dropped():
    buffer = PoseBuffer(SCENARIO, one_clock=True)
    buffer.take(1.0, 0, (1, 0, 0), "map", 50.1, -0.1)
    buffer.take(1.1, 0, (2, 0, 0), "map", 50.2, -50.0)
    sensed = buffer.sensed()
    assert (sensed.states[0, 0], sensed.taken[0], sensed.flaws[0]) == (1, 1.0, StopReason.NONE)
    assert "use_sim_time" in buffer.mistakes[0]


@pytest.mark.parametrize(
    ("ends", "chosen"),
    [
        ({}, "TwistStamped"),
        ({"/base": "String"}, "TwistStamped"),
        ({"/base": "Twist"}, "Twist"),
        ({"/base": "TwistStamped", "/newcomer": "Twist"}, "TwistStamped"),
        ({"/base": "Twist", "/_ros2cli_7": "TwistStamped"}, "Twist"),
    ],
)
def test_the_type_is_that_of_the_robot_and_not_of_a_tool(ends, chosen):
    assert COMMAND.choose("TwistStamped", [End(*end) for end in ends.items()]) == chosen


def test_a_mistake_is_said_once_when_it_has_lasted_and_again_when_it_is_mended():
    mistakes, wrong = Mistakes(0.0), {"/a": "wrong"}
    found = {0: wrong, 3: wrong, 4: wrong, 5: wrong, 6: {}, 7: wrong, 7.5: wrong, 8: wrong}
    said = {now: news for now in found if (news := mistakes.update(now, found[now]))}
    assert said == {4: ["wrong"], 6: ["/a is in order now"], 8: ["wrong"]}


def test_a_monitor_is_believed_while_it_speaks_and_when_it_has_fallen_silent_on_a_zero():
    monitors, commands = CollisionMonitors(4), np.ones((4, 2))
    for row, v in enumerate([0.3, 0.0, np.nan]):
        monitors.take(0.0, row, v, 0.0)
    assert monitors.passed(0.1, commands)[:, 0].tolist() == [0.3, 0, 1, 1]
    assert monitors.passed(9.0, commands)[:, 0].tolist() == [1, 0, 1, 1]


def test_a_recorder_does_not_count_as_hearing_a_command():
    port, ends = Port("command", "/a/cmd_vel", ("Twist",)), [End("/rosbag2_recorder", "Twist")]
    assert "nobody hears" in next(port.mistakes("Twist", ends))


def test_a_clock_is_no_longer_ahead_once_our_own_has_been_set():
    buffer, flaws = PoseBuffer(ring(2)), []
    for now, behind in ((1.0, 60), (1.1, 60), (1.2, 0)):
        buffer.take(now, 0, (0, 0, 0), "map", 1000 + now, -behind)
        flaws.append(buffer.sensed().flaws[0])
    assert flaws == [StopReason.CLOCK_AHEAD, StopReason.CLOCK_AHEAD, StopReason.NONE]
