"""What an update of traffic finds. It changes slowly, so it serves until the next update."""

from __future__ import annotations

from dataclasses import dataclass

from safety_auction_core.arrays import Floats, Mask
from safety_auction_core.floor.floor import Surfaces
from safety_auction_core.messages import Observation
from safety_auction_core.safety.cbf.functions import Constraints
from safety_auction_core.traffic.reactive.velocity_obstacles import PredictedCollisions
from safety_auction_core.traffic.snapshot import FleetSnapshot


@dataclass(frozen=True)
class TrafficState:
    """Who meets whom, as of one observation."""

    seen: Observation
    intended: Floats  # (N, m), each nominal, or the plan's input for a robot that follows the plan.
    found: Constraints
    courses: Floats  # (N, d), the velocities that the intended inputs aim at.
    collisions: PredictedCollisions
    active: Mask  # (K,), the constraints that the nominals break.
    constrained: Mask  # (N,), the robots in those.
    regrouped: list[int]  # The robots whose conflict has changed.
    new_conflicts: list[list[int]]  # The bidders of each.
    beside: Surfaces | None  # The obstacles beside the robots, if there are any at all.
    forecast: Floats | None  # (N,), with `look_ahead`: the time at stake, as a factor for bids.
    snapshot: FleetSnapshot | None  # If this update checked the robots' progress.
