"""Infers the targets of robots that another stack drives, from their paths or their velocities."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from safety_auction_core.arrays import TINY, Floats, Indices, Mask, dot, norm
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.messages import Observation

# For want of a better guess the target lies so far ahead, which is past the robots in the way.
_GUESS_AHEAD_RADII = 10.0
# Two directions count as opposite below this, so that a swerve is not taken for a reversal.
_OPPOSITE_COSINE = -0.5
# A robot that prefers this part of its cruise speed is not where it wants to be.
_EAGER_SPEED_FRACTION = 0.5
# Further from its published path a robot is not following it, so the path says nothing.
_ON_PATH_RADII = 4.0


class GoalInference:
    """A robot is taken to be bound for the end of its path, or else for where it last stood.

    A nominal of zero ends a path, unless the robot's stack says that it has a goal.

    Attributes:
        targets: (N, 2)
        known: (N,), there is such a place, or a path. If not, the target only gives a direction.
        changes: (N,), counts the changes of each target.
        paths: By robot, what is left of its path, if it follows one.
        navigating: (N,), its stack has a goal, and has published a path to it.
    """

    def __init__(self, fleet: Fleet, inferred: Mask) -> None:
        self._fleet = fleet
        self._inferred = inferred
        self.targets: Floats = np.zeros((fleet.size, 2))
        self.known: Mask = np.zeros(fleet.size, dtype=bool)
        self.changes: Indices = np.zeros(fleet.size, dtype=np.int64)
        self.paths: dict[int, Floats] = {}
        self.navigating: Mask = np.zeros(fleet.size, dtype=bool)
        self._idle: Mask = np.zeros(fleet.size, dtype=bool)
        self._done = np.full((fleet.size, 2), np.inf)  # The end of the last path that it finished.

    def update(
        self,
        positions: Floats,
        preferred: Floats,
        idle: Mask,
        following_plan: Mask,
        seen: Observation,
    ) -> None:
        if not np.count_nonzero(self._inferred):
            return
        self.navigating = np.zeros(self._fleet.size, dtype=bool)
        if seen.navigating is not None:
            self.navigating[list(seen.paths)] = seen.navigating[list(seen.paths)]
        idle = idle & ~self.navigating
        radius = self._fleet.radius
        speed = norm(preferred)
        course = preferred / (speed + TINY)[:, None]
        line = self.targets - positions
        away = norm(line)
        eager = speed > _EAGER_SPEED_FRACTION * self._fleet.speed
        leaving = np.where(away > radius / 2, dot(course, line) < _OPPOSITE_COSINE * away, eager)
        known = idle | (self.known & ~leaving)
        targets = np.where(idle[:, None], positions, self.targets)
        afresh = ~known & (self.known | ~following_plan)
        targets[afresh] = (positions + _GUESS_AHEAD_RADII * radius[:, None] * course)[afresh]
        changed = (known != self.known) | (idle > self._idle)

        followed = self._followed(positions, idle, following_plan, seen.paths)
        for row in self.paths.keys() - followed.keys():
            changed[row] = True
        for row, path in followed.items():
            changed[row] = row not in self.paths or norm(path[-1] - self.targets[row]) > radius[row]
            targets[row] = path[-1] if changed[row] else self.targets[row]
            known[row] = True
        if seen.goals is not None:  # The places that idle robots have left to make way.
            homing = self._inferred & ~np.isnan(seen.goals[:, 0])
            targets[homing] = seen.goals[homing, :2]
            changed[homing] = (targets != self.targets).any(axis=1)[homing]
            known |= homing
        self.paths = followed
        self.targets = targets
        self.known = known
        self.changes = self.changes + changed
        self._idle = idle

    def _followed(
        self, positions: Floats, idle: Mask, following_plan: Mask, paths: Mapping[int, Floats]
    ) -> dict[int, Floats]:
        followed = {}
        for row, path in paths.items():
            radius = self._fleet.radius[row]
            if idle[row] and norm(path[-1] - positions[row]) < 2 * radius:
                self._done[row] = path[-1]
            if idle[row] or (
                norm(path[-1] - self._done[row]) < radius and not self.navigating[row]
            ):
                continue
            self._done[row] = np.inf
            points = _resampled(path, radius)
            apart = norm(points - positions[row])
            led_off = following_plan[row] and row in self.paths
            if self.navigating[row] or led_off or apart.min() < _ON_PATH_RADII * radius:
                followed[row] = points[apart.argmin() :]
        return followed


def _resampled(path: Floats, most: float) -> Floats:
    """Return points along a path that are no more than so far apart."""
    along = np.r_[0.0, norm(np.diff(path, axis=0)).cumsum()]
    marks = np.linspace(0.0, along[-1], min(2 + int(along[-1] / most), 10_000))
    return np.column_stack([np.interp(marks, along, axis) for axis in path.T])
