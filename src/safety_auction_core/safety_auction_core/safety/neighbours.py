"""Which robots are near each other."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from safety_auction_core.arrays import Floats, Indices, dot, norm
from safety_auction_core.errors import ScenarioError

_FEW_ROBOTS = 40  # Up to here, measuring every pair is quicker than choosing among them.
_SKIN = 2.0  # Radii by which a gap may shrink before the pairs are listed again.
_MOST_PAIRS = 1_500_000  # The constraints of more would take gigabytes.


class NeighbourList:
    """Measures a list of pairs that is sure to hold all the near ones.

    A large fleet lists the pairs within a skin more than was asked for. No gap has since shrunk by
    more than twice the furthest move, so the list serves until that uses up the skin.
    """

    def __init__(self, radius: Floats) -> None:
        self._radius, self._largest = radius, float(radius.max())
        self._few = len(radius) <= _FEW_ROBOTS
        self._first, self._second = np.triu_indices(len(radius) * self._few, 1)
        self._apart = radius[self._first] + radius[self._second]
        each = np.eye(len(radius) * self._few)
        self._subtract = each[self._first] - each[self._second]
        self._listed_at, self._listed_within = np.zeros(1), -np.inf

    def within(
        self, positions: Floats, reach: float
    ) -> tuple[Indices, Indices, Floats, Floats, Floats] | None:
        """Return the pairs with a gap of at most `reach`: robots, offset, its length, the gap."""
        if self._few:
            offsets = self._subtract.dot(positions)
        else:
            positions = positions.copy()
            self._list(positions, reach)
            offsets = positions.take(self._first, 0) - positions.take(self._second, 0)
        lengths = norm(offsets)
        gaps = lengths - self._apart
        if not len(near := (gaps <= reach).nonzero()[0]):
            return None
        first, second = self._first[near], self._second[near]
        return first, second, offsets.take(near, 0), lengths[near], gaps[near]

    def _list(self, positions: Floats, reach: float) -> None:
        moved = positions - self._listed_at
        if reach + 2 * np.sqrt(dot(moved, moved).max()) <= self._listed_within:
            return
        within = reach + _SKIN * self._largest
        tree = cKDTree(positions, balanced_tree=False, compact_nodes=False)
        pairs = tree.query_pairs(2 * self._largest + within, output_type="ndarray")
        if len(pairs) > _MOST_PAIRS:
            raise ScenarioError(
                f"{len(pairs):,} pairs of robots are within {within:.3g} m of each other, past the "
                f"limit of {_MOST_PAIRS:,}: check the poses, safety.gains and the margins"
            )
        self._listed_at, self._listed_within = positions, within
        self._first, self._second = pairs.T.copy()
        self._apart = self._radius[self._first] + self._radius[self._second]
