"""One state machine says who is in the plan, and the debug log says why."""

import logging
import re
from dataclasses import replace

import numpy as np
import pytest
from fleets import AISLES, carts, on_cells
from grids import grid
from kit import REPOSITORY, Outcome

from safety_auction_core.mapf.graph import Task
from safety_auction_core.mapf.instance import Instance
from safety_auction_core.scenario.spec import Outage, Simulation
from safety_auction_core.traffic.planned.membership import Membership, Reason

TASK = Task(graph=grid([*range(10)]), speed=1.0, target=9, final=True, pinned=False)


@pytest.fixture
def log(caplog):
    caplog.set_level(logging.DEBUG, logger="safety_auction.plan")
    return caplog


@pytest.fixture
def plan():
    """A membership with robot a in the plan and b outside, its instance, and who has left."""
    instance, left = Instance([TASK.graph], 2, 1.0, set()), []
    membership = Membership(["a", "b"], instance, left.append)
    membership.admit(0.0, 0, Reason.DEADLOCK, TASK, vertex=3)
    return membership, instance, left


def reasons(log, name):
    return re.findall(rf"s: {name} \w+ -> \w+ \((\w+)\)", "\n".join(log.messages))


def test_a_robot_in_the_plan_holds_a_vertex_until_it_is_dismissed(plan):
    membership, instance, left = plan
    assert membership.in_plan.tolist() == [True, False] and instance.held(3)
    membership.dismiss(1.0, [0, 1], Reason.CLEAR)
    assert not (membership.in_plan.any() or instance.members or instance.held(3))
    assert left == [0]


def test_a_robot_in_the_plan_follows_it_except_near_its_target(plan):
    membership, instance, _ = plan
    assert not membership.following.any()
    for near in (False, True, False):
        membership.track(1.0, np.array([near, False]))
        assert membership.following.tolist() == [not near, False]
        assert list(instance.members) == [0]


def test_a_robot_that_cools_down_cannot_enter_until_its_time_is_up(plan):
    membership, instance, _ = plan
    membership.cool_down(1.0, [0, 1], Reason.BLOCKED_AGAIN, duration=2.0)
    membership.end_cooldowns(2.9)
    assert membership.cooling_down.all() and not instance.members
    with pytest.raises(ValueError, match="b cannot go from COOLDOWN to ADMITTED"):
        membership.admit(2.9, 1, Reason.DEADLOCK, TASK, vertex=3)
    membership.end_cooldowns(3.0)
    membership.admit(3.0, 1, Reason.DEADLOCK, TASK, vertex=3)
    membership.end_cooldowns(4.0)
    assert list(instance.members) == [1] and not membership.cooling_down.any()


def test_the_log_has_a_line_for_each_change_and_for_nothing_else(plan, log):
    membership = plan[0]
    log.clear()
    for t in (0.5, 0.6):
        membership.track(t, np.zeros(2, dtype=bool))
    assert [(record.levelname, record.getMessage()) for record in log.records] == [
        ("DEBUG", "0.50 s: a ADMITTED -> FOLLOWING (PATH_AHEAD): it has a path to follow")
    ]


def test_the_log_tells_how_two_robots_got_through_a_corridor(log):
    Outcome(on_cells("..###.. ....... ..###..", (1, 0, 6, 0), (5, 0, 0, 0)))
    assert reasons(log, "r0")[:3] == ["CORRIDOR_CONFLICT", "PATH_AHEAD", "TARGET_NEAR"]


def test_the_log_tells_that_robots_without_a_solution_get_one_more_try(log):
    Outcome(replace(on_cells("......", (0, 0, 5, 0), (5, 0, 0, 0)), time_limit=4))
    assert reasons(log, "r0")[1:4] == ["UNSOLVABLE", "COOLDOWN_OVER", "CORRIDOR_CONFLICT"]


def test_the_log_tells_that_a_robot_left_the_plan_as_it_does_not_respond(log):
    fleet = carts(
        "start: [-5, 0, 0], goal: [5, 0]", "start: [1, 0, 3], goal: [-5, 2]", floor=AISLES
    )
    cut = Simulation(outages=(Outage(0, 99, ("r1",)),))
    Outcome(replace(fleet, simulation=cut, time_limit=5))
    assert reasons(log, "r1")[-1] == "IMMOBILE"


def test_the_manual_lists_every_reason():
    manual = (REPOSITORY / "docs/traffic.md").read_text()
    assert [reason.name for reason in Reason if f"`{reason.name}`" not in manual] == []
