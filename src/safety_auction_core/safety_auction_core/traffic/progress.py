"""All of traffic's tests of whether a robot gets anywhere. They measure, and decide nothing."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from safety_auction_core.arrays import TINY, Floats, Indices, Mask, dot, norm
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.messages import Observation

# A robot that prefers less than this part of its cruise speed is not trying to go anywhere.
IDLE_SPEED_FRACTION = 0.05
# Below this part of its preferred velocity a robot counts as stalling, and above it recovers.
_STALL_PROGRESS_FRACTION = 0.3
# A stall so long is a deadlock, as passing on open floor would have ended by then.
_DEADLOCK_TIME_SCALES = 2.0
# So is so long without coming nearer to the target, which catches a robot that circles it.
_CIRCLING_TIME_SCALES = 3.0
# That counts only so near the target, since further off a path may rightly lead away from it.
_CIRCLING_RANGE_RADII = 6.0
# After so long even a plan for a guessed target is better than to go on waiting.
_LONG_STALL_TIME_SCALES = 10.0
# After so long nothing has helped, so the user is told.
_STUCK_TIME_SCALES = 15.0
# A robot that may go on but passes no vertex for so long is blocked by what the plan cannot see.
_BLOCKED_TIME_SCALES = 5.0
# A robot that was told to go so far and has not stirred is unresponsive: no delay explains that.
_UNRESPONSIVE_RADII = 3.0


class ProgressMonitor:
    """Times how long each robot that drives by itself has been held up by others.

    Attributes:
        progress: (N,), the part of its preferred velocity that each got; 1 if nothing hinders it.
    """

    def __init__(self, fleet: Fleet, period: float) -> None:
        self._period = period / fleet.time_scale  # All times here are in each robot's time scale.
        self._radius = fleet.radius
        self._idle_speed = IDLE_SPEED_FRACTION * fleet.speed
        self.progress: Floats = np.ones(fleet.size)
        self._stalled_for = np.zeros(fleet.size)
        self._waiting_for = np.zeros(fleet.size)  # Likewise, but no plan resets it.
        self._circling_for = np.zeros(fleet.size)
        self._nearest = np.full(fleet.size, np.inf)  # That it has come to its target.
        self._stuck: Mask = np.zeros(fleet.size, dtype=bool)

    @property
    def stalling(self) -> Mask:
        return self._stalled_for > _DEADLOCK_TIME_SCALES / 8

    @property
    def deadlocked(self) -> Mask:
        circling = self._circling_for > _CIRCLING_TIME_SCALES
        return (self._stalled_for > _DEADLOCK_TIME_SCALES) | circling

    @property
    def stalled_long(self) -> Mask:
        return self._waiting_for > _LONG_STALL_TIME_SCALES

    def update(
        self, preferred: Floats, commanded: Floats, hindered: Mask, distance: Floats
    ) -> Indices:
        """Compare each robot's commanded velocity with its preferred. Return those newly stuck.

        Args:
            distance: From each robot's target, m; infinite where that is not known.
        """
        speed = norm(preferred)
        eager = speed > self._idle_speed
        trying = eager & hindered
        self.progress = np.where(trying, dot(commanded, preferred) / (speed**2 + TINY), 1.0)

        change = self._period * _clip(1 - self.progress / _STALL_PROGRESS_FRACTION, -1.0, 1.0)
        self._stalled_for = _clip(self._stalled_for + change, 0.0, _DEADLOCK_TIME_SCALES + 1)
        driven_back = self.progress < -_STALL_PROGRESS_FRACTION
        change += 0.5 * self._period * driven_back  # So that going to and fro adds up.
        self._waiting_for = _clip(self._waiting_for + change, 0.0, _STUCK_TIME_SCALES + 1)

        nearer = distance < self._nearest - self._radius / 4
        afresh = nearer | (distance > _CIRCLING_RANGE_RADII * self._radius) | ~eager
        self._nearest = np.where(afresh, np.where(eager, distance, np.inf), self._nearest)
        self._circling_for = (self._circling_for + self._period * trying) * ~afresh

        newly_stuck = (self._waiting_for > _STUCK_TIME_SCALES) & ~self._stuck
        self._stuck = (self._stuck | newly_stuck) & (self._waiting_for > 0)
        return newly_stuck.nonzero()[0]

    def reset(self, robots: Mask) -> None:
        """Begin afresh with robots that the plan has taken over."""
        self._stalled_for[robots] = 0.0
        self._circling_for[robots] = 0.0
        self._nearest[robots] = np.inf


class PlanProgressMonitor:
    """Times how long each robot that follows the plan has passed no vertex.

    Attributes:
        blocks: (N,), how often each has been blocked, all within `reach` of one place.
    """

    def __init__(self, fleet: Fleet, reach: float) -> None:
        self._patience = _BLOCKED_TIME_SCALES * fleet.time_scale
        self._reach = reach
        self._moved = np.zeros(fleet.size)  # When it last did, or had no leave to.
        self._first_blocked_at = np.zeros((fleet.size, 2))
        self.blocks: Indices = np.zeros(fleet.size, dtype=np.int64)

    def moved(self, t: float, robots: Sequence[int]) -> None:
        self._moved[robots] = t

    def reset(self, robot: int) -> None:
        """Begin afresh with a robot that has a new target."""
        self.blocks[robot] = 0

    def update(self, t: float, positions: Floats, expected_to_move: Mask) -> list[int]:
        """Return the robots that are blocked."""
        self._moved[~expected_to_move] = t
        self.blocks[norm(positions - self._first_blocked_at) > self._reach] = 0
        blocked: list[int] = (t - self._moved > self._patience).nonzero()[0].tolist()
        for robot in blocked:
            if not self.blocks[robot]:
                self._first_blocked_at[robot] = positions[robot]
            self.blocks[robot] += 1
        return blocked


class ResponseMonitor:
    """Adds up how far each robot has been told to go since it last stirred.

    Attributes:
        unresponsive: (N,), it does not move as it is told.
    """

    def __init__(self, fleet: Fleet, error: float) -> None:
        """`error` is the most by which any number of a state can be off."""
        self._fleet = fleet
        self._noise = 2 * error + 1e-9
        self._t = 0.0
        self._last_stirred = np.full((fleet.size, fleet.state_size), np.inf)  # Its state then.
        self._owed = np.zeros((fleet.size, fleet.dimensions))
        self.unresponsive: Mask = np.zeros(fleet.size, dtype=bool)

    def update(self, seen: Observation) -> None:
        stirred = (abs(seen.states - self._last_stirred) > self._noise).any(axis=1)
        self._last_stirred[stirred] = seen.states[stirred]
        self._owed += (seen.t - self._t) * self._fleet.preferred_velocity(
            seen.states, seen.previous
        )
        self._owed[stirred] = 0.0
        self._t = seen.t
        overdue = norm(self._owed) > _UNRESPONSIVE_RADII * self._fleet.radius
        self.unresponsive = ~stirred & (self.unresponsive | overdue)


def _clip(values: Floats, low: float, high: float) -> Floats:
    """Do as np.clip, in half the time on short arrays."""
    return np.minimum(np.maximum(values, low), high)
