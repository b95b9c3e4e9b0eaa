"""A polygon that has no room for the turn that it wants first drives off along its heading."""

from __future__ import annotations

import numpy as np

from safety_auction_core.arrays import Floats, Mask, as_points, sum_by
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.messages import Observation
from safety_auction_core.safety.clearances import Clearances

# It does so at this part of its cruise speed, if it wants to drive no faster.
_SHUNTING_SPEED_FRACTION = 0.2
# A turn has no room while the robot gets less than this part of the rate that it wants.
_HINDERED_TURN_FRACTION = 0.5


def shunts(fleet: Fleet, seen: Observation, inputs: Floats, discs: Clearances, may: Mask) -> Floats:
    """Return what to add to the inputs of the robots that `may` shunt.

    Args:
        discs: The gaps of the discs round the robots.
    """
    change = np.zeros(inputs.shape)
    tight = discs.pairs + (discs.gap[discs.pairs :] < 0).nonzero()[0]
    if not len(tight):
        return change
    robots, wanted = discs.first[tight], fleet.limit(seen.states, inputs)
    speed, turn = _SHUNTING_SPEED_FRACTION * fleet.speed, abs(wanted[:, 1])
    wedged = may & (np.bincount(robots, minlength=fleet.size) > 0)
    wedged &= (abs(wanted[:, 0]) < speed) & (turn * fleet.radius > speed)
    wedged &= abs(seen.previous[:, 1]) < _HINDERED_TURN_FRACTION * turn
    away = as_points(discs.normal[tight]) * np.exp(-1j * seen.states[robots, 2])
    change[:, 0] = wedged * np.copysign(speed, sum_by(robots, away.real, fleet.size))
    return change
