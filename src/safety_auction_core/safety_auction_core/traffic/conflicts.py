"""Conflicts: connected groups of robots that active safety functions join.

Each has one auction. This is not the vertex or edge conflict of MAPF.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from safety_auction_core.arrays import Floats, Indices, Mask
from safety_auction_core.safety.cbf.hocbf import LinearConstraints
from safety_auction_core.safety.components import among, connected
from safety_auction_core.traffic.parking import GOING
from safety_auction_core.traffic.reactive.velocity_obstacles import PredictedCollisions


def joined(
    each: LinearConstraints,
    active: Mask,
    collisions: PredictedCollisions,
    free: Mask,
    in_plan: Mask,
) -> Indices:
    """Return the pairs, (2, K), that would collide or share an active function.

    A function joins all its `free` robots to one of them. A plan keeps its own robots apart.
    """
    free = np.concatenate([free, [False]])  # For a zone.
    terms = (active[each.rows] & free[each.robots]).nonzero()[0]
    constraints, robots = each.rows[terms], each.robots[terms]
    anchor = np.empty(len(active), dtype=np.int64)
    anchor[constraints] = robots
    first = np.concatenate([anchor[constraints], collisions.first])
    second = np.concatenate([robots, collisions.second])
    real = (first != second) & free[first] & free[second]
    real[real] = ~(in_plan[first[real]] & in_plan[second[real]])
    return np.array([first[real], second[real]])


class Conflicts:
    """Two robots stay joined for `memory` seconds, so a flickering function starts no auction.

    Attributes:
        label: (N,), the lowest index in each robot's conflict; -1 outside one.
        credit: (N,), an equal split until an auction awards another; NaN outside a conflict.
        undecided: (N,), it bids, and no auction has awarded its credit yet.
        since: (N,), when each robot's encounter began. It lasts while it is in any conflict.
    """

    def __init__(self, count: int, memory: float) -> None:
        self._count = count
        self._memory = memory
        self.label: Indices = np.full(count, -1)
        self.credit: Floats = np.full(count, np.nan)
        self.undecided: Mask = np.zeros(count, dtype=bool)
        self.since: Floats = np.zeros(count)
        self._rank: Indices = np.full(count, GOING)
        self._edges: Indices = np.zeros(0, dtype=np.int64)  # Sorted.
        self._seen: Floats = np.zeros(0)  # When each edge last joined its robots.

    def update(
        self, t: float, first: Indices, second: Indices, rank: Indices
    ) -> tuple[list[int], list[list[int]]]:
        """Join these pairs. Return the robots whose conflict changed, and the new sets of bidders.

        Args:
            rank: As `Parking` gives it. Only robots that are going somewhere bid.
        """
        switched = (rank != self._rank) & (self.label >= 0)
        self._rank = rank
        edges = np.minimum(first, second) * self._count + np.maximum(first, second)
        known = among(edges, self._edges)
        self._seen[self._edges.searchsorted(edges[known])] = t
        alive = self._seen >= t - self._memory
        if known.all() and alive.all() and not np.count_nonzero(switched):
            return [], []
        seen = np.concatenate([self._seen[alive], np.full(len(edges), t)])
        edges = np.concatenate([self._edges[alive], edges])
        self._edges, where = np.unique(edges, return_index=True)
        self._seen = seen[where]
        return self._regroup(t, switched)

    def pairs_of(self, robots: Mask) -> Indices:
        """Return the joined pairs, (2, K), that hold one of some robots."""
        pairs: Indices = np.array(np.divmod(self._edges, self._count))
        return pairs[:, robots[pairs].any(axis=0)]

    def award(self, robots: Sequence[int], credits: list[float]) -> None:
        for robot, credit in zip(robots, credits, strict=True):
            self.credit[robot] = credit
            self.undecided[robot] = False

    def _regroup(self, t: float, switched: Mask) -> tuple[list[int], list[list[int]]]:
        label = connected(*np.divmod(self._edges, self._count), self._count)
        size = np.bincount(label)[label]
        label[size == 1] = -1
        moved = (label != self.label) | switched
        touched = np.zeros(self._count + 1, dtype=bool)  # By label; the last stands for none.
        touched[label[moved]] = touched[self.label[moved]] = True
        touched[-1] = False
        changed = (moved | touched[label]).nonzero()[0]
        self.since[(self.label < 0) & (label >= 0)] = t
        self.label = label
        rank = self._rank[changed]
        group = label[changed] + 1  # 0 for none.
        highest = np.zeros(self._count + 1, dtype=np.int64)
        np.maximum.at(highest, group, rank)
        sharing = rank == highest[group]
        sharers = np.bincount(group, sharing)[group]
        self.credit[changed] = np.where(group > 0, sharing / sharers, np.nan)
        groups: dict[int, list[int]] = {}
        bidders = changed[(group > 0) & (rank == GOING) & (sharers > 1)]
        self.undecided[changed] = False
        self.undecided[bidders] = True
        for robot, lowest in zip(bidders.tolist(), label[bidders].tolist(), strict=True):
            groups.setdefault(lowest, []).append(robot)
        return changed.tolist(), list(groups.values())
