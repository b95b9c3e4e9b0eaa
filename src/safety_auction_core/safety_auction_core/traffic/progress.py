"""The progress monitor: for how long each robot's cost to go has not fallen.

A robot's course points the way in which its cost to go falls fastest. So the distance that it
covers along its course is the fall of that cost, whether it steers for a goal, follows the plan,
or is driven by another stack. The monitor measures, and decides nothing.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from safety_auction_core.arrays import TINY, Floats, Indices, Mask, dot, norm
from safety_auction_core.fleet.fleet import Fleet

# The cost to go must fall so far below its least so far, so that noise is no progress.
_PROGRESS_RADII = 0.5
# The clock stands still while a robot gains at this part of the speed that it means to, as when it
# only means to creep, or is on its way back from a push.
_GAINING_SPEED_FRACTION = 0.25
# Stalls add up until the robot is so far from the first, which is more than a new vertex moves it.
_SAME_PLACE_RADII = 6.0
# A robot above this part of its cruise speed is under way: it needs no help, and is worth a wait.
_UNDER_WAY_SPEED_FRACTION = 0.5

# The thresholds escalate. Each is a time without progress, in the robot's time scale.
STALLING = 1.0  # It is more than slowed.
DEADLOCKED = 2.0  # Passing on open floor would have ended by now.
BLOCKED = 5.0  # No turn on the spot explains it, so the plan cannot see what blocks it.
STALLED_LONG = 10.0  # Even a plan for a guessed target is better than to go on waiting.
STUCK = 15.0  # Nothing has helped, so the user is told.


@dataclass(frozen=True)
class Stalls:
    """What the plan is told of the robots' progress. Each field has the shape (N,)."""

    under_way: Mask
    deadlocked: Mask  # Past `DEADLOCKED`; or past `BLOCKED`, if it follows the plan.
    stuck: Mask


class ProgressMonitor:
    """Times each robot's stall. The clock stands still while a robot has a good reason to wait.

    Attributes:
        stalled_for: (N,), the time without progress since the latest restart, in time scales.
        stuck: (N,), its stalls in this place have passed `STUCK`.
    """

    def __init__(self, fleet: Fleet, period: float) -> None:
        self._seconds = period
        self._period = period / fleet.time_scale
        self._least_gain = _PROGRESS_RADII * fleet.radius
        self._same_place = _SAME_PLACE_RADII * fleet.radius
        self._positions = np.zeros((fleet.size, fleet.dimensions))
        self._directions: Floats | None = None
        self._legs: Indices = np.zeros(fleet.size, dtype=np.int64)
        self._gained = np.zeros(fleet.size)  # Along its course, since it last made progress, m.
        self._earlier_stalls = np.zeros(fleet.size)  # Their sum, up to the latest restart.
        self._first_stalled_at = np.zeros((fleet.size, fleet.dimensions))
        self.stalled_for: Floats = np.zeros(fleet.size)
        self.stuck: Mask = np.zeros(fleet.size, dtype=bool)

    @property
    def stalled_here_for(self) -> Floats:
        """As `stalled_for`, but with the earlier stalls in the same place."""
        return self._earlier_stalls + self.stalled_for

    def update(
        self, positions: Floats, velocities: Floats, hindered: Mask, standing: Mask, legs: Indices
    ) -> list[int]:
        """Count one period. Return the robots that are newly stuck.

        Args:
            velocities: (N, d), what each robot means to do.
            hindered: It means to move, and has no good reason to wait.
            standing: It prefers to stand. That runs its clock backwards and does not reset it, as
                another stack may give up for a moment and then try again.
            legs: A number for each robot that changes with its goal.
        """
        speed = norm(velocities)
        directions = velocities / (speed + TINY)[:, None]
        gain = np.zeros(len(positions))
        if self._directions is not None:
            gain = dot(positions - self._positions, directions + self._directions) / 2
        same_goal = legs == self._legs
        self._positions = positions.copy()
        self._directions = directions
        self._legs = legs

        gained = self._gained + gain
        stalled = same_goal & (gained < self._least_gain)
        self._gained = gained * (stalled & ~standing)
        counts = hindered & (gain < _GAINING_SPEED_FRACTION * speed * self._seconds)
        elapsed = self._period * np.where(standing, -1.0, counts)
        self.stalled_for = np.minimum(np.maximum(self.stalled_for + elapsed, 0.0), STUCK + 1)
        self.stalled_for *= stalled
        if np.count_nonzero(self._earlier_stalls):
            here = same_goal & (norm(positions - self._first_stalled_at) < self._same_place)
            self._earlier_stalls = np.maximum(self._earlier_stalls - self._period * standing, 0.0)
            self._earlier_stalls *= here

        total = self.stalled_here_for
        newly_stuck = (total > STUCK) & ~self.stuck
        self.stuck = (self.stuck | newly_stuck) & (total > 0)
        robots: list[int] = newly_stuck.nonzero()[0].tolist()
        return robots

    def restart(self, robots: Mask) -> None:
        """Give the plan its time with robots that have just entered it.

        Each entry counts as a deadlock at least, so one that enters again and again is stuck too.
        """
        if not np.count_nonzero(robots):
            return
        first = robots & (self._earlier_stalls == 0)
        self._first_stalled_at[first] = self._positions[first]
        self._earlier_stalls[robots] += np.maximum(self.stalled_for[robots], DEADLOCKED)
        self.stalled_for[robots] = 0.0
        self._gained[robots] = 0.0


def under_way(preferred: Floats, commanded: Floats, speed: Floats) -> Mask:
    """Tell which robots go the way that they prefer, at a fair part of their cruise speed."""
    return dot(commanded, preferred) > _UNDER_WAY_SPEED_FRACTION * speed * norm(preferred)


def yielding(pairs: Indices, credit: Floats, going: Mask) -> Mask:
    """Tell who meets a robot that has more credit and is `going`: a good reason to wait."""
    own, other = pairs.ravel(), pairs[::-1].ravel()
    waits = going[other] & (credit[other] > credit[own] + 1e-3)
    return np.bincount(own[waits], minlength=len(going)) > 0
