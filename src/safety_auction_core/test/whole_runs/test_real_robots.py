"""Fleets arrive under noise and faults, and their commands stay calm."""

from dataclasses import replace

import numpy as np
import pytest
from kit import Outcome, each_robot

from safety_auction_core import load_scenario
from safety_auction_core.generate.layouts import scatter
from safety_auction_core.scenario.spec import Limits, Robot, Safety, Scenario, Simulation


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
