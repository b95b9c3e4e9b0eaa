"""Tells which robots the plan is bringing nearer to their targets."""

from __future__ import annotations

from math import inf

import numpy as np
from numpy.typing import NDArray

from safety_auction_core.mapf.instance import Instance


class Advances:
    """Notes when each robot's time to go last fell below its least so far."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._least = np.full(len(instance.weights), inf)
        self._fell_at = np.full(len(instance.weights), -inf)

    def update(self, t: float, robots: NDArray[np.int64], to_go: NDArray[np.float64]) -> None:
        """A robot that has a new task, or is where it wants to be, has no reason to complain."""
        instance = self._instance
        new = instance.assigned[robots] >= self._fell_at[robots]
        fell = new | (to_go < self._least[robots]) | (instance.settled[robots] < inf)
        self._fell_at[robots[fell]] = t
        self._least[robots] = np.where(new, inf, np.fmin(self._least[robots], to_go))

    def rebase(self, robots: NDArray[np.int64]) -> None:
        """Measure from the next time to go, as the robots' distances have been made afresh."""
        self._least[robots] = np.nan

    def stalled_for(self, t: float, robots: NDArray[np.int64]) -> NDArray[np.float64]:
        seconds: NDArray[np.float64] = t - self._fell_at[robots]
        return seconds
