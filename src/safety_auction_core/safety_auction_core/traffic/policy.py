"""The points in which the paper's `aggregate` and the default `pairwise` treat traffic apart."""

from __future__ import annotations

from typing import Protocol

from safety_auction_core.arrays import Floats, Indices, Mask
from safety_auction_core.safety.cbf.functions import Constraints
from safety_auction_core.traffic.progress import ProgressMonitor
from safety_auction_core.traffic.reactive.velocity_obstacles import PredictedCollisions
from safety_auction_core.traffic.state import TrafficState


class Policy(Protocol):
    """Follows from `safety.constraint`. It keeps no state."""

    parked_robots_bid: bool
    spreads_work: bool  # A large fleet may spread what follows from an update over several steps.

    def active(self, found: Constraints, nominal: Floats) -> Mask:
        """Return which of the single safety functions are active, (K,)."""

    def outdated(self, last: TrafficState, found: Constraints, nominal: Floats) -> bool:
        """Tell whether traffic needs an update ahead of its time."""

    def to_avoid(
        self, collisions: PredictedCollisions, active: Mask, states: Floats, nominal: Floats
    ) -> PredictedCollisions:
        """Return the predicted collisions that make conflicts, and that robots swerve for."""

    def may_turn(self, passable: Mask, progress: ProgressMonitor) -> Mask:
        """Return who may turn right, of the robots that a turn could get past what blocks them."""

    def avoidance_share(self, credit: Floats, responsibility: Floats) -> Floats:
        """Return how readily each robot swerves."""

    def roundabout(self, state: TrafficState, conflict: Indices, share: Floats) -> Floats:
        """Return the angle, ≤ 0, by which each robot turns for being in a crowd."""

    def split(self, state: TrafficState, responsibility: Floats) -> Floats | None:
        """Return the ratio in which the robots bear a deficit; None for the split of least norm."""
