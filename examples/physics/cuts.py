"""Chooses when to cut the link: at random, but only while it could do harm."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from bodies import STEP
from world import World

LENGTH = 1.2  # s: enough for a base's timeout, and to brake.
NEAR = 0.4  # m between two hulls.
CLOSING = 0.08  # m/s by which that gap shrinks.
_MEAN_WAIT = 0.4  # s of such danger before a cut.


@dataclass(frozen=True)
class Cut:
    t: float
    rows: tuple[int, ...]  # Whose links died.
    gap: float  # Of the pair in danger, m,
    closing: float  # and how fast it shrank, m/s.


class Cuts:
    """Cuts in turn the whole fleet's links, and that of the faster robot of a pair alone."""

    def __init__(self, count: int, random: np.random.Generator) -> None:
        self._count, self._random = count, random
        self.made: list[Cut] = []

    def over(self, t: float) -> bool:
        """Tell whether cuts were asked for, and the last has healed."""
        return 0 < self._count == len(self.made) and t > self.made[-1].t + LENGTH

    def draw(self, world: World) -> Cut | None:
        """Return the cut that begins in this step of the physics, if one does."""
        busy = self.made and world.t < self.made[-1].t + LENGTH
        if busy or len(self.made) == self._count or self._random.random() > STEP / _MEAN_WAIT:
            return None
        (first, second), gaps = world.pairs, world.gaps
        places, velocities = world.poses[:, :2], world.velocities[:, :2]
        line, motion = places[second] - places[first], velocities[first] - velocities[second]
        closing = (line * motion).sum(axis=1) / np.hypot(*line.T)
        danger = np.flatnonzero((gaps < NEAR) & (closing > CLOSING))
        if not len(danger):
            return None
        pair = min(danger, key=lambda k: gaps[k] / closing[k])  # The first to meet.
        faster = max(world.pairs[:, pair].tolist(), key=lambda row: np.hypot(*velocities[row]))
        rows = (faster,) if len(self.made) % 2 else tuple(range(len(places)))
        self.made.append(Cut(world.t, rows, float(gaps[pair]), float(closing[pair])))
        return self.made[-1]
