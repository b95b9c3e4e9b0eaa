"""Convex shapes. A box, a disc and a map's edge are each a rectangle grown by a radius.

A polygon's side is *slanted*: it is the straight line from `low` to `high`, whichever is lower.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from safety_auction_core.arrays import (
    TINY,
    Floats,
    Indices,
    Mask,
    Points,
    as_points,
    as_vectors,
    dot,
    norm,
)
from safety_auction_core.scenario.spec import Box, Disc

_SIZE_CLASS = 4.0  # Shapes within this factor in size share a search tree.


@dataclass(frozen=True)
class Shapes:
    low: Floats  # (K, 2)
    high: Floats  # (K, 2)
    radius: Floats  # (K,)
    slanted: Mask | None = None  # (K,), if any is.

    @classmethod
    def of(cls, shapes: Sequence[Box | Disc]) -> Shapes:
        rows = [
            (*shape.min, *shape.max, 0.0)
            if isinstance(shape, Box)
            else (*shape.center, *shape.center, shape.radius)
            for shape in shapes
        ]
        table = np.array(rows, dtype=np.float64).reshape(-1, 5)
        return cls(table[:, :2], table[:, 2:4], table[:, 4])

    @classmethod
    def of_lines(cls, starts: Floats, ends: Floats, radius: float = 0.0) -> Shapes:
        return cls(starts, ends, np.full(len(starts), radius), np.ones(len(starts), dtype=bool))

    def __len__(self) -> int:
        return len(self.radius)

    def __add__(self, other: Shapes) -> Shapes:
        columns = (self.low, other.low), (self.high, other.high), (self.radius, other.radius)
        slanted = [
            np.zeros(len(s), bool) if s.slanted is None else s.slanted for s in (self, other)
        ]
        low, high, radius = map(np.concatenate, columns)
        return Shapes(
            low, high, radius, np.concatenate(slanted) if any(map(np.any, slanted)) else None
        )

    def __getitem__(self, which: Indices) -> Shapes:
        slanted = None if self.slanted is None else self.slanted[which]
        return Shapes(
            self.low.take(which, 0), self.high.take(which, 0), self.radius[which], slanted
        )

    def corners(self) -> Points:
        """Return each shape's corners before it is grown, (K, 4), counter-clockwise."""
        low, high = as_points(self.low), as_points(self.high)
        right, left = high.real + 1j * low.imag, low.real + 1j * high.imag
        if self.slanted is not None:
            right, left = np.where(self.slanted, high, right), np.where(self.slanted, low, left)
        return np.column_stack([low, right, high, left])

    def nearest(self, points: Floats) -> Floats:
        """Return the point of rectangle k, before it is grown, that is nearest to point k."""
        nearest: Floats = np.minimum(np.maximum(points, self.low), self.high)
        if self.slanted is None:
            return nearest
        line = self.high - self.low
        part = np.clip(dot(points - self.low, line) / (dot(line, line) + TINY), 0.0, 1.0)
        return np.where(self.slanted[:, None], self.low + part[..., None] * line, nearest)

    def distance_along(self, points: Floats, normals: Floats) -> Floats:
        """Return by how much point k lies beyond all of shape k, in direction k."""
        rising = normals > 0
        if self.slanted is not None:
            rising[self.slanted] = (dot(normals, self.high - self.low) > 0)[self.slanted, None]
        furthest = np.where(rising, self.high, self.low)
        return dot(normals, points - furthest) - self.radius

    def measure(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the distance from point k to shape k, negative inside, and its gradient."""
        offset = points - self.nearest(points)
        length = norm(offset)
        normal = offset / (length + 1e-300)[:, None]
        if np.count_nonzero(length) < len(length):
            inside = (length == 0).nonzero()[0]
            depths = np.hstack([self.high - points, points - self.low])[inside]
            side = depths.argmin(axis=1)
            length[inside], normal[inside, side % 2] = -depths.min(axis=1), 1 - 2 * (side // 2)
            if self.slanted is not None:
                inside = inside[self.slanted[inside]]
                across = 1j * np.exp(1j * np.angle(as_points(self.high - self.low)[inside]))
                length[inside], normal[inside] = 0.0, as_vectors(across)
        return length - self.radius, normal

    def around(self, points: Floats, reach: float) -> tuple[Indices, Indices]:
        """Return, in order, the pairs of a point and a shape that are at most `reach` apart."""
        seeker = cKDTree(points, balanced_tree=False, compact_nodes=False)
        found = []
        for members, tree, size in self._trees:
            pairs = seeker.sparse_distance_matrix(tree, reach + size, output_type="ndarray")
            found.append(pairs["i"] * len(self) + members[pairs["j"]])
        point, shape = np.divmod(np.sort(np.concatenate(found)), len(self))
        near = self[shape].measure(points.take(point, 0))[0] <= reach
        return point[near], shape[near]

    @cached_property
    def _trees(self) -> list[tuple[Indices, cKDTree, float]]:
        """The shapes' centres by size, so that one long wall does not widen every search."""
        size = norm(self.high - self.low) / 2 + self.radius
        rank = np.ceil(np.log(np.maximum(size / np.median(size), 1)) / np.log(_SIZE_CLASS))
        centres = (self.low + self.high) / 2
        classes = ((rank == each).nonzero()[0] for each in np.unique(rank))
        return [(rows, cKDTree(centres[rows]), float(size[rows].max())) for rows in classes]
