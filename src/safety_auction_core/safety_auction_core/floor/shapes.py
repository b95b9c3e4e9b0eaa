"""Convex shapes. A box, a disc and a map's edge are each a rectangle grown by a radius."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from safety_auction_core.arrays import Floats, Indices, dot, norm
from safety_auction_core.scenario.spec import Box, Disc

_SIZE_CLASS = 4.0  # Shapes within this factor in size share a search tree.


@dataclass(frozen=True)
class Shapes:
    low: Floats  # (K, 2)
    high: Floats  # (K, 2)
    radius: Floats  # (K,)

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

    def __len__(self) -> int:
        return len(self.radius)

    def __add__(self, other: Shapes) -> Shapes:
        columns = (self.low, other.low), (self.high, other.high), (self.radius, other.radius)
        return Shapes(*map(np.concatenate, columns))

    def __getitem__(self, which: Indices) -> Shapes:
        return Shapes(self.low.take(which, 0), self.high.take(which, 0), self.radius[which])

    def nearest(self, points: Floats) -> Floats:
        """Return the point of rectangle k, before it is grown, that is nearest to point k."""
        nearest: Floats = np.minimum(np.maximum(points, self.low), self.high)
        return nearest

    def distance_along(self, points: Floats, normals: Floats) -> Floats:
        """Return by how much point k lies beyond all of shape k, in direction k."""
        furthest = np.where(normals > 0, self.high, self.low)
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
