import inspect
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from kit import good

from safety_auction_core import ScenarioError
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.generate.layouts import ring
from safety_auction_core.messages import StopReason
from safety_auction_core.safety.guard.guard import Guard, _allowed
from safety_auction_core.safety.neighbours import NeighbourList
from safety_auction_core.scenario.margins import OLDEST_POSE
from safety_auction_core.scenario.spec import Box, Limits, Link, Robot, Scenario


def guard_for(count, **keys):
    scenario = replace(ring(count, template=Robot("", **keys)), arena=None)
    return Guard(scenario, Fleet(scenario))


def test_a_harmless_command_passes_untouched():
    commands, stops = guard_for(2)(0.0, good([[0, 0, 0], [1, 0, 3.0]]), np.full((2, 2), 0.1))
    assert (commands == 0.1).all() and not stops.any()


def test_overlapping_robots_may_part_but_not_close_in():
    states = good([[0, 0, 0.0], [0.1, 0, 0]])
    commands, stops = guard_for(2)(0.0, states, np.array([[0.1, 0], [0.1, 0]]))
    assert commands[:, 0].tolist() == [0, 0.1]
    assert stops.tolist() == [StopReason.ROBOT_NEAR, StopReason.NONE]


@pytest.mark.parametrize("value", [np.nan, np.inf, -1e300])
def test_a_garbled_command_brakes_within_the_limits(value):
    guard = guard_for(1, limits=Limits(acceleration=1.0))
    for k in range(9):
        guard(0.033 * k, good([[0, 0, 0]]), np.array([[0.1, 0.0]]))
    commands, stops = guard(0.033 * 9, good([[0, 0, 0]]), np.array([[0.1, value]]))
    assert commands[0] == pytest.approx([0.067, 0])
    assert stops[0] == StopReason.BAD_COMMAND


def test_a_robot_keeps_clear_of_all_the_places_where_a_lost_one_may_be():
    guard, place = guard_for(2), 0.0
    for k in range(200):
        reading = good([[place, 0, 0], [1, 0, 0]], spread=[0, 0.3])
        place += 0.033 * guard(0.033 * k, reading, np.array([[0.2, 0], [0, 0]]))[0][0, 0]
    assert place == pytest.approx(1 - 0.3 - 0.15, abs=1e-3)


@pytest.mark.parametrize("model", ["differential_drive", "single_integrator", "double_integrator"])
def test_a_robot_that_may_be_touching_moves_only_where_it_is_sure_to_part(model):
    """The other is seen due north, but may stand 5 degrees east of that."""
    scenario = ring(2, template=Robot("", model=model))
    scenario = replace(scenario, safety=replace(scenario.safety, pose_error=0.01))
    for degrees, allowed in ((-2, False), (-20, True)):
        fleet, angle = Fleet(scenario), np.radians(degrees)
        states = np.zeros((2, fleet.state_size))
        states[1, 1], commands = (
            0.15,
            np.array([[0.1 * np.cos(angle), 0.1 * np.sin(angle)], [0, 0]]),
        )
        if model == "differential_drive":
            states[0, 2], commands[0] = angle, (0.1, 0)
        safe, stops = Guard(scenario, fleet)(0.0, good(states), commands)
        assert stops[0] == (StopReason.NONE if allowed else StopReason.ROBOT_NEAR)
        east, north = fleet.velocity(states, safe)[0]
        assert north <= -abs(east) * np.tan(np.radians(5)) and (north < 0 or not allowed)


@pytest.mark.parametrize("model", ["differential_drive", "single_integrator", "double_integrator"])
def test_robots_that_are_out_of_range_may_close_in_but_not_sidestep(model):
    scenario = ring(2, template=Robot("", model=model))
    scenario = replace(scenario, safety=replace(scenario.safety, links=(Link(("r1", "r2"), 0.5),)))
    for place, allowed in (((0.6, 0), True), ((0, 0.6), False)):
        fleet, commands = Fleet(scenario), np.array([[0.1, 0], [0, 0]])
        states = np.zeros((2, fleet.state_size))
        states[1, :2] = place
        east = fleet.velocity(states, Guard(scenario, fleet)(0.0, good(states), commands)[0])[0, 0]
        assert (abs(east) > 1e-12) == allowed


@given(st.floats(0, 1), st.floats(0, 1), st.floats(0, 1))
def test_what_one_side_may_advance_fits_whether_the_other_brakes_or_not(gap, first, second):
    pair, least = SimpleNamespace(terms=[np.zeros(2, int)]), np.array([first, second])
    allowed = _allowed(pair, np.array([gap]), least)
    assert (allowed + np.maximum(allowed, least)[::-1]).max() <= gap + 1e-12


@pytest.mark.parametrize("age", [0.0, OLDEST_POSE + 0.033])
def test_two_robots_on_an_empty_floor_are_seen_in_time_with_the_oldest_poses(age):
    guard, late = guard_for(2, limits=Limits(1.0, acceleration=1.0)), int(age / 0.033)
    past = [np.array([[0, 0, 0], [4, 0, np.pi]])] * (1 + late)
    for k in range(150):
        reading = replace(good(past[-1 - late]), age=age)
        commands, _ = guard(0.033 * k, reading, np.tile([1.0, 0], (2, 1)))
        past.append(past[-1] + 0.033 * commands[:, :1] * [[1, 0, 0], [-1, 0, 0]])
    assert 0.15 <= past[-1][1, 0] - past[-1][0, 0] < 0.2


@given(st.lists(st.tuples(st.floats(-1, 1), st.floats(-9, 9)), min_size=30, max_size=30))
def test_commands_keep_every_limit_of_a_wheeled_robot(nominals):
    guard = guard_for(1, limits=Limits(0.2, 0.3, 1.2, 2.0, 0.05, 9.0))
    twice = np.repeat(nominals, 2, axis=0)
    sent = [
        guard(0.033 * k, good([[0, 0, 0]]), nominal[None])[0][0] for k, nominal in enumerate(twice)
    ]
    v, omega = np.transpose([(0, 0), *sent])
    assert v.min() >= -0.05 - 1e-12 and (abs(v) + 0.15 * abs(omega)).max() <= 0.2 + 1e-12
    assert abs(np.diff(v)).max() <= 0.066 + 1e-12 and abs(np.diff(omega)).max() <= 0.297 + 1e-12


def test_a_double_integrator_with_a_delay_may_leave_a_robot_that_it_may_be_touching():
    scenario = ring(2, template=Robot("", model="double_integrator"))
    scenario = replace(scenario, safety=replace(scenario.safety, pose_error=0.01, delay=0.1))
    states, away = good([[0, 0, 0, 0], [0, 0.15, 0, 0]]), np.array([[0, -0.1], [0, 0]])
    assert Guard(scenario, Fleet(scenario))(0.0, states, away)[0][0, 1] == pytest.approx(-0.1)


@pytest.mark.parametrize("count", [10, 80])
def test_no_near_pair_is_missed_as_robots_creep_and_leap_and_the_reach_changes(count):
    random = np.random.default_rng(0)
    radius, positions = random.uniform(0.03, 0.1, count), random.uniform(0, 3, (count, 2))
    pairs, velocity = NeighbourList(radius), random.normal(0, 0.01, (count, 2))
    for step in range(200):
        positions += velocity
        if step % 50 == 49:
            positions[0] = positions[1]
        reach = random.choice([0.01, 0.3], p=[0.95, 0.05])
        gaps = np.linalg.norm(positions[:, None] - positions, axis=2) - radius[:, None] - radius
        first, second, *_ = pairs.within(positions, reach) or ((), ())
        expected = np.argwhere(np.triu(gaps <= reach, 1)).tolist()
        assert sorted(map(list, zip(first, second, strict=True))) == expected


def test_the_guard_takes_only_geometry_limits_and_margins_so_nothing_switches_a_check_off():
    read = set()

    class Watched(Scenario):
        def __getattribute__(self, name):
            read.add(name)
            return super().__getattribute__(name)

    scenario = ring(2)
    Guard(Watched(**vars(scenario)), Fleet(scenario))
    geometry = {"arena", "obstacles", "map", "robots", "names", "radii", "radius_of"}
    geometry |= {"keepout", "areas"}
    assert {name for name in read if name[0] != "_"} == geometry | {"safety", "simulation", "step"}
    assert list(inspect.signature(Guard).parameters) == ["scenario", "fleet"]
    assert list(inspect.signature(Guard.__call__).parameters)[1:] == ["t", "reading", "commands"]


def test_thousands_of_robots_on_one_spot_are_refused_and_leave_the_list_as_it_was():
    pairs, row = NeighbourList(np.full(3000, 0.1)), np.outer(np.arange(3000), [0.25, 0])
    for _ in range(2):
        with pytest.raises(ScenarioError, match="4,498,500 pairs of robots are within"):
            pairs.within(0 * row, 0.1)
    assert len(pairs.within(row, 0.1)[0]) == 2999


def test_a_fast_robot_that_will_pass_clear_of_a_corner_is_not_slowed_for_it():
    scenario = ring(1, template=Robot("", speed=1, limits=Limits(1.0, acceleration=0.5)))
    scenario = replace(scenario, arena=None, obstacles=(Box((3, 0.2), (4, 1)),))
    guard, x = Guard(scenario, Fleet(scenario)), 0.0
    for k in range(150):
        commands, stops = guard(0.033 * k, good([[x, 0, 0]]), np.array([[1.0, 0]]))
        assert not stops.any()
        x += 0.033 * commands[0, 0]
    assert x > 3.5


@pytest.mark.parametrize(("timeout", "turns"), [(None, True), (0.1, False)])
def test_no_speed_is_left_of_a_long_turn_on_the_spot_unless_commands_can_be_lost(timeout, turns):
    """Losses could have kept both wheels ramping, and their mean speed with them."""
    scenario = ring(1, template=Robot("", limits=Limits(acceleration=0.5)))
    safety = replace(scenario.safety, timeout=timeout)
    scenario = replace(scenario, safety=safety, arena=Box((-9, -9), (9, 9)))
    guard = Guard(scenario, Fleet(scenario))
    for k in range(80):
        guard(0.033 * k, good([[0, 0, 0]]), np.array([[0.1, 0] if k < 20 else [0, 3.0]]))
    _, stops = guard(0.033 * 80, good([[9 - 0.076, 0, 0]]), np.array([[0, 3.0]]))
    assert (not stops.any()) == turns
