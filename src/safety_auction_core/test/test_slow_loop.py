"""`SafetyFilter` goes by the time that it is given."""

import numpy as np
import pytest
from plant import TICKS, Bounds, Plant

from safety_auction_core import SafetyFilter, ScenarioError
from safety_auction_core.scenario.reader import parse_scenario

FULL_SPEED = [[1.5, 0.0]]
EPOCH = 1.8e9  # Any steady clock will do.


def cart(timeout=0.0):
    return SafetyFilter(
        parse_scenario(f"""
        step: 0.05
        safety: {{distance: 0.6, timeout: {timeout}, gains: [20]}}
        arena: {{min: [-1, -9], max: [6, 9]}}
        robots: [{{name: a, speed: 1.5, limits: {{speed: 1.5, acceleration: 0.5}}}}]
        """)
    )


def test_a_fast_robot_that_is_filtered_too_seldom_stops_short_of_the_wall_and_says_why(caplog):
    safety, stops = cart(), []
    plant = Plant(
        "differential_drive", np.zeros(1), np.zeros(1), Bounds(), np.random.default_rng(0)
    )
    for _ in range(80):
        commands = safety(plant.measure(0), FULL_SPEED, t=EPOCH + plant.time)
        stops += safety.stops.values()
        assert max(place[0].real for place in plant.send(commands, 5 * TICKS // 2)) <= 5.7
    assert plant.place[0].real > 5.5 and stops.count("late_step") == 1
    assert caplog.text.count("a step came 0.125 s after the last") == 1


def test_it_brakes_by_the_time_that_has_passed():
    safety, pose = cart(timeout=0.5), [[0, 0, 0]]
    for k in range(20):
        speed = safety(pose, FULL_SPEED, t=0.05 * k)[0, 0]
    assert safety(pose, [[np.nan, 0]], t=0.95 + 0.3)[0, 0] == pytest.approx(speed - 0.5 * 0.3)


@pytest.mark.parametrize(("timeout", "intervals"), [(0.0, [0.04, 0.07]), (0.5, [0.05, 0.5])])
def test_jitter_and_lateness_that_the_timeout_covers_are_no_fault(timeout, intervals, caplog):
    safety = cart(timeout)
    for t in np.cumsum(intervals * 10):
        assert safety([[0, 0, 0]], [[0.1, 0]], t=t).any() and not safety.stops
    assert not caplog.text


def test_a_loop_that_is_seconds_late_keeps_the_fleet_stopped():
    safety = cart()
    safety([[0, 0, 0]], FULL_SPEED, t=0.0)
    for t in (3.0, 6.0, 9.0):
        assert not safety([[0, 0, 0]], FULL_SPEED, t=t).any()
        assert safety.stops == {"a": "late_step"}
    assert safety([[0, 0, 0]], FULL_SPEED, t=9.05).any()


def test_times_that_are_a_step_apart_change_nothing():
    timed, untimed = cart(), cart()
    for k in range(60):
        pose = [[0.09 * k, 0, 0]]
        t = None if k % 7 == 3 else 12.3 + 0.05 * k
        assert timed(pose, FULL_SPEED, t=t) == pytest.approx(untimed(pose, FULL_SPEED))


@pytest.mark.parametrize(
    ("t", "words"), [(0.9, "went back"), (np.nan, "finite"), ("soon", "number of seconds")]
)
def test_a_bad_time_is_refused_and_the_filter_carries_on(t, words):
    safety = cart()
    safety([[0, 0, 0]], FULL_SPEED, t=1.0)
    with pytest.raises(ScenarioError, match=words):
        safety([[0, 0, 0]], FULL_SPEED, t=t)
    assert safety([[0, 0, 0]], FULL_SPEED, t=1.05)[0, 0] == pytest.approx(0.05)


def test_the_others_keep_clear_of_how_far_a_lost_robot_got_in_a_slow_loop():
    safety = SafetyFilter(
        parse_scenario("""
        step: 0.05
        safety: {distance: 0.5, gains: [20]}
        defaults: {speed: 1, limits: {speed: 1, acceleration: 2}}
        robots: [{name: a}, {name: b}]
        """)
    )
    places, random = np.array([0, 14]), np.random.default_rng(0)
    plant = Plant("differential_drive", places, np.array([0, np.pi]), Bounds(), random)
    for second in range(25):
        poses = plant.measure(0)
        poses[0] *= np.nan if second > 5 else 1
        commands = safety(poses, [[1, 0], [float(second > 6), 0]], t=second)
        assert min(abs(a - b) for a, b in plant.send(commands, 20 * TICKS)) >= 0.5


def test_one_late_step_does_not_cost_a_double_integrator_its_brakes():
    safety = SafetyFilter(
        parse_scenario("""
        step: 0.05
        safety: {distance: 0.5, delay: 0.1}
        arena: {min: [-9, -9], max: [4.75, 9]}
        robots: [{name: a, model: double_integrator, speed: 1, limits: {speed: 1, acceleration: 3}}]
        """)
    )
    bounds, random = Bounds(delay=0.1, acceleration=3), np.random.default_rng(0)
    plant, paused = Plant("double_integrator", np.zeros(1), np.zeros(1), bounds, random), False
    for _ in range(200):
        commands = safety(plant.measure(0), [[3, 0]], t=plant.time)
        pauses = not paused and plant.place[0].real > 3.2
        paused |= pauses
        places = plant.send(commands, 11 * TICKS if pauses else TICKS)
        assert max(place[0].real for place in places) <= 4.5
    assert paused
