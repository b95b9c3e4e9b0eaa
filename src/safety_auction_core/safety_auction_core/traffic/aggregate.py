"""The paper's policy: Corbin, Li and Rogers, arXiv 2601.12616.

1. All safety functions hₖ make one, H = −ln(Σ exp(−λ hₖ)) / λ, with one HOCBF constraint.
2. While the nominals meet that constraint, nothing happens.
3. Once they miss it by a deficit S, the functions whose own constraints they miss are active.
4. Whenever the active set changes, its robots bid for credits cᵢ that sum to one.
5. Robot i makes up Δᵢ = (1 − cᵢ) S / Σⱼ (1 − cⱼ). All other robots are left alone.

`safety` builds H and the shares, and `auction` finds the credits. This file decides the rest. It
adds to the paper only where that would stall: for a pair that meets head-on, and in a deadlock.
"""

from __future__ import annotations

import numpy as np

from safety_auction_core.arrays import Floats, Indices, Mask, dot
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.safety.cbf.functions import Constraints
from safety_auction_core.traffic.progress import STALLING, ProgressMonitor
from safety_auction_core.traffic.reactive.velocity_obstacles import PredictedCollisions
from safety_auction_core.traffic.state import TrafficState

# Within this part of the cone from its middle, the constraint gives a pair no reason to turn.
_HEAD_ON_CONE_FRACTION = 0.1


class AggregatePolicy:
    """The `Policy` of `safety.constraint: aggregate`."""

    parked_robots_bid = True
    spreads_work = False  # The active set may change in any step.

    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet

    def active(self, found: Constraints, nominal: Floats) -> Mask:
        """Steps 2 and 3."""
        if not np.count_nonzero(found.rows.deficit(nominal) > 0):
            return np.zeros(len(found.each.keys), dtype=bool)
        return found.each.deficit(nominal) > 0

    def outdated(self, last: TrafficState, found: Constraints, nominal: Floats) -> bool:
        """Step 4."""
        now = found.each.keys[self.active(found, nominal)]
        before = last.found.each.keys[last.active]
        return bool(now.tolist() != before.tolist())

    def split(self, state: TrafficState, responsibility: Floats) -> Floats | None:
        """Step 5. H may be in deficit while no single function is, and then nobody has bid."""
        return responsibility * state.constrained if state.constrained.any() else None

    def to_avoid(
        self, collisions: PredictedCollisions, active: Mask, states: Floats, nominal: Floats
    ) -> PredictedCollisions:
        """Keep only those that the paper's method cannot part: active, and all but head-on."""
        first, second = collisions.both(self._fleet.velocity(states, nominal))
        relative = first - second
        aside = abs(dot(collisions.left, relative))
        closing = -dot(collisions.normal, relative)
        head_on = aside <= _HEAD_ON_CONE_FRACTION * collisions.sine * closing
        return collisions[active[collisions.index] & head_on]

    def avoidance_share(self, credit: Floats, responsibility: Floats) -> Floats:
        """Such a pair splits its swerve as step 5 splits a deficit."""
        return responsibility

    def may_turn(self, passable: Mask, progress: ProgressMonitor) -> Mask:
        """A robot is left to the paper's method until it stalls."""
        return passable & (progress.stalled_for > STALLING)

    def roundabout(self, state: TrafficState, conflict: Indices, share: Floats) -> Floats:
        """The paper has none."""
        return np.zeros(self._fleet.size)
