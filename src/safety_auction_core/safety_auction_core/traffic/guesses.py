"""Where robots are bound that another stack drives: by their published paths, or their wishes."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from safety_auction_core.arrays import TINY, Floats, Indices, Mask, dot, norm
from safety_auction_core.fleet.fleet import Fleet

_AHEAD = 10.0  # Radii along its wish, for want of a better guess.
_TURNED = -0.5  # The cosine between two wishes that count as opposite.
_EAGER = 0.5  # Of its speed. A robot that wishes to go so fast is not where it wants to be.
_ON_PATH = 4.0  # Radii within which a robot counts as following its path.


class Guesses:
    """A robot is taken to be bound for where it last stood, or where its wish turned round.

    Attributes:
        targets: (N, 2)
        sure: (N,), there is such a place, or a path. If not, the target only gives a direction.
        changes: (N,), counts the changes of each target.
        paths: By robot, what is left of its path, if it follows one.
    """

    def __init__(self, fleet: Fleet, guessed: Mask) -> None:
        self._fleet, self._guessed, self.paths = fleet, guessed, dict[int, Floats]()
        self.targets, self._course = np.zeros((2, fleet.size, 2))
        self._done = np.full((fleet.size, 2), np.inf)  # The end of the last path that it finished.
        self.sure, self._idle = np.zeros((2, fleet.size), dtype=bool)
        self.changes: Indices = np.zeros(fleet.size, dtype=np.int64)

    def update(
        self, positions: Floats, wish: Floats, idle: Mask, led: Mask, paths: Mapping[int, Floats]
    ) -> None:
        if not self._guessed.any():
            return
        radius, speed, line = self._fleet.radius, norm(wish), self.targets - positions
        course, away = wish / (speed + TINY)[:, None], norm(line)
        turned = led & ~self.sure & (dot(course, self._course) < _TURNED)
        eager = speed > _EAGER * self._fleet.speed
        left = np.where(away > radius / 2, dot(course, line) < _TURNED * away, eager)
        sure = idle | turned | (self.sure & ~left)
        targets = np.where((idle | turned)[:, None], positions, self.targets)
        afresh = ~sure & (self.sure | ~led)
        targets[afresh] = (positions + _AHEAD * radius[:, None] * course)[afresh]
        self._course[afresh] = course[afresh]
        changed = (sure != self.sure) | (idle > self._idle)

        before, self.paths = self.paths, self._followed(positions, idle, led, paths)
        for row in before.keys() - self.paths.keys():
            changed[row] = True
        for row, path in self.paths.items():
            changed[row] = row not in before or norm(path[-1] - self.targets[row]) > radius[row]
            targets[row], sure[row] = path[-1] if changed[row] else self.targets[row], True
        self.targets, self.sure, self._idle = targets, sure, idle
        self.changes = self.changes + changed

    def _followed(
        self, positions: Floats, idle: Mask, led: Mask, paths: Mapping[int, Floats]
    ) -> dict[int, Floats]:
        followed = {}
        for row, path in paths.items():
            radius = self._fleet.radius[row]
            if idle[row] and norm(path[-1] - positions[row]) < 2 * radius:
                self._done[row] = path[-1]
            if idle[row] or norm(path[-1] - self._done[row]) < radius:
                continue
            self._done[row], points = np.inf, _spaced(path, radius)
            apart = norm(points - positions[row])
            if apart.min() < _ON_PATH * radius or (led[row] and row in self.paths):
                followed[row] = points[apart.argmin() :]
        return followed


def _spaced(path: Floats, most: float) -> Floats:
    """Return points along a path that are no more than so far apart."""
    along = np.r_[0.0, norm(np.diff(path, axis=0)).cumsum()]
    marks = np.linspace(0.0, along[-1], min(2 + int(along[-1] / most), 10_000))
    return np.column_stack([np.interp(marks, along, axis) for axis in path.T])
