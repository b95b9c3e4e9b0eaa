from dataclasses import replace

import numpy as np
import pytest
from kit import Outcome, observation
from sites import ONE_AISLE, REAL, disc, site

from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.traffic.graph.locator import VertexLocator
from safety_auction_core.traffic.planned.tracker import keep_turning


@pytest.mark.parametrize(
    ("aim", "turning", "side"),
    [([-2, -0.1], 1.0, 1), ([-2, -0.1], 0.0, -1), ([-2, -0.1], -1.0, -1), ([-0.1, -2], 1.0, -1)],
)
def test_a_turn_goes_on_only_while_the_aim_lies_nearly_astern(aim, turning, side):
    fleet, aim = Fleet(site([disc([5, 2, 0], [1, 2])])), np.array([aim], float)
    inputs = fleet.pursue(fleet.start(), aim, np.array([2.0]))
    seen = replace(observation(fleet.start(), inputs), previous=np.array([[0.0, turning]]))
    assert np.sign(keep_turning(fleet, seen, aim, inputs)[0, 1]) == side


def test_a_newcomer_reaches_a_first_vertex_from_which_its_path_turns_back(monkeypatch):
    """It sees no vertex but the one behind it, as when it is pressed against a corner."""
    visible = VertexLocator.visible

    def hidden(locator, places):
        rows = zip(places, visible(locator, places), strict=True)
        behind = locator.nearest(np.array([[4.5, 1.5]])).tolist()
        return [behind if 4.6 < x < 5.2 else row for (x, _), row in rows]

    monkeypatch.setattr(VertexLocator, "visible", hidden)
    robots = [disc([4.9, 1.5, 0], [11, 1.5]), disc([8.5, 1.5, 0], [8.5, 1.5])]
    run = Outcome(site(robots, ONE_AISLE, time_limit=20))
    assert run.summary["stranded"] == [] and not run.events


def test_a_robot_does_not_creep_behind_one_that_has_made_way_and_waits():
    robots = [disc([1, 1.7, 0], [5.5, 2]), disc([3.5, 2, 1.57], [3.5, 2])]
    wall = [(3.4, 0, 3.6, 1.55), (3.4, 2.45, 3.6, 4)]
    safety = REAL | {"distance": 0.22, "delay": 0.1, "pose_error": 0.12, "heading_error": 0.12}
    limits = {"speed": 0.22, "wheel_base": 0.16, "acceleration": 1}
    burger = {"speed": 0.22, "goal_tolerance": 0.2, "limits": limits}
    run = Outcome(site(robots, wall, (7, 4), safety, defaults=burger, time_limit=21))
    assert run.states[-1, 0, 0] > 4.5
