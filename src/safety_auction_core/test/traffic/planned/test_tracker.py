from dataclasses import replace

import numpy as np
import pytest
from kit import observation
from sites import disc, site

from safety_auction_core.fleet.fleet import Fleet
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
