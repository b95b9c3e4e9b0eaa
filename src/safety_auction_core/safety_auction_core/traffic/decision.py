"""Traffic's output: each robot's responsibility, and what becomes of its nominal."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from safety_auction_core.arrays import Floats, Indices, Mask, zeroed


@dataclass(frozen=True)
class TrafficDecision:
    """A robot that follows the plan gets an override, and any other an offset."""

    responsibility: Floats  # (N,), 1 − cᵢ.
    offset: Floats  # (N, m), what reactive avoidance adds to each nominal.
    override: Floats | None  # (N, m), the plan's input in place of the nominal, if there is a plan.
    following_plan: Mask  # (N,)
    waits: Indices  # (N,), the robot that each waits for in the plan; -1 for none.

    @classmethod
    def reactive(cls, responsibility: Floats, offset: Floats) -> TrafficDecision:
        count = len(responsibility)
        return cls(
            responsibility=responsibility,
            offset=offset,
            override=None,
            following_plan=np.zeros(count, dtype=bool),
            waits=np.full(count, -1),
        )

    @cached_property
    def detour(self) -> Floats:
        """Each robot's override or its offset, (N, m), as the message to the agents has them."""
        if self.override is None:
            return self.offset
        return np.where(self.following_plan[:, None], self.override, self.offset)

    def inputs(self, nominal: Floats) -> Floats:
        """Return the changed nominals: the very same array, if none is changed."""
        kept = zeroed(nominal, self.following_plan)
        return kept + self.detour if np.count_nonzero(self.detour) else kept
