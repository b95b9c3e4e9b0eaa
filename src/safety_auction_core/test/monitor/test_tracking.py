"""A robot whose pose freezes, is lost or belies its commands is stopped."""

from dataclasses import replace

import numpy as np
import pytest
from kit import EXAMPLES
from plant import Bounds
from tracked import LAB, TURTLEBOT, filtered, noise

from safety_auction_core import SafetyFilter, load_scenario
from safety_auction_core.generate.layouts import ring


@pytest.mark.parametrize("blur", [0.0, 0.5])
@pytest.mark.parametrize("pulses", [(1, 0), (1, 1, 0), (1, 1, 1, 1, 1, -0.2)])
def test_commands_that_come_in_pulses_do_not_hide_a_frozen_pose(pulses, blur):
    safety, plant = filtered(LAB, 4)
    plant.habit[:], frozen = 0, plant.measure(0)
    for step in range(60):
        poses = frozen + np.outer(noise(plant).real * blur * LAB.pose_error, [1, 0, 0])
        list(plant.send(safety(poses, np.tile([0.3 * pulses[step % len(pulses)], 0], (4, 1)))))
    assert list(safety.stops.values()) == ["not_following"] * 4
    assert plant.place.real.max() <= 0.1 + 0.3 * (2 * LAB.step + LAB.delay)


@pytest.mark.parametrize("since", [0, 8, 40])
def test_a_double_integrator_whose_state_freezes_stops(since):
    safety, plant = filtered(replace(LAB, acceleration=0.5), model="double_integrator")
    plant.habit[:] = 0
    for step in range(300):
        if step <= since:
            frozen, frozen_at = plant.measure(0), plant.place[0]
        list(plant.send(safety(frozen, [[0.5, 0]])))
    assert safety.stops == {"r0": "not_following"} and abs(plant.velocity[0]) < 1e-6
    assert abs(plant.place[0] - frozen_at) < 0.4


@pytest.mark.parametrize("mend", ["pose", "resume"])
def test_it_stays_stopped_until_its_pose_moves_or_it_is_resumed(mend, caplog):
    safety, plant = filtered(LAB)
    frozen = plant.measure(0)
    for _ in range(300):
        list(plant.send(commands := safety(frozen, [[0.3, 0]])))
    assert not commands.any() and caplog.text.count("r0 stopped: not following") == 1
    if mend == "resume":
        safety.resume()
    assert safety(plant.measure(0) if mend == "pose" else frozen, [[0.3, 0]]).any()


def test_a_robot_that_goes_the_wrong_way_is_stopped_for_good():
    safety, plant = filtered(TURTLEBOT)
    for _ in range(200):
        list(plant.send(-safety(plant.measure(noise(plant)), [[0.3, 0]])))
    assert safety.stops == {"r0": "not_following"} and abs(plant.place[0]) < 0.3


def test_the_others_keep_clear_of_where_a_robot_that_does_not_follow_may_be():
    safety, plant = filtered(LAB, 2)
    plant.place, plant.heading = np.array([0, 2 + 0j]), np.array([0, np.pi])
    frozen, least = plant.measure(0)[0], np.inf
    for _ in range(400):
        poses = np.array([frozen, plant.measure(0)[1]])
        turn = np.angle((frozen[0] + 0.2 - plant.place[1]) * np.exp(-1j * plant.heading[1]))
        for places in plant.send(safety(poses, [[0.3, 0], [0.25, 3 * turn]])):
            least = min(least, abs(places[0] - places[1]))
    assert plant.place[0].real > 0.08 and 0.44 <= least < 0.9


def test_poses_are_monitored_only_where_the_scenario_declares_their_error():
    scenario, forward = ring(1), [[0.1, 0]]
    declared = replace(scenario, safety=replace(scenario.safety, pose_error=0.0))
    for given, stops in ((scenario, {}), (declared, {"r1": "pose_jumped"})):
        safety = SafetyFilter(given)
        safety([[0, 0, 0]], forward)
        safety([[0.8, 0, 0]], forward)
        assert safety.stops == stops


@pytest.mark.parametrize("bounds", [Bounds(acceleration=0.5), Bounds(delay=0.1, acceleration=0.5)])
def test_a_double_integrator_whose_pose_is_lost_stops(bounds):
    safety, plant = filtered(bounds, model="double_integrator")
    plant.habit[:] = 0
    for step in range(200):
        states = plant.measure(0) * (1 if step < 10 else np.nan)
        list(plant.send(safety(states, [[0.5, 0]])))
        assert abs(plant.velocity[0]) <= 0.3
    assert abs(plant.velocity[0]) < 1e-6 and safety.stops == {"r0": "pose_not_finite"}


def test_a_users_model_whose_pose_is_lost_stops():
    scenario = load_scenario(EXAMPLES / "drones.yaml")
    safety, count = SafetyFilter(scenario), len(scenario.robots)
    states = np.array([robot.start for robot in scenario.robots], float)
    states[0, 3] = 0.3
    for step in range(300):
        seen = states.copy()
        seen[0] *= np.nan if step else 1
        commands = safety(seen, np.zeros((count, 3)))
        states += scenario.step * np.hstack([states[:, 3:], commands - 0.2 * states[:, 3:]])
    assert abs(states[0, 3:]).max() < 1e-3
