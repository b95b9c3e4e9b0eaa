"""What a joint plan knows of the fleet."""

from __future__ import annotations

from dataclasses import dataclass

from safety_auction_core.arrays import Floats, Indices, Mask


@dataclass(frozen=True)
class Scene:
    """The fleet in one step, seen from above."""

    t: float
    positions: Floats  # (N, 2)
    wishes: Floats  # (N, 2), the velocities that the nominals aim at.
    targets: Floats  # (N, 2), where each robot is bound.
    routed: Mask  # (N,), that is known. For the others it only gives a direction.
    paths: dict[int, Floats]  # The way there, (K, 2), of each robot that follows one of its own.
    legs: Indices  # (N,), changes whenever a robot's target does.
    final: Mask  # (N,), it will stay there.
    claims: Mask  # (N,), that is its last goal, which it gives up to nobody.
    standing: Mask  # (N,), it wishes to stay where it is.
    held: Mask  # (N,), a fault stops it.
    present: Mask  # (N,), it is on the floor.
    fixed: Floats  # (N,), the radius that a failed or pinned robot blocks; zero for the others.
