"""A map as a picture of bounded size, in which no wall vanishes however thin it is."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageColor
from scipy.ndimage import binary_dilation

from safety_auction_core.arrays import Mask
from safety_auction_core.scenario.spec import Box, Map

SOLID = "#e4e7eb"  # What is blocked and borders on no free cell, and all beyond the picture.
_FREE, _THIN_WALL, _THICK_WALL = "#ffffff", "#59636e", "#aab2bc"
_FEW_CELLS = 200  # A side. Up to here walls show so thick that dark ones would drown the robots.
_FULL = 14  # The tone of a wall. With those below it and the solid's, a pixel takes four bits.


@dataclass(frozen=True)
class Raster:
    image: Image.Image  # The top row first.
    box: Box  # Where it lies on the floor.


def free_part(floor: Map) -> Box:
    """Return the least box around the free cells."""
    columns, rows = (np.flatnonzero(floor.free.any(axis=axis)) for axis in (0, 1))
    return _box(floor, (columns[0], rows[0]), (columns[-1] + 1, rows[-1] + 1))


def rasterise(floor: Map, view: Box, pixels: int) -> Raster:
    """Draw the cells in a view, on at most about `pixels` a side.

    A pixel stands for k × k cells, and is as dark as a wall once k of them are blocked. So a wall
    one cell thick keeps its full tone, while the specks of a noisy map stay faint.
    """
    size = np.array(floor.free.shape[::-1])
    low, high = (np.array([view.min, view.max]) - floor.origin) / floor.cell
    low = np.clip(np.floor(low), 0, size - 1).astype(np.int64)
    high = np.clip(np.ceil(high), low + 1, size).astype(np.int64)
    side = int((high - low).max())
    k = -(-side // pixels)
    high += (low - high) % k  # Only the map's own edge may cut a block short, and show as a wall.
    counts = np.pad(_free_cells(floor.free[low[1] : high[1], low[0] : high[0]], k), 1)
    tones = np.ceil(_FULL * np.minimum(k * k - counts, k) / k).astype(np.uint8)
    tones[(counts == 0) & ~binary_dilation(counts == k * k, np.ones((3, 3)))] = _FULL + 1
    image = Image.fromarray(tones[::-1])
    image.putpalette(_palette(_THIN_WALL if side > _FEW_CELLS else _THICK_WALL))
    return Raster(image, _box(floor, low - k, low - k + k * np.array(image.size)))


def _free_cells(free: Mask, k: int) -> NDArray[np.int64]:
    """Count them in each block of k × k, a strip at a time, so that the map is never copied."""
    starts = np.arange(0, free.shape[1], k)
    strips = (free[row : row + k].sum(axis=0) for row in range(0, len(free), k))
    return np.array([np.add.reduceat(strip, starts) for strip in strips])


def _palette(wall: str) -> bytes:
    ramp = np.linspace(ImageColor.getrgb(_FREE), ImageColor.getrgb(wall), _FULL + 1)
    return np.vstack([ramp, ImageColor.getrgb(SOLID)]).astype(np.uint8).tobytes()


def _box(floor: Map, *corners: object) -> Box:
    """Return the box between two corners, each given as a column and a row."""
    low, high = (floor.origin + floor.cell * np.array(corners)).tolist()
    return Box(tuple(low), tuple(high))
