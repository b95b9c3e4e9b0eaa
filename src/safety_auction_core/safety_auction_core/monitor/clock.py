"""Simulated time as a steady clock."""

from __future__ import annotations

import time
from collections.abc import Callable

_STILL = 0.5  # s on the wall clock without a tick.


class SteadyTime:
    """Counts the time that a simulator's clock has run, from its first tick. A reset takes none.

    Args:
        read: Returns that clock, s; zero before its first tick.

    Attributes:
        tick: By how much it last went on, s.
    """

    def __init__(
        self, read: Callable[[], float], wall: Callable[[], float] = time.monotonic
    ) -> None:
        self._read, self._wall = read, wall
        self._last, self._offset, self._ticked = 0.0, 0.0, wall()
        self._begun, self.tick = False, 0.0

    def __call__(self) -> float:
        if (now := self._read()) != self._last:
            if now < self._last or not self._begun:
                self._offset += self._last - now
            else:
                self.tick = now - self._last
            self._last, self._ticked, self._begun = now, self._wall(), True
        return now + self._offset

    @property
    def still(self) -> bool:
        """Whether it is paused, or has died."""
        self()
        return self._wall() - self._ticked > _STILL
