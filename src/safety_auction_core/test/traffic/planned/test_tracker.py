from dataclasses import replace

import numpy as np
import pytest
from kit import Outcome, observation
from sites import ONE_AISLE, disc, site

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
