"""The geometry of obstacles. A box and a disc are both a rectangle grown by a radius."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from safety_auction_core.arrays import TINY, Floats, Indices, dot, norm
from safety_auction_core.scenario.spec import Box, Disc

CORNERS = np.array([[1.0, 1.0], [-1.0, 1.0], [-1.0, -1.0], [1.0, -1.0]])


class Obstacles:
    def __init__(self, shapes: Sequence[Box | Disc]) -> None:
        rows = [
            (*shape.min, *shape.max, 0.0)
            if isinstance(shape, Box)
            else (*shape.center, *shape.center, shape.radius)
            for shape in shapes
        ]
        table = np.array(rows, dtype=np.float64).reshape(-1, 5)
        self.centre = (table[:, :2] + table[:, 2:4]) / 2
        self.half = (table[:, 2:4] - table[:, :2]) / 2
        self.radius = table[:, 4]
        self.corners = self.centre[:, None] + self.half[:, None] * CORNERS

    def distances(self, points: Floats) -> Floats:
        """Return the distance, (N, O), from each point to each obstacle; negative inside."""
        beyond = abs(points[:, None] - self.centre) - self.half
        inside = np.minimum(np.maximum(beyond[..., 0], beyond[..., 1]), 0.0)
        distances: Floats = norm(np.maximum(beyond, 0.0)) + inside - self.radius
        return distances

    def narrowest(self, least: float, arena: Box | None) -> Floats:
        """Return for each obstacle its narrowest gap above `least`, to another or to a wall."""
        apart = abs(self.centre[:, None] - self.centre) - self.half[:, None] - self.half
        gaps = [norm(np.maximum(apart, 0.0)) - self.radius[:, None] - self.radius]
        if arena:
            extent = self.half + self.radius[:, None]
            gaps += [self.centre - extent - arena.min, arena.max - self.centre - extent]
        every = np.hstack(gaps)
        narrowest: Floats = np.where(every > least, every, np.inf).min(axis=1, initial=np.inf)
        return narrowest

    def normals(self, points: Floats, which: Indices) -> tuple[Floats, Floats]:
        """Return the direction in which each point's distance grows, and its curvature in 1/m."""
        offset = points - self.centre[which]
        beyond = abs(offset) - self.half[which]
        outward = np.maximum(beyond, 0.0)
        inside = ~outward.any(axis=1)
        outward[inside, beyond[inside].argmax(axis=1)] = 1.0
        length = norm(outward)
        curvature = np.where((beyond >= 0).all(axis=1), 1.0 / length, 0.0)
        return np.copysign(outward, offset) / length[:, None], curvature

    def clearance(self, start: Floats, ends: Floats) -> Floats:
        """Return the least distance, (K, O), from each obstacle to the lines from a point to K."""
        line = ends - start
        to_corner = self.corners - start
        along = np.einsum("kd,ocd->koc", line, to_corner) / (dot(line, line) + TINY)[:, None, None]
        miss = to_corner - np.clip(along, 0.0, 1.0)[..., None] * line[:, None, None]
        at_ends = np.minimum(self.distances(ends), self.distances(start[None]))
        least = np.minimum(norm(miss).min(axis=2) - self.radius, at_ends)
        # A line crosses a rectangle when no axis, nor its own normal, separates them.
        middle = (start + line / 2)[:, None] - self.centre
        overlaps = (abs(middle) <= self.half + abs(line)[:, None] / 2).all(axis=2)
        aside = abs(middle[..., 0] * line[:, 1:] - middle[..., 1] * line[:, :1])
        crosses = overlaps & (aside <= abs(line[:, ::-1]) @ self.half.T)
        clearance: Floats = np.where(crosses, np.minimum(least, -self.radius), least)
        return clearance
