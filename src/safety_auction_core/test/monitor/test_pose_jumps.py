"""A pose may move as far as the commands and the declared errors explain, and no further."""

import numpy as np
import pytest

from safety_auction_core import SafetyFilter
from safety_auction_core.messages import RawPoses
from safety_auction_core.monitor.poses import PoseMonitor
from safety_auction_core.scenario.margins import REAL, with_margins
from safety_auction_core.scenario.reader import parse_scenario


def cart(model="differential_drive"):
    safety = SafetyFilter(
        parse_scenario(f"""
        step: 0.05
        safety: {{distance: 1, delay: 0.1, timeout: 0.5, pose_error: 0.02, heading_error: 0.05}}
        defaults: {{model: {model}, speed: 1.5, limits: {{speed: 1.5, acceleration: 0.5}}}}
        robots: [{{name: a}}]
        """)
    )
    size = {"single_integrator": 2, "double_integrator": 4}.get(model, 3)

    def stops(*pose, speed=0.0):
        safety([np.pad(pose, (0, size - len(pose)))], [[speed, 0]])
        return list(safety.stops.values())

    return stops


@pytest.mark.parametrize("model", ["differential_drive", "single_integrator", "double_integrator"])
@pytest.mark.parametrize(("leap", "found"), [(0.039, []), (0.05, ["pose_jumped"])])
def test_a_standing_robots_pose_may_move_by_its_errors_alone(leap, found, model):
    stops = cart(model)
    assert not any(stops(0) for _ in range(20))
    assert stops(leap) == found


@pytest.mark.parametrize(("turn", "found"), [(0.09, []), (0.11, ["pose_jumped"])])
def test_so_may_its_heading(turn, found):
    stops = cart()
    stops(0)
    assert stops(0, 0, turn) == found


def test_it_cannot_walk_off_by_an_error_a_step():
    stops = cart()
    assert [stops(0.03 * k) for k in range(3)] == [[], [], ["pose_jumped"]]


@pytest.mark.parametrize(("leap", "found"), [(0.04, []), (0.12, ["pose_jumped"])])
def test_a_slow_robot_is_held_to_the_speed_that_it_was_told(leap, found):
    stops = cart()
    assert not any(stops(0.005 * k, speed=0.1) for k in range(60))
    assert stops(0.3 + leap, speed=0.1) == found


def test_a_robot_that_has_stopped_is_soon_held_to_that():
    stops, x = cart(), 0.0
    for k in range(160):
        speed = max(0.0, min(0.025 * k, 1.0, 0.025 * (100 - k)))
        assert not stops(x, speed=speed)
        x += 0.05 * speed
    assert stops(x + 0.1) == ["pose_jumped"]


def test_a_pose_that_repeats_for_a_moment_may_catch_up():
    stops, x, shown = cart(), 0.0, 0.0
    for k in range(60):
        shown = x if k % 4 == 0 else shown
        assert not stops(shown, speed=0.4)
        x += 0.05 * min(0.025 * (k + 1), 0.4)


def test_a_margin_that_is_not_declared_is_not_taken_to_be_nought():
    """Its headings are noisy, and it takes its time to stop."""
    safety = SafetyFilter(
        parse_scenario("""
        step: 0.05
        safety: {distance: 1, pose_error: 0.002}
        robots: [{name: a, speed: 0.3, limits: {speed: 0.3}}]
        """)
    )
    x = speed = 0.0
    for k in range(80):
        (told, _), *_ = safety([[x, 0, 0.003 * (-1) ** k]], [[0.3 * (10 < k < 40), 0]])
        assert not safety.stops
        speed = max(told, speed - 0.05)
        x += 0.05 * speed
    assert x > 0.4


def test_a_pose_whose_age_is_within_the_delay_may_catch_up():
    safety = SafetyFilter(
        parse_scenario("""
        step: 0.05
        safety: {distance: 1, delay: 0.4, pose_error: 0.002}
        robots: [{name: a, speed: 1, limits: {speed: 1}}]
        """)
    )
    for k in range(60):
        safety([[0.05 * (k - 0.5 * (k % 12)), 0, 0]], [[1, 0]])
        assert not safety.stops


def test_a_robot_may_move_before_its_collision_monitor_is_heard_to_let_it():
    scenario = with_margins(parse_scenario("safety: {distance: 1}\nrobots: [{name: a}]"), REAL)
    monitor = PoseMonitor(scenario, check_plausibility=True)
    for k in range(10):
        t = k * scenario.step
        assert not monitor.read(t, RawPoses.at(t, np.array([[0, 0, 2 * t]]))).faults.any()
        monitor.told(np.array([[0.0, 2.0]]), passed=np.zeros((1, 2)))
