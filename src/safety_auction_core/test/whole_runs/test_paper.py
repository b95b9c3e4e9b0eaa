"""The experiment of Corbin, Li and Rogers."""

from dataclasses import replace

import pytest
from kit import Outcome, each_robot

from safety_auction_core import load_scenario
from safety_auction_core.backends.robotarium import Robotarium
from safety_auction_core.scenario.spec import Plugin

SCENARIO = load_scenario("four_agent")
CREDITS = [0.5, 0.7079, 0.9159]
EFFORT = {"qp": [5.201, 1.610, 1.713, 2.178], "auction": [3.395, 1.664, 2.147, 3.458]}
UNICYCLE = """
from sympy import cos, sin, symbols
from safety_auction_core import Dynamics
x, y, theta = symbols("x y theta")
wheels = [[cos(theta), 0], [sin(theta), 0], [0, 1]]
unicycle = Dynamics([x, y, theta], [0, 0, 0], wheels, limits=[0.1, 0.1 / 0.055], held=[0])
"""


@pytest.fixture(scope="module")
def runs():
    return {allocator: Outcome(SCENARIO, allocator=allocator) for allocator in EFFORT}


def credits(run):
    return [auction.credits["r1"] for auction in run.auctions]


def test_three_auctions_give_the_papers_credits(runs):
    assert credits(runs["auction"]) == pytest.approx(CREDITS, abs=1e-3)
    assert runs["qp"].auctions == []


@pytest.mark.parametrize("allocator", EFFORT)
def test_efforts_are_near_the_papers_and_the_guard_never_acts(runs, allocator):
    run = runs[allocator]
    run.assert_safe_and_complete()
    assert list(run.summary["effort"].values()) == pytest.approx(EFFORT[allocator], rel=0.2)
    assert run.summary["stops"] == {}


def test_the_auction_cuts_the_first_robots_effort(runs):
    assert (
        0.3 < 1 - runs["auction"].summary["effort"]["r1"] / runs["qp"].summary["effort"]["r1"] < 0.4
    )


def test_best_reply_gives_nearly_the_same_credits():
    assert credits(Outcome(SCENARIO, bidding="best-reply")) == pytest.approx(CREDITS, abs=0.02)


def test_rps_gives_the_same_credits_and_counts_no_error():
    pytest.importorskip("rps")
    run = Outcome(SCENARIO, backend=Robotarium(SCENARIO))
    assert credits(run) == pytest.approx(CREDITS, abs=1e-3)
    assert run.summary["backend_errors"] == []


def test_the_robots_as_a_users_model_give_the_same_run(runs, tmp_path):
    (tmp_path / "own.py").write_text(UNICYCLE)
    run = Outcome(each_robot(SCENARIO, model=Plugin(tmp_path / "own.py", "unicycle")))
    assert credits(run) == pytest.approx(credits(runs["auction"]))
    assert run.states[..., :2] == pytest.approx(runs["auction"].states[..., :2], abs=1e-6)


@pytest.mark.parametrize("name", ["head_on", "circle_4"])
def test_the_aggregate_parts_robots_that_meet_squarely(name):
    scenario = each_robot(load_scenario(name), model="constant_speed_unicycle", speed=0.1)
    Outcome(replace(scenario, safety=SCENARIO.safety)).assert_safe_and_complete()
