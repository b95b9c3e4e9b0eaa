"""What real robots need beyond the guard: a watch over their poses, margins, and calm commands."""

from dataclasses import replace

import numpy as np
import pytest
from kit import EXAMPLES, Outcome, each_robot
from plant import Bounds, Plant

from safety_auction_core import SafetyFilter, ScenarioError, create_barrier, load_scenario
from safety_auction_core.export.upload import write_upload
from safety_auction_core.generate.layouts import ring, scatter
from safety_auction_core.scenario.margins import REAL, TESTBED, Margins, with_margins
from safety_auction_core.scenario.reader import parse_scenario
from safety_auction_core.scenario.spec import Limits, Outage, Robot, Safety, Scenario, Simulation

TURTLEBOT = Bounds(0.05, 0.1, 0.0, 0.1, 0.0, 0.02, 0.05, 1.0)
LAB = Bounds(0.033, 0.066, 0.0, 0.0, 0.0, 0.005, 0.02)


def filtered(bounds, count=1, speed=0.3, radius=0.22, model="differential_drive"):
    """A filter, and its robots on the independent plant, 5 m apart."""
    most = None if bounds.acceleration == np.inf else bounds.acceleration
    robot = Robot("", model=model, speed=speed, limits=Limits(speed, acceleration=most))
    keys = {key: getattr(bounds, key) for key in ("delay", "lag", "pose_error", "heading_error")}
    robots = tuple(replace(robot, name=f"r{k}") for k in range(count))
    scenario = Scenario(Safety(2 * radius, **keys), robots, step=bounds.step)
    places, random = 5j * np.arange(count), np.random.default_rng(0)
    return SafetyFilter(scenario), Plant(model, places, np.zeros(count), bounds, random, 0.11)


def noise(plant):
    count = len(plant.place)
    return np.minimum(1, plant.random.rayleigh(1 / 3, count)) * np.exp(
        7j * plant.random.random(count)
    )


@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize("since", [0, 33, 41])
@pytest.mark.parametrize(
    ("bounds", "speed", "radius"),
    [(TURTLEBOT, 0.26, 0.22), (LAB, 0.15, 0.075), (LAB, 0.02, 0.075), (TURTLEBOT, 1.0, 0.6)],
)
def test_a_robot_whose_pose_freezes_is_stopped_within_its_budget(
    bounds, speed, radius, since, noisy
):
    safety, plant = filtered(bounds, 8, speed, radius)
    forward = np.tile([speed, 0.0], (8, 1))
    for step in range(260):
        if step <= since:
            poses, frozen_at = plant.measure(noise(plant)), plant.place
        blur = np.outer(noise(plant).real * noisy * bounds.pose_error / 2, [1, 0, 0])
        list(plant.send(safety(poses + blur * (step > since), forward)))
    stopping = speed * (bounds.step + bounds.delay + bounds.lag + speed / (2 * bounds.acceleration))
    assert abs(plant.place - frozen_at).max() <= stopping + max(0.1, radius / 2) * (1 + noisy / 2)
    assert noisy or (set(safety.stops.values()) == {"not_following"} and len(safety.stops) == 8)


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


@pytest.mark.parametrize("model", ["differential_drive", "single_integrator", "double_integrator"])
@pytest.mark.parametrize("bounds", [TURTLEBOT, LAB, replace(LAB, lag=0.3, pose_error=0.05)])
@pytest.mark.parametrize("speed", [0.2, 1.5])
def test_slip_noise_and_lag_never_count_as_a_fault(bounds, model, speed):
    safety, plant = filtered(bounds, 12, speed, model=model)
    plant.place *= 100
    grip = plant.random.uniform(0.75, 1.05, (12, 1)) if model != "double_integrator" else 1
    for step in range(400):
        if step % 25 == 0 or 200 < step < 260:
            nominal = plant.random.choice([-1, 0, 0.1, 1], (12, 2)) * [speed, 2]
        list(plant.send(grip * safety(plant.measure(noise(plant)), nominal)))
        assert not safety.stops


def test_poses_are_watched_only_where_the_scenario_declares_their_error():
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


def test_real_robots_get_margins_unless_the_scenario_states_its_own():
    assert Margins.of(with_margins(ring(2), REAL)) == Margins(0.033, 0.1, 0.5, 0.0, 0.005, 0.02)
    assert Margins.of(with_margins(ring(2), TESTBED)) == Margins(0.033, 0.1, 0.0, 0.0, 0.005, 0.02)
    own = parse_scenario("""
    step: 0.05
    safety: {distance: 1, timeout: 0.2}
    simulation: {delay: 0.05, jitter: 0.04, pose_age: 0.01, lag: 0.3, pose_noise: 0.5}
    robots: [{name: a}]
    """)
    assert Margins.of(with_margins(own)) == Margins(0.05, 0.05 * 3, 0.2, 0.3, 1.5, 0.0)


def test_an_upload_carries_the_testbeds_margins(tmp_path):
    write_upload(ring(2), tmp_path)
    text = (tmp_path / "main.py").read_text()
    assert all(key in text for key in ("delay: 0.1", "pose_error: 0.005", "heading_error: 0.02"))


@pytest.mark.parametrize("keys", [{"allocator": "Auction"}, {"bidding": "posted_price"}])
def test_an_unknown_choice_is_refused_by_name(keys):
    ((name, value),) = keys.items()
    with pytest.raises(ScenarioError, match=f"{name} must be .* but is '{value}'"):
        SafetyFilter(ring(2), **keys)


@pytest.mark.parametrize(
    ("call", "kind"),
    [
        (lambda: SafetyFilter(ring(1))([0, 0, 0], [[0, 0]]), ValueError),
        (lambda: SafetyFilter(ring(1))([["x", 0, 0]], [[0, 0]]), ValueError),
        (lambda: SafetyFilter(ring(1))([[0, 0, 0]], {}), TypeError),
        (lambda: create_barrier([0]), ValueError),
        (lambda: create_barrier()([0, 0], [0, 0, 0]), ValueError),
    ],
)
def test_an_error_is_of_the_manuals_kind_and_of_pythons(call, kind):
    with pytest.raises(kind) as caught:
        call()
    assert isinstance(caught.value, ScenarioError)


def test_the_simulator_adds_lag_jitter_and_an_outage():
    def speeds(**faults):
        robot = Robot("a", (0, 0, 0), (9, 0), limits=Limits(acceleration=0.5))
        added = Simulation(**faults)
        run = Outcome(Scenario(Safety(0.15), (robot,), step=0.05, time_limit=4, simulation=added))
        return np.diff(run.states[:, 0, 0]) / 0.05

    assert (speeds() - speeds(lag=0.2)).sum() * 0.05 == pytest.approx(0.15 * 0.2, rel=1e-3)
    assert len({speeds(jitter=0.3, seed=seed).nonzero()[0][0] for seed in range(6)}) > 1
    cut = speeds(outages=(Outage(1, 2),), timeout=0.5)
    assert cut[29] == pytest.approx(0.15) and 0 < cut[32] < 0.1 and not cut[40:60].any()


@pytest.mark.parametrize("model", ["differential_drive", "single_integrator", "double_integrator"])
def test_a_fleet_arrives_with_every_fault_that_heals(model):
    limits = Limits(acceleration=0.5, reverse_speed=0.0, angular_acceleration=8.0)
    faults = Simulation(1, 0.03, 0.0, 0.002, 0.005, 0.06, 0.05, 0.1, timeout=0.2, arcs=True)
    fleet = scatter(6, 2, template=Robot("", model=model, limits=limits))
    Outcome(replace(fleet, simulation=faults, time_limit=200)).assert_safe_and_complete()


@pytest.fixture(scope="module")
def noisy_run():
    scenario = replace(load_scenario("scatter_20"), simulation=Simulation(0, 0.1, 0, 0.003, 0.01))
    run = Outcome(scenario)
    run.assert_safe_and_complete()
    return np.array([record.applied for record in run.records])


def test_robots_seldom_change_between_forward_and_reverse(noisy_run):
    signs = (np.sign(v[abs(v) > 0.02]) for v in noisy_run[..., 0].T)
    assert sum(np.count_nonzero(np.diff(sign)) for sign in signs) <= 15


def test_the_turn_does_not_flip_from_step_to_step(noisy_run):
    omega = noisy_run[..., 1] * (abs(noisy_run[..., 1]) > 0.3)
    flips = omega[1:] * omega[:-1] < 0
    assert not (flips[1:] & flips[:-1]).any()


@pytest.mark.parametrize("model", ["differential_drive", "single_integrator", "double_integrator"])
def test_a_robot_that_has_arrived_gets_exact_zeros_under_noise(model):
    parker = Robot("a", (0, 0, 0), (0.5, 0.2, 1.0)[: 3 if model == "differential_drive" else 2])
    robots = parker, Robot("b", (0, 2, 0), (4, 2))
    scenario = Scenario(Safety(0.15), robots, simulation=Simulation(0, 0.0, 0, 0.005, 0.01))
    run = Outcome(each_robot(scenario, model=model))
    settled = run.summary["first_arrival"]["a"] + 3
    assert settled < 12 and not any(r.applied[0].any() for r in run.records if r.t > settled)
