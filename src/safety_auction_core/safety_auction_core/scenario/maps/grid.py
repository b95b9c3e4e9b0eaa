"""Reads a live keep-out mask from the fields of a nav_msgs/OccupancyGrid."""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from safety_auction_core.scenario.checks import LARGEST
from safety_auction_core.scenario.maps.limit import MOST_CELLS
from safety_auction_core.scenario.spec import Keepout

# A cell is occupied from this value on, which is Nav2's usual `occupied_thresh` in percent.
_OCCUPIED = 65
# A mask with more corners, such as one of noise, would hold the control step up.
_MOST_CORNERS = 20_000
_SMALLEST_CELL, _LARGEST_CELL = 1e-4, 1e3
_STRAIGHT = 1e-6  # rad


def read_grid(
    cells: ArrayLike, width: int, height: int, cell: float, origin: tuple[float, float, float]
) -> Keepout:
    """Take the `data`, the size, the `resolution`, and the x, y and yaw of the first cell's corner.

    Raises:
        ValueError: The grid is malformed. The message says how.
    """
    values = np.asarray(cells)
    if len(values) != width * height:
        raise ValueError(f"it has {len(values):,} cells, but its size is {width:,} by {height:,}")
    if not len(values):
        return Keepout(Path(), np.ones((1, 1), dtype=bool), 1.0, (0.0, 0.0))
    if len(values) > MOST_CELLS:
        raise ValueError(f"it has {len(values):,} cells, past the limit of {MOST_CELLS:,}")
    if not _SMALLEST_CELL <= cell <= _LARGEST_CELL:
        raise ValueError(
            f"its resolution is {cell:g}, not from {_SMALLEST_CELL:g} to {_LARGEST_CELL:g}"
        )
    x, y, yaw = origin
    if not (abs(x) <= LARGEST and abs(y) <= LARGEST and math.isfinite(yaw)):
        raise ValueError("its origin is not finite, or is beyond 1e9")
    if abs(yaw) > _STRAIGHT:
        raise ValueError(f"its origin is turned by {yaw:.3g} rad, but its axes must be the frame's")
    if values.min() < -1 or values.max() > 100:
        wrong = values.min() if values.min() < -1 else values.max()
        raise ValueError(f"a cell has the value {wrong}, not one from -1 to 100")
    free = (values < _OCCUPIED).reshape(height, width)
    padded = np.pad(free, 1, constant_values=True)
    steps = np.diff(padded.view(np.int8), axis=0)
    if (corners := int(abs(np.diff(steps, axis=1)).sum())) > _MOST_CORNERS:
        raise ValueError(
            f"its outline has {corners:,} corners, past the limit of {_MOST_CORNERS:,}"
        )
    return Keepout(Path(), free, cell, (x, y))
