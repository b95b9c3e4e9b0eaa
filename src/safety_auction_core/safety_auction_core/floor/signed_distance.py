"""The one nearest surface to each of very many points, for finding paths."""

from __future__ import annotations

from copy import copy

import numpy as np
from scipy.spatial import cKDTree

from safety_auction_core.arrays import Floats, Indices, Mask, dot, norm
from safety_auction_core.floor.floor import Floor
from safety_auction_core.floor.shapes import Shapes
from safety_auction_core.scenario.spec import Box, Disc

_MOST_ON_A_CIRCLE = 100_000
_RETREATS = 4  # Each one about squares the error.
# Two walls that face each other so squarely form a passage, and not a corner.
_OPPOSITE_COSINE = 0.9


class SignedDistance:
    """Marks along the outlines in a window say which shape is nearest; the distance is then exact.

    Where two shapes are all but equally near, it can pick the other, and err by spacing² / 8d.
    """

    def __init__(self, floor: Floor, discs: tuple[Disc, ...], window: Box, spacing: float) -> None:
        self._floor = floor
        self._shapes = floor.shapes + Shapes.of([*discs, *_beyond(floor.arena)])
        self._solid = np.r_[: floor.obstacles, len(floor.shapes) + np.arange(len(discs))]
        self._solids = self._shapes[self._solid]
        marks, self._owners = _outlines(self._shapes, window, spacing)
        self._tree = cKDTree(marks, balanced_tree=False)
        self._carved: Shapes | None = None

    def without(self, carved: Shapes) -> SignedDistance:
        """Return the distance on a floor from whose obstacles some shapes are carved out."""
        other = copy(self)
        other._carved = carved
        return other

    def __call__(self, points: Floats) -> tuple[Floats, Floats]:
        """Return each point's clearance, negative inside, and the direction in which it grows."""
        if not len(self._owners):
            return np.full(len(points), 1e12), np.zeros_like(points)
        clearance, normal = self._shapes[self._nearest(points)].measure(points)
        if self._floor.mapped:
            buried = (self._floor.buried(points) & (clearance > 0)).nonzero()[0]
            clearance[buried], normal[buried] = -clearance[buried], -normal[buried]
        if self._carved and len(points):
            rows, numbers = self._carved.around(points, 0.0)
            beyond, outward = self._carved[numbers].measure(points[rows])
            deeper = (-beyond > clearance[rows]).nonzero()[0]
            deeper = deeper[(-beyond[deeper]).argsort()]  # The deepest comes last, and stays.
            clearance[rows[deeper]], normal[rows[deeper]] = -beyond[deeper], -outward[deeper]
        return clearance, normal

    def stand_off(self, points: Floats, wanted: float) -> tuple[Floats, Floats]:
        """Move points straight away from their surface: to a clearance, or to mid-passage.

        A disc that touches the surface shrinks until it touches nothing else. Returns the points
        and their clearances.
        """
        points = points.copy()
        clearance, normal = self(points)
        rows = (clearance < wanted).nonzero()[0]
        away = normal[rows]
        foot, size = points[rows] - clearance[rows, None] * away, np.full(len(rows), wanted)
        for _ in range(_RETREATS):
            if not len(rows):
                break
            points[rows] = centre = foot + size[:, None] * away
            found, normal = self(centre)
            clearance[rows], chord = found, centre - found[:, None] * normal - foot
            rise = dot(chord, away)
            tight = (found < size * (1 - 1e-4)) & (rise > 0)
            size = np.minimum(size[tight], dot(chord, chord)[tight] / (2 * rise[tight]))
            rows, foot, away = rows[tight], foot[tight], away[tight]
        return points, clearance

    def between_walls(self, points: Floats, step: float) -> Mask:
        """Tell which points lie midway across a passage, not in a corner or a wall's dent."""
        clearance, away = self(points)
        between: Mask = clearance - self(points + step * away)[0] > _OPPOSITE_COSINE * step
        return between

    def _nearest(self, points: Floats) -> Indices:
        """Return each point's shape. Inside one, the nearest mark may be that of a neighbour."""
        owners: Indices = np.full(len(points), -1)
        if len(self._solid):
            inside, solid = self._solids.around(points, 0.0)
            owners[inside] = self._solid[solid]
        free = owners < 0  # Deep inside a large shape, the search for a mark would be slow.
        owners[free] = self._owners[self._tree.query(points[free])[1]]
        if self._floor.arena:
            walls = self._floor.walls(points)
            outside = (walls < 0).any(axis=0)
            owners[outside] = len(self._shapes) - 4 + walls[:, outside].argmin(axis=0)
        return owners


def _beyond(arena: Box | None) -> list[Box]:
    """Return what lies beyond each wall."""
    if not arena:
        return []
    (left, bottom), (right, top), far = arena.min, arena.max, np.inf
    near_sides = [Box((-far, -far), corner) for corner in ((left, far), (far, bottom))]
    return near_sides + [Box(corner, (far, far)) for corner in ((right, -far), (-far, top))]


def _outlines(shapes: Shapes, window: Box, spacing: float) -> tuple[Floats, Indices]:
    """Return marks along what the window holds of each outline, and the shape of each."""
    grown = shapes.radius[:, None]
    seen = ((shapes.low - grown <= window.max) & (shapes.high + grown >= window.min)).all(axis=1)
    boxes, discs = (
        (seen & (shapes.radius == 0)).nonzero()[0],
        (seen & (grown.T[0] > 0)).nonzero()[0],
    )

    low, high = (np.clip(end[boxes], window.min, window.max) for end in (shapes.low, shapes.high))
    thick = (low < high).all(axis=1)
    upper_left, lower_right = np.where([True, False], low, high), np.where([False, True], low, high)
    ring = [corner[thick] for corner in (low, lower_right, high, upper_left)]
    start, end = np.vstack([low[~thick], *ring]), np.vstack([high[~thick], *ring[1:], ring[0]])
    side, part = _spread(norm(end - start) / spacing)
    straight = start[side] + part[:, None] * (end - start)[side]
    sides = np.concatenate([boxes[~thick], *[boxes[thick]] * 4])

    disc, part = _spread(np.minimum(2 * np.pi * shapes.radius[discs] / spacing, _MOST_ON_A_CIRCLE))
    turned = np.column_stack([np.cos(2 * np.pi * part), np.sin(2 * np.pi * part)])
    curved = shapes.low[discs[disc]] + grown[discs[disc]] * turned
    return np.vstack([straight, curved]), np.concatenate([sides[side], discs[disc]])


def _spread(lengths: Floats) -> tuple[Indices, Floats]:
    """Mark lines at most a unit apart. Return each mark's line, and its place there from 0 to 1.

    The marks keep just off the ends, so that the nearest at a corner is on a side that faces you.
    """
    counts = np.ceil(lengths).astype(np.int64) + 1
    line = np.arange(len(counts)).repeat(counts)
    index = np.arange(len(line)) - (counts.cumsum() - counts)[line]
    return line, (index + 1e-3) / (counts[line] - 1 + 2e-3)
