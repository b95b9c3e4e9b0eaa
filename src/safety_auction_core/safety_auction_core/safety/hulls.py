"""Gaps between convex polygons, by the separating axis theorem."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from safety_auction_core.arrays import Floats, Indices, Points


@dataclass(frozen=True)
class Hulls:
    """The two sides of P gaps. Each is a polygon, counter-clockwise, that is grown by a radius.

    A disc is a polygon whose corners coincide. A *normal* points from the other side to the own.
    """

    rows: Indices  # (P,), which of the clearances these are.
    own: Points  # (K, P), the first robot's corners, as seen from its position.
    other: Points  # (L, P), likewise those of the other side.
    grown: Floats  # (P,), the sum of the two radii.

    def __getitem__(self, which: Indices) -> Hulls:
        return Hulls(self.rows[which], self.own[:, which], self.other[:, which], self.grown[which])

    def gaps_along(self, normals: Points) -> Floats:
        """Return the gap along each of some lines, (C, P), given by their normals."""
        backward = normals.conj()
        nearest = (self.own[:, None] * backward).real.min(axis=0)
        furthest = (self.other[:, None] * backward).real.max(axis=0)
        gaps: Floats = nearest - furthest - self.grown
        return gaps

    def across_sides(self) -> Points:
        """Return a vector along the normal of each side of both polygons, (K + L, P)."""
        own = 1j * (np.roll(self.own, -1, axis=0) - self.own)
        other = -1j * (np.roll(self.other, -1, axis=0) - self.other)
        return np.vstack([own, other])

    def separation(self) -> tuple[Floats, Points]:
        """Return each distance, negative by the depth of an overlap, and its normal.

        The widest gap lies across a side of one polygon, or between their two nearest corners.
        """
        each = np.arange(len(self.rows))
        between = (self.own[:, None] - self.other).reshape(-1, len(each))
        nearest = between[(between.real**2 + between.imag**2).argmin(axis=0), each]
        normals = directions(np.vstack([nearest, self.across_sides()]))
        gaps = self.gaps_along(normals)
        best = gaps.argmax(axis=0)
        return gaps[best, each], normals[best, each]


def directions(vectors: Points) -> Points:
    """Return unit vectors. Any line gives a gap, so one without length is given that along x."""
    vectors = np.where(vectors == 0, 1.0, vectors)
    unit: Points = vectors / abs(vectors)
    return unit
