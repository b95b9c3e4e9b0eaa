"""A robot that is parked within its pose error of a surface leaves, and never closes in."""

from dataclasses import replace

import numpy as np
import pytest
from kit import Outcome, drawn
from plant import Bounds, Plant

from safety_auction_core import SafetyFilter
from safety_auction_core.scenario.reader import parse_scenario

ROOM = "arena: {min: [0, 0], max: [8, 4]}"


def parked(start, floor=ROOM, model="differential_drive", reverse="null", others=""):
    return parse_scenario(f"""
    step: 0.05
    time_limit: 20
    safety:
      {{distance: 0.44, delay: 0.15, timeout: 0.5, lag: 0.1, pose_error: 0.05, heading_error: 0.1}}
    {floor}
    defaults:
      model: {model}
      goal_tolerance: 0.1
      speed: 0.26
      limits: {{speed: 0.3, wheel_base: 0.287, acceleration: 0.5, reverse_speed: {reverse}}}
    robots: [{{name: r, start: {start}, goal: [2.5, 0.45]}}, {others}]
    """)


@pytest.mark.parametrize("reverse", ["null", 0])
@pytest.mark.parametrize("heading", [0, -0.7, -np.pi / 2, -2.5, np.pi])
def test_it_leaves_a_wall_whichever_way_it_faces(heading, reverse):
    run = Outcome(parked([1, 0.25, heading], reverse=reverse))
    run.assert_safe_and_complete()
    assert run.states[:, 0, 1].min() >= 0.25 - 1e-9


@pytest.mark.parametrize(
    "scenario",
    [
        parked([0.25, 0.25, -2.3]),
        parked([1, 0.2701, -np.pi / 2], reverse=0),
        parked([1, 0.25, 0], "obstacles: [{center: [1, -0.3], radius: 0.3}]"),
        replace(parked([1, 0.25, 0], ""), map=drawn("........ " * 3 + "########", 0.5, (0, -0.5))),
        parked([1, 0.45, 0], "", others="{name: p, start: [1, 0, 0], goal: [1, 0], pinned: true}"),
        parked([1, 0.25, 0], model="single_integrator"),
        parked([1, 0.25, 0], model="double_integrator"),
    ],
    ids=["corner", "just outside", "post", "map", "robot", "holonomic", "double integrator"],
)
def test_it_leaves_any_surface(scenario):
    Outcome(scenario).assert_safe_and_complete()


@pytest.mark.parametrize("model", ["differential_drive", "single_integrator"])
@pytest.mark.parametrize("seed", range(3))
def test_one_that_truly_touches_the_wall_leaves_on_the_independent_plant(model, seed):
    safety, random = SafetyFilter(parked([1, 0.25, 0], model=model)), np.random.default_rng(seed)
    bounds = Bounds(0.05, 0.15, 0.0, 0.1, 0.0, 0.05, 0.1, 0.5)
    plant = Plant(model, np.array([1 + 0.22j]), np.zeros(1), bounds, random, 0.287)
    plant.separate[:] = True
    for _ in range(120):
        commands = safety(plant.measure(0.6j), [[0.2, 0]])
        assert min(place[0].imag for place in plant.send(commands)) >= 0.22 - 1e-9
    assert plant.place[0].imag > 0.22 + 0.05


def test_one_that_is_not_asked_to_move_stays():
    scenario = parked([1, 0.25, 0])
    robot = replace(scenario.robots[0], goal=(1, 0.25), pinned=True)
    safety = SafetyFilter(replace(scenario, robots=(robot,)))
    assert not any(safety([[1, 0.25, 0]], [[0, 0]]).any() for _ in range(20))
