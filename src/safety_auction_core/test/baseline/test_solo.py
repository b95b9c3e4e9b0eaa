"""The solo baseline: how long each robot would take alone."""

from dataclasses import replace

import numpy as np
import pytest
from fleets import HEAD_ON
from kit import Outcome, each_robot, observation, one_robot

from safety_auction_core.baseline.parts import _Functions
from safety_auction_core.baseline.solo import SoloBaseline, _only, _sort
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.runs.console import verdict
from safety_auction_core.safety.cbf.functions import SafetyFunctions
from safety_auction_core.scenario import spec
from safety_auction_core.scenario.spec import Box, Controller, Disc, Limits, Robot, Safety, Scenario

UNLIKE = one_robot(HEAD_ON, 1, radius=0.03, speed=0.19, limits=Limits(acceleration=2.0))
# Goals beside the walls, so that the rows bind.
WALLED = replace(UNLIKE, arena=Box((-0.335, -0.2), (0.38, 0.2)))
WALLED = one_robot(each_robot(WALLED, goal_tolerance=0.01), 0, start=(-0.2, 0, 0))
AGGREGATE = replace(WALLED, safety=Safety(0.15, "aggregate"))
POST = Disc((0, 0.01), 0.05)
NOISE = spec.Simulation(1, 0.05, 0, 0.004, 0.02, jitter=0.2, lag=0.1, loss=0.2)
FLEETS = {
    "routes": one_robot(one_robot(HEAD_ON, 0, via=((0, 0.3),), trips=2), 1, goal=(-0.3, 0, 1)),
    "noise": replace(HEAD_ON, simulation=NOISE),
    "blur": replace(HEAD_ON, simulation=spec.Simulation(pose_noise=0.01, heading_noise=0.2)),
    "pinned": one_robot(HEAD_ON, 1, start=(0, 0, 0), goal=(0, 0), pinned=True),
    "walls": WALLED,
    "walls, second order": each_robot(WALLED, model="double_integrator"),
    "aggregate": AGGREGATE,
    "stalled": replace(each_robot(HEAD_ON, controller=Controller("line")), obstacles=(POST,)),
    "aggregate, second order": each_robot(AGGREGATE, model="double_integrator"),
    "two models": one_robot(WALLED, 0, model="double_integrator"),
    "obstacle": replace(HEAD_ON, obstacles=(Box((-0.05, 0.1), (0.05, 1)), Disc((0, -0.2), 0.1))),
    "zone": replace(UNLIKE, safety=Safety(0.15, zones=(spec.Zone((0, -0.3), 0.08, (0, 0.12)),))),
}
MATHS = """
from safety_auction_core import SafetyFunction
lane = SafetyFunction(lambda x, t: 0.1 + 0.05 * t - x[0])
near = SafetyFunction(lambda a, b, t: 9 - (a[0] - b[0]) ** 2)
def steer(t, states, targets): return targets - states
"""


def time_alone(scenario, robot):
    return Outcome(replace(scenario, robots=(robot,))).summary["first_arrival"][robot.name]


@pytest.mark.parametrize("name", FLEETS)
def test_the_baseline_finishes_when_each_robot_does_in_a_run_of_its_own(name):
    fleet = FLEETS[name]
    times = np.array([time_alone(fleet, robot) for robot in fleet.robots])
    assert SoloBaseline(fleet).delays(times + 1) == pytest.approx([1, 1], abs=1e-6)


def test_each_robot_of_the_baseline_has_the_aggregate_that_it_has_alone():
    def half_planes(scenario, kind=SafetyFunctions):
        fleet = Fleet(scenario)
        seen = observation(fleet.start() + 0.05, np.zeros((fleet.size, 2)))
        rows = kind(scenario, fleet)(seen, seen.nominal).rows
        return rows.normals / rows.bounds[:, None]

    fleet = FLEETS["aggregate, second order"]
    own = [half_planes(replace(fleet, robots=(robot,))) for robot in fleet.robots]
    assert half_planes(_only(fleet, [0, 1]), _Functions) == pytest.approx(np.vstack(own))


def test_a_run_reports_the_delay_and_weighs_it_by_true_urgency():
    keen = spec.Valuation(base=2e300, urgency=(1, 4, 100), overstate=50)
    fleet = one_robot(HEAD_ON, 0, valuation=keen, trips=2)
    fleet = one_robot(fleet, 1, valuation=spec.Valuation(base=1e300))
    summary = Outcome(fleet, alone=True).summary
    a, b = (summary["first_arrival"][r.name] - time_alone(fleet, r) for r in fleet.robots)
    assert summary["delay"] == pytest.approx({"a": a, "b": b}) and b > a + 0.2
    assert summary["weighted_delay"] == pytest.approx((5 * a + b) / 6, abs=1e-3)
    assert summary["delay_estimated"] == [] and "~" not in verdict(summary)


def test_a_robot_that_did_not_finish_has_an_estimate_and_is_marked():
    fleet = replace(one_robot(HEAD_ON, 0, start=(0.2, 1, 0), goal=(0.3, 1)), time_limit=2)
    summary = Outcome(fleet, alone=True).summary
    assert summary["delay_estimated"] == ["b"] and "Mean delay: ~" in verdict(summary)


def test_only_a_robot_that_depends_on_no_other_is_timed(tmp_path):
    (path := tmp_path / "maths.py").write_text(MATHS)
    robots = [
        Robot(name, (0, k), (0.3, k), model="single_integrator") for k, name in enumerate("abcdefg")
    ]
    robots[4] = replace(robots[4], controller=Controller(spec.Plugin(path, "steer")))
    robots[5] = replace(robots[5], controller=Controller("topic"))
    lane = spec.Function(spec.Plugin(path, "lane"))
    near = spec.Function(spec.Plugin(path, "near"), (("c", "d"),))
    safety = Safety(0.15, links=(spec.Link(("a", "b"), 2),), functions=(lane, near))
    fleet = Scenario(safety, tuple(robots), step=0.1)
    own = time_alone(replace(fleet, safety=Safety(0.15, functions=(lane,))), robots[6])
    delays = SoloBaseline(fleet).delays(np.full(7, own))
    assert delays == pytest.approx([np.nan] * 6 + [0], nan_ok=True, abs=1e-6)


def test_many_kinds_take_few_runs_and_only_robots_with_a_path_share_one():
    robots = tuple(replace(HEAD_ON.robots[0], name=f"r{k}", speed=0.1 + k / 999) for k in range(40))
    fleet = replace(FLEETS["obstacle"], robots=robots)
    assert [len(rows) for rows in _sort(fleet)] == [10] * 4
    assert [len(rows) for rows in _sort(replace(fleet, obstacles=()))] == [40]
    assert not list(_sort(each_robot(fleet, controller=Controller("line"))))


def test_timing_ends_when_it_is_interrupted_or_a_robot_is_stuck_alone():
    assert np.isnan(SoloBaseline(HEAD_ON).delays(np.ones(2), interrupted=lambda: True)).all()
    shut_in = replace(HEAD_ON, arena=Box((-0.5, -1), (0.2, 1)))
    assert np.isnan(SoloBaseline(shut_in).delays(np.ones(2))[0])
