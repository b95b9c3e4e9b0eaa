"""Keeps each robot's distances to its targets up to date, for the inner loops to read."""

from __future__ import annotations

from math import inf

import numpy as np
from numpy.typing import NDArray

from safety_auction_core.mapf.compiler import array
from safety_auction_core.mapf.edges import NONE
from safety_auction_core.mapf.graph import Graph
from safety_auction_core.mapf.guidance import Guidance
from safety_auction_core.mapf.instance import Instance

# Shortcuts are counted on only so near the target, as on a long path the hope adds up too far.
_SHORTCUT_RANGE_SPACINGS = 35
# The onward target gets distances only within so many windows of the first, as they age.
_ONWARD_RANGE_WINDOWS = 2

# The kinds of distance:
_ALONG_EDGES, _WITH_SHORTCUTS, _GUIDED = range(3)


class Heuristics:
    """The only writer of `Tasks.distances`. It shows an onward target once that has its own."""

    def __init__(self, instance: Instance) -> None:
        count = len(instance.weights)
        self._instance = instance
        self._distances = array(instance.tasks.distances).reshape(count, 2, -1)
        self._graphs = instance.graphs  # That the distances are for.
        self._guidance: dict[Graph, Guidance] = {}
        self._standing: NDArray[np.float64] = np.zeros(len(instance.edges.x))
        # For each robot's two targets, what the distances were made for:
        self._targets = np.full((count, 2), NONE)
        self._kinds = np.full((count, 2), NONE)

    def to_go(self, robots: NDArray[np.int64]) -> NDArray[np.float64]:
        """Return about how long robots would take alone, from their last commitments to targets."""
        table, tasks = self._instance.table, self._instance.tasks
        vertices = array(table.vertex)[array(table.last_committed)[robots]]
        seconds: NDArray[np.float64] = (
            array(tasks.pace)[robots] * self._distances[robots, 0, vertices]
        )
        return seconds

    def reroute(self, robots: NDArray[np.int64], standing: NDArray[np.float64]) -> None:
        """Guide robots afresh, given for how long a robot will yet stand on each vertex, s."""
        self._standing = standing
        self._kinds[robots] = NONE

    def update(self, robots: NDArray[np.int64], window: float, most: int) -> tuple[int, bool]:
        """Make up to `most` tables of distances. Return how many, and whether all can be used."""
        instance, tasks = self._instance, self._instance.tasks
        if self._graphs is not instance.graphs:
            self._graphs = instance.graphs
            self._guidance.clear()
            self._kinds[:] = NONE
        target, onward = array(tasks.target)[robots], instance.onward[robots]
        known = self._targets[robots, 0] == target
        to_go = np.where(known, self.to_go(robots), inf)
        kind = np.full(len(robots), _GUIDED)
        if window == inf:
            near = to_go < _SHORTCUT_RANGE_SPACINGS * instance.spacing * array(tasks.pace)[robots]
            kind = np.where(
                near & instance.may_take_shortcuts[robots], _WITH_SHORTCUTS, _ALONG_EDGES
            )
        array(tasks.shortcuts)[robots] = kind == _WITH_SHORTCUTS

        targets = np.column_stack([target, onward])
        wanted = targets != NONE
        wanted[:, 1] &= to_go <= _ONWARD_RANGE_WINDOWS * window
        missing = wanted & (self._targets[robots] != targets)
        stale = wanted & ~missing & (self._kinds[robots] != kind[:, None])
        jobs = [*np.argwhere(missing).tolist(), *np.argwhere(stale).tolist()][:most]
        for row, passed in jobs:
            self._load(int(robots[row]), passed, int(targets[row, passed]), int(kind[row]))
        onward = np.where(self._targets[robots, 1] == onward, onward, NONE)
        for row in (onward != array(tasks.onward)[robots]).nonzero()[0].tolist():
            tasks.onward[robots[row]] = int(onward[row])
            instance.review(int(robots[row]))
        return len(jobs), len(jobs) >= int(missing.sum())

    def _load(self, robot: int, passed: int, target: int, kind: int) -> None:
        instance = self._instance
        task = instance.members[robot].task
        graph = task.graph
        if kind == _GUIDED:
            if graph not in self._guidance:
                self._guidance[graph] = Guidance(graph)
            guidance = self._guidance[graph]
            if not passed:  # Its onward route has become this one.
                guidance.forget((robot, 1))
            start = task.target if passed else instance.route(robot, 1)[0]
            # Any way round a blocked vertex is shorter than one through it.
            tolls = array(instance.edges.blocked) * len(instance.edges.x) * instance.spacing
            if self._targets[robot, passed] == target:
                tolls += self._standing * task.speed
            self._distances[robot, passed] = guidance.guide((robot, passed), start, target, tolls)
        elif kind == _WITH_SHORTCUTS:
            self._distances[robot, passed] = graph.distances.with_shortcuts(target)
        else:
            self._distances[robot, passed] = graph.distances.along_edges(target)
        self._targets[robot, passed] = target
        self._kinds[robot, passed] = kind
