"""A map's cells as geometry: the straight edges between free and blocked, and what lies inside."""

from __future__ import annotations

import numpy as np

from safety_auction_core.arrays import Floats, Mask
from safety_auction_core.floor.shapes import Shapes
from safety_auction_core.scenario.spec import Keepout, Map


class Cells:
    """All that lies outside a map is blocked, and all outside a keep-out mask is free.

    Attributes:
        edges: Each is as long as it can be, so a straight wall is one shape.
        facing: (K, 2), the side of each edge that is free.
    """

    def __init__(self, grid: Map) -> None:
        self._free = np.pad(grid.free, 1, constant_values=isinstance(grid, Keepout))
        self._corner, self._cell = np.subtract(grid.origin, grid.cell), grid.cell
        self._last = np.array(self._free.shape[::-1]) - 1
        ends, facing = [], []
        for across, free in enumerate((self._free.T, self._free)):  # The axis that an edge faces.
            for sign, border in ((1, free[1:] & ~free[:-1]), (-1, free[:-1] & ~free[1:])):
                line, place = (border[:, 1:] != border[:, :-1]).nonzero()
                corners = np.column_stack([place, line] if across else [line, place])
                ends.append(grid.origin + grid.cell * corners.reshape(-1, 2, 2))
                facing.append(np.tile(sign * np.eye(2)[across], (len(line) // 2, 1)))
        low, high = np.concatenate(ends).swapaxes(0, 1).copy()
        self.edges, self.facing = Shapes(low, high, np.zeros(len(low))), np.concatenate(facing)

    def blocked(self, points: Floats) -> Mask:
        place = np.minimum(np.maximum((points - self._corner) / self._cell, 0), self._last)
        column, row = place.astype(np.int64).T
        blocked: Mask = ~self._free[row, column]
        return blocked
