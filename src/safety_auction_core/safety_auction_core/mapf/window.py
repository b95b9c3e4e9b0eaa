"""Decides whether paths are whole or last only for a window, and makes up for what one hides."""

from __future__ import annotations

from math import inf

import numpy as np
from numpy.typing import NDArray

from safety_auction_core.mapf.compiler import array
from safety_auction_core.mapf.heuristics import Heuristics
from safety_auction_core.mapf.instance import Instance

# With more robots on the move to targets that are not final, the paths last only for a window. That
# holds until half as many are left. Final targets need whole paths, which keep out of each other's.
_WINDOW_ABOVE_ROBOTS = 100
# The window is the time that the median robot takes for so many edges.
WINDOW_EDGES = 16
# A robot that has come no nearer for so many windows is not on the move.
_STALLED_WINDOWS = 2
# After so many it is reported, as ordinary congestion holds hardly any robot up for so long.
_WAITING_WINDOWS = 8

_Robots = NDArray[np.int64]


class Window:
    """Goes by when each robot's time to go last fell below its least so far.

    Attributes:
        length: For how long the paths last, s. It is infinite while they are whole.
    """

    def __init__(self, instance: Instance, heuristics: Heuristics) -> None:
        self._instance = instance
        self._heuristics = heuristics
        self._least = np.full(len(instance.weights), inf)  # NaN once its distances are made afresh.
        self._fell_at = np.full(len(instance.weights), -inf)
        self._rerouted_at = -inf
        self._floor = instance.blocked, instance.graphs  # That the robots are guided on.
        self.length = inf

    @property
    def open(self) -> bool:
        return self.length < inf

    def choose(self, t: float, robots: _Robots) -> None:
        """Count the robots on the move. A jam thus ends the window, and calls the joint search."""
        instance = self._instance
        table, tasks = instance.table, instance.tasks
        self._note_advances(t, robots)
        length = WINDOW_EDGES * instance.spacing * np.median(array(tasks.pace)[robots])
        moving = array(tasks.final)[robots] == 0
        moving &= t - self._fell_at[robots] < _STALLED_WINDOWS * length
        least: float = _WINDOW_ABOVE_ROBOTS
        if self.open:
            moving &= array(table.first)[robots] != array(table.last)[robots]
            least /= 2
        self.length = float(length) if np.count_nonzero(moving) > least else inf

    def stalled(self, t: float, robots: _Robots) -> _Robots:
        """Return the robots that many windows have not led any nearer."""
        stalled: _Robots = robots[t - self._fell_at[robots] > _WAITING_WINDOWS * self.length]
        return stalled

    def weight_factors(self, t: float, robots: _Robots) -> NDArray[np.float64]:
        """A window shows too little of what a wait costs, so a robot gains weight as it waits."""
        factors: NDArray[np.float64] = 1 + (t - self._fell_at[robots]) / self.length
        return factors

    def reroute(self, t: float, robots: _Robots) -> None:
        """Guide robots round what will stand for longer than a window can show."""
        instance, table = self._instance, self._instance.table
        first = array(table.first)[robots]
        until = array(table.arrival)[first] + array(instance.tasks.dwell)[robots]
        dwelling = np.maximum(until - t, 0) * array(table.at_target)[first]
        if self._floor == (instance.blocked, instance.graphs):
            if min(dwelling.max(), t - self._rerouted_at) < self.length / 2:
                return
            robots = robots[t - self._fell_at[robots] > self.length / 4]
        self._floor = instance.blocked, instance.graphs
        self._rerouted_at = t
        standing = np.zeros(len(instance.edges.x))
        standing[array(table.vertex)[first]] = dwelling
        self._heuristics.reroute(robots, standing)
        self._least[robots] = np.nan

    def _note_advances(self, t: float, robots: _Robots) -> None:
        """A new task counts as an advance, and so does to stand at a final target."""
        instance, to_go = self._instance, self._heuristics.to_go(robots)
        new = instance.assigned[robots] >= self._fell_at[robots]
        fell = new | (to_go < self._least[robots]) | (instance.settled[robots] < inf)
        self._fell_at[robots[fell]] = t
        self._least[robots] = np.where(new, inf, np.fmin(self._least[robots], to_go))
