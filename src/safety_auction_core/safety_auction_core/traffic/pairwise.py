"""The default policy: a constraint for each safety function, and avoidance well ahead of it."""

from __future__ import annotations

import numpy as np

from safety_auction_core.arrays import Floats, Indices, Mask
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.safety.cbf.functions import Constraints
from safety_auction_core.traffic.priorities import avoidance_share
from safety_auction_core.traffic.progress import ProgressMonitor
from safety_auction_core.traffic.reactive.right_hand_rule import roundabout_turn, shared_turns
from safety_auction_core.traffic.reactive.velocity_obstacles import PredictedCollisions
from safety_auction_core.traffic.state import TrafficState


class PairwisePolicy:
    """The `Policy` of `safety.constraint: pairwise`."""

    parked_robots_bid = False
    spreads_work = True

    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet

    def active(self, found: Constraints, nominal: Floats) -> Mask:
        return found.each.deficit(nominal) > 0

    def outdated(self, last: TrafficState, found: Constraints, nominal: Floats) -> bool:
        return False

    def split(self, state: TrafficState, responsibility: Floats) -> Floats | None:
        return responsibility

    def to_avoid(
        self, collisions: PredictedCollisions, active: Mask, states: Floats, nominal: Floats
    ) -> PredictedCollisions:
        return collisions

    def avoidance_share(self, credit: Floats, responsibility: Floats) -> Floats:
        return avoidance_share(credit)

    def may_turn(self, passable: Mask, progress: ProgressMonitor) -> Mask:
        return passable

    def roundabout(self, state: TrafficState, conflict: Indices, share: Floats) -> Floats:
        fleet = self._fleet
        places = fleet.position(state.seen.states)
        turn = roundabout_turn(conflict, places, state.courses, fleet.speed, fleet.radius)
        return shared_turns(turn, conflict, share) if np.count_nonzero(turn) else turn
