"""Lets a robot follow the plan by its own nominal, while that keeps to the vertices that it holds.

The edges are about a tenth slower than a robot's own path. To leave them takes room from the
others, so it is a right that credit wins.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from safety_auction_core.arrays import TINY, Floats, Mask
from safety_auction_core.mapf.instance import Instance
from safety_auction_core.mapf.reservations import path

# The nominal is compared with so many vertices ahead, which is enough to see round one corner.
_LOOKAHEAD_VERTICES = 3
# It may miss one by so much, which lets it cross a cell of the lattice diagonally.
_FREE_MISS_SPACINGS = 1.1
# It may miss one by only so much if another robot holds a vertex beside that.
_CROWDED_MISS_SPACINGS = 0.4
# It must also lead on towards the last of them so well, or the robot might circle.
_ONWARD_COSINE = 0.75


class Shortcuts:
    """Keeps, for each robot that may take shortcuts, a disc round each of its next vertices."""

    def __init__(self, instance: Instance, spacings: Floats) -> None:
        self._instance = instance
        self._spacing = spacings
        self._centres = np.zeros((len(spacings), _LOOKAHEAD_VERTICES), dtype=np.complex128)
        self._radii = np.zeros((len(spacings), _LOOKAHEAD_VERTICES))

    def update(self, robot: int, allowed: bool) -> None:
        """Note a robot's next vertices, as far as it is the first in their queues."""
        instance, table = self._instance, self._instance.table
        self._radii[robot] = 0.0
        if not allowed:
            return
        graph = instance.members[robot].task.graph
        for k, (last, visit) in enumerate(pairwise(path(table, robot, _LOOKAHEAD_VERTICES + 1))):
            vertex = table.vertex[visit]
            if table.at_target[last] or table.later[vertex] != visit:
                return
            beside = (table.later[other] for other, _ in graph.neighbours[vertex])
            crowded = any(table.committed[v] and table.robot[v] != robot for v in beside)
            miss = _CROWDED_MISS_SPACINGS if crowded else _FREE_MISS_SPACINGS
            self._centres[robot, k:] = graph.points[vertex]
            self._radii[robot, k] = miss * self._spacing[robot]

    def on_course(self, positions: Floats, preferred: Floats) -> Mask:
        """Tell whose preferred velocity leads into one of the discs, and on towards the last."""
        if not np.count_nonzero(self._radii):
            return np.zeros(len(positions), dtype=bool)
        lines = self._centres - (positions @ [1, 1j])[:, None]
        velocity = preferred @ [1, 1j]
        course = velocity / (abs(velocity) + TINY)
        near = (abs(lines - (self._spacing * course)[:, None]) < self._radii).any(axis=1)
        onward = (lines[:, -1] * course.conj()).real > _ONWARD_COSINE * abs(lines[:, -1])
        on_course: Mask = near & onward
        return on_course
