"""Whole runs under `pairwise`: safe, and never jammed."""

from dataclasses import replace

import numpy as np
import pytest
from kit import Outcome, each_robot, one_robot

from safety_auction_core import load_scenario
from safety_auction_core.generate.layouts import ring, scatter
from safety_auction_core.scenario.reader import parse_scenario, shipped_names
from safety_auction_core.scenario.spec import Karma, Limits, LookAhead, Robot, Simulation, Valuation

HOPELESS = ("goal_behind_wall", "shared_goal")


def passage(length, *robots):
    """Two rooms, joined by a way that fits one robot."""
    return parse_scenario(f"""
    safety: {{distance: 0.2}}
    defaults: {{speed: 0.3, goal_tolerance: 0.1, limits: {{speed: 0.35, turn_rate: 0.5}}}}
    obstacles: [{{min: [0, 0.15], max: [{length}, 3]}}, {{min: [0, -3], max: [{length}, -0.15]}}]
    robots: [{{name: east, start: [-1, 0, 0], goal: [3, 0]}}, {", ".join(robots)}]
    """)


@pytest.mark.parametrize("name", [name for name in shipped_names() if name not in HOPELESS])
def test_a_shipped_scenario_is_safe_and_complete(name):
    scenario = load_scenario(name)
    if name == "rush_hour":  # It repeats its trips for a quarter of an hour.
        scenario = replace(scenario, robots=tuple(replace(r, trips=3) for r in scenario.robots))
    Outcome(scenario).assert_safe_and_complete()


@pytest.mark.parametrize("name", HOPELESS)
def test_a_goal_out_of_reach_is_safe_and_names_who_is_left(name):
    summary = Outcome(load_scenario(name)).summary
    assert summary["safe"] and summary["stranded"] and summary["ending"] == "time_limit"


def test_a_robot_that_stays_stuck_is_reported_by_name():
    run = Outcome(replace(load_scenario("goal_behind_wall"), time_limit=25))
    assert [(event.kind, event.robots) for event in run.events] == [("stuck", ("r1",))]
    assert np.ptp(run.states[-300:], axis=0).max() < 1e-3, "no turn gets it past a wall"


def test_a_robot_with_all_the_credit_hardly_gives_way():
    effort = Outcome(load_scenario("full_credit")).summary["effort"]
    assert effort["r1"] < 0.1 * effort["r2"]


@pytest.mark.parametrize("base", [1.2, 8, 1000])
@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("name", ["doorway", "intersection"])
def test_the_robot_with_more_credit_takes_the_bottleneck_first(name, first, base):
    run = Outcome(one_robot(load_scenario(name), first, valuation=Valuation(base=base)))
    run.assert_safe_and_complete()
    past = run.states[..., 0] > 1 if name == "doorway" else run.states[:, [0, 1], [1, 0]] > 0
    assert past.argmax(axis=0).argmin() == first
    assert name != "doorway" or run.summary["makespan"] < 11.5  # No plan slows a merged pair.


@pytest.mark.parametrize("length", [0.1, 1.2])
@pytest.mark.parametrize(
    "other",
    [
        "{name: west, start: [2.2, 0, 3.14159], goal: [-2, 0]}",
        "{name: parked, start: [0.05, 0, 1.57], goal: [0.05, 0]}",
    ],
)
def test_a_door_or_corridor_clears(length, other):
    Outcome(passage(length, other)).assert_safe_and_complete()


@pytest.mark.parametrize("width", [0.21, 0.24])
def test_a_door_hardly_wider_than_a_robot_lets_robots_through(width):
    doors = passage(0.1, "{name: second, start: [-1, 0.5, 0], goal: [2, -0.5]}")
    above, below = doors.obstacles
    narrow = replace(above, min=(0, width / 2)), replace(below, max=(0.1, -width / 2))
    Outcome(replace(doors, obstacles=narrow)).assert_safe_and_complete()


def test_equals_that_reach_a_door_together_merge_without_delay():
    assert Outcome(load_scenario("doorway")).summary["makespan"] < 11.5


def test_the_doorway_clears_at_a_coarse_step():
    Outcome(replace(load_scenario("doorway"), step=0.1)).assert_safe_and_complete()


def test_four_robots_clear_a_crossing_of_narrow_corridors():
    two = load_scenario("intersection")
    south = replace(two.robots[0], name="r3", start=(0, 1.3, -np.pi / 2), goal=(0, -1.3))
    west = replace(two.robots[0], name="r4", start=(1.3, 0, np.pi), goal=(-1.3, 0))
    Outcome(
        replace(two, robots=(*two.robots, south, west), time_limit=120)
    ).assert_safe_and_complete()


@pytest.mark.parametrize("model", ["differential_drive", "single_integrator", "double_integrator"])
@pytest.mark.parametrize(
    "layout", [lambda **k: ring(7, **k), lambda **k: scatter(14, 3, mixed=True, **k)]
)
def test_each_model_gets_through(model, layout):
    robot = Robot("", model=model, limits=Limits(acceleration=0.3))
    Outcome(layout(template=robot)).assert_safe_and_complete()


@pytest.mark.parametrize("count", [2, 5, 8])
def test_constant_speed_robots_get_through_by_steering_alone(count):
    run = Outcome(ring(count, radius=1.5, template=Robot("", model="constant_speed_unicycle")))
    run.assert_safe_and_complete()
    assert run.summary["stops"] == {}


@pytest.mark.parametrize(
    "scenario",
    [
        pytest.param(ring(50), id="many"),
        pytest.param(ring(8, scale=7), id="large"),
        pytest.param(replace(ring(8), step=0.1), id="coarse"),
        pytest.param(replace(scatter(10), karma=Karma(), look_ahead=LookAhead()), id="karma"),
        pytest.param(one_robot(ring(6), 0, speed=0.5, limits=Limits(0.6)), id="one fast"),
        pytest.param(
            one_robot(
                one_robot(ring(6), 0, model="double_integrator"), 1, model="constant_speed_unicycle"
            ),
            id="mixed",
        ),
        pytest.param(each_robot(ring(4), trips=3, via=((0.0, 0.4),)), id="trips"),
        pytest.param(
            replace(
                each_robot(scatter(12), limits=Limits(acceleration=0.5)),
                simulation=Simulation(0, 0.1, 0, 0.005),
            ),
            id="delay and noise",
        ),
    ],
)
def test_other_fleets_are_safe_and_complete(scenario):
    Outcome(scenario).assert_safe_and_complete()


def test_the_qp_baseline_runs_pairwise_too():
    Outcome(ring(6), allocator="qp").assert_safe_and_complete()


def test_a_meeting_far_from_the_origin_is_the_same_meeting():
    text = "safety: {distance: 0.15}\nrobots: [{name: a, start: [X1, 0, 0], goal: [X3, 0]},"
    text += " {name: b, start: [X3, 0.02, 3.14], goal: [X1, 0]}]"
    near, far = (Outcome(text.replace("X", prefix)) for prefix in ("", "500000"))
    far.assert_safe_and_complete()
    assert far.states[..., 1] == pytest.approx(near.states[..., 1], abs=1e-4)


@pytest.mark.parametrize("model", ["differential_drive", "double_integrator"])
def test_a_linked_pair_of_unequal_speed_keeps_its_link_through_oncoming_traffic(model):
    Outcome(f"""
    safety: {{distance: 0.15, links: [{{robots: [a, b], range: 0.4}}]}}
    defaults: {{model: {model}, limits: {{acceleration: 0.3}}}}
    robots:
      - {{name: a, start: [-1, 0.15, 0], goal: [1, 0.15], speed: 0.18}}
      - {{name: b, start: [-1, -0.15, 0], goal: [1, -0.15], speed: 0.08}}
      - {{name: c, start: [1, 0, 3.14159], goal: [-1, 0]}}
    """).assert_safe_and_complete()


def test_robots_dodge_a_moving_zone_even_when_parked():
    run = Outcome("""
    safety: {distance: 0.15, zones: [{center: [1, 0], radius: 0.2, velocity: [-0.08, 0]}]}
    robots:
      - {name: a, start: [-1, 0, 0], goal: [2, 0]}
      - {name: b, start: [0.3, 0, 0], goal: [0.3, 0]}
    """)
    run.assert_safe_and_complete()
    centre = 1 - 0.08 * 0.033 * np.arange(len(run.states))[:, None]
    assert np.hypot(run.states[..., 0] - centre, run.states[..., 1]).min() > 0.275


def test_a_zone_that_nobody_can_outrun_is_reported_as_a_breach():
    run = Outcome("""
    safety: {distance: 0.15, zones: [{center: [3, 0], radius: 1, velocity: [-5, 0]}]}
    robots: [{name: a, start: [0, 0, 0], goal: [1, 0]}]
    """)
    assert not run.summary["safe"]
    assert run.summary["breaches"] == ["a and zone 1"]


def test_urgency_follows_the_trip():
    scenario = each_robot(ring(2), trips=2, valuation=Valuation(growth=1))
    run = Outcome(one_robot(scenario, 0, valuation=Valuation(growth=1, urgency=(8, 1 / 8))))
    assert [auction.credits["r1"] for auction in run.auctions] == pytest.approx(
        [0.7079, 0.2921], abs=1e-4
    )


def test_a_run_repeats_exactly():
    scenario = replace(scatter(8), simulation=Simulation(3, pose_noise=0.002))
    assert np.array_equal(Outcome(scenario).states, Outcome(scenario).states)
