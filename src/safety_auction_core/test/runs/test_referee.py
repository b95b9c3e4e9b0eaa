"""The referee judges a run from the true states."""

import numpy as np
import pytest
from fleets import ROOMS, alone

from safety_auction_core.runs.referee import Referee


@pytest.mark.parametrize("place", [(3.8, 1.0), (4.5, 1.0), (0.2, 1.0), (-5.0, 1.0)])
def test_the_referee_sees_a_robot_touch_or_enter_the_map(place):
    referee = Referee(alone((1, 1), (7, 1), map=ROOMS))
    referee.look(0.0, np.array([[1.0, 1.0, 0.0]]))
    assert referee.summary()["safe"]
    referee.look(1.0, np.array([[*place, 0.0]]))
    assert referee.summary()["breaches"] == ["a and the map"]
