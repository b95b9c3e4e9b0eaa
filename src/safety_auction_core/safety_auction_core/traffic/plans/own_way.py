"""Lets a led robot drive by its own nominal, while that keeps to the stands that are its own.

Lanes are some tenth slower than a robot's own way. To leave them takes room from the others, so it
is a right that credit wins.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from safety_auction_core.arrays import TINY, Floats, Mask
from safety_auction_core.mapf.instance import Instance

_STANDS = 3  # That it looks ahead.
_FREE, _CROWDED = 1.1, 0.4  # Pitches by which it may miss one; if another robot is beside that.
_ONWARD = 0.75  # The least cosine between its wish and the last of them, or it might circle.


class OwnWay:
    def __init__(self, roster: Instance, pitches: Floats) -> None:
        self._roster, self._pitch = roster, pitches
        self._spots = np.zeros((len(pitches), _STANDS), dtype=np.complex128)
        self._leeway = np.zeros((len(pitches), _STANDS))

    def look(self, robot: int, allowed: bool) -> None:
        """Note the next stands, as far as the robot is the first in their queues."""
        roster, self._leeway[robot] = self._roster, 0.0
        if not (allowed and roster.may_take_shortcuts(robot)):
            return
        lanes, schedule = roster.members[robot].task.graph, roster.table
        for k, (last, visit) in enumerate(pairwise(schedule.paths[robot][: _STANDS + 1])):
            if last.at_target or schedule.queues[visit.vertex][0] is not visit:
                return
            leeway = _CROWDED if roster.neighbour_held(robot, visit.vertex) else _FREE
            self._spots[robot, k:] = lanes.points[visit.vertex]
            self._leeway[robot, k] = leeway * self._pitch[robot]

    def __call__(self, positions: Floats, wishes: Floats) -> Mask:
        """Tell which robots' wishes lead to one of those stands, and on towards the last."""
        if not np.count_nonzero(self._leeway):
            return np.zeros(len(positions), dtype=bool)
        lines, wish = self._spots - (positions @ [1, 1j])[:, None], wishes @ [1, 1j]
        course = wish / (abs(wish) + TINY)
        near = (abs(lines - (self._pitch * course)[:, None]) < self._leeway).any(axis=1)
        keeps: Mask = near & ((lines[:, -1] * course.conj()).real > _ONWARD * abs(lines[:, -1]))
        return keeps
