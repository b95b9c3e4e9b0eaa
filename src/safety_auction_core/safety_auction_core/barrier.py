"""A stand-in for the Robotarium's unicycle barrier certificate."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from safety_auction_core.arrays import Floats
from safety_auction_core.backends.robotarium import ARENA, INSIDE, SAFE_DISTANCE
from safety_auction_core.errors import ScenarioError
from safety_auction_core.filter import SafetyFilter
from safety_auction_core.scenario.spec import Box, Robot, Safety, Scenario, Valuation


def create_barrier(
    priorities: Sequence[float] | None = None, *, distance: float = SAFE_DISTANCE
) -> Callable[[Floats, Floats], Floats]:
    """Return `barrier(dxu, x)`, which takes 2×N commands and 3×N poses, and returns 2×N commands.

    Call it once a step. It also keeps the robots' centres inside the Robotarium's arena.

    Args:
        priorities: How much each robot values right of way. Equal, if left out.
        distance: The least distance between centres, m.
    """
    if not all(
        0 < number < np.inf for number in (*(() if priorities is None else priorities), distance)
    ):
        raise ScenarioError("the priorities and the distance must be finite and above 0")
    safety: SafetyFilter | None = None

    def barrier(dxu: Floats, x: Floats) -> Floats:
        nonlocal safety
        if np.ndim(x) != 2:
            raise ScenarioError(f"x must have shape (3, N), not {np.shape(x)}")
        if safety is None:
            bases = [1.0] * np.shape(x)[1] if priorities is None else priorities
            robots = tuple(
                Robot(f"r{k + 1}", valuation=Valuation(base=base, growth=1.0))
                for k, base in enumerate(bases)
            )
            x_max, y_max = (side + distance / 2 - 0.01 for side in ARENA)
            arena = Box((-x_max, -y_max), (x_max, y_max))
            safety = SafetyFilter(Scenario(Safety(distance), robots, arena=arena))
        return INSIDE * safety(np.transpose(x), np.transpose(dxu)).T

    return barrier
