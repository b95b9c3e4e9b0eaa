"""The array types, and arithmetic on rows of vectors. Docstrings give the shapes."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]
Points = NDArray[np.complex128]  # Vectors in the plane as x + iy. A product turns them.

TINY = 1e-12  # Keeps a division by zero finite.
_HUGE = 1e12  # No pose or command is so large. Products of smaller numbers stay finite.
_ones = cache(np.ones)


def garbled(rows: Floats) -> Indices:
    """Return which rows hold a NaN, an infinity, or a number too large to compute with."""
    if np.vdot(rows, rows) < _HUGE**2:
        return np.zeros(0, dtype=np.int64)
    return np.flatnonzero(~(abs(rows) < _HUGE).all(axis=1))


def dot(a: Floats, b: Floats) -> Floats:
    """Return the dot product along the last axis."""
    product = a * b
    total: Floats = product.dot(_ones(product.shape[-1]))  # Quicker than sum or einsum.
    return total


def norm(vectors: Floats) -> Floats:
    """Return the length along the last axis."""
    return np.sqrt(dot(vectors, vectors))


def shorten(vectors: Floats, length: Floats) -> Floats:
    """Scale the vectors that are longer than `length` down to it."""
    scale: Floats = np.minimum(1.0, length / np.maximum(norm(vectors), TINY))
    return vectors * scale[..., None]


def as_points(vectors: Floats) -> Points:
    """Return the first two numbers along the last axis, as x + iy."""
    return vectors[..., 0] + 1j * vectors[..., 1]


def from_above(positions: Floats) -> Floats:
    """Return the x and y of (N, d) positions. Those on a line get a y of zero."""
    return positions[:, :2] if positions.shape[1] > 1 else np.pad(positions, ((0, 0), (0, 1)))


def as_vectors(points: Points) -> Floats:
    return np.ascontiguousarray(points)[..., None].view(np.float64)


def rotate(vectors: Floats, angle: Floats) -> Floats:
    """Turn (N, d) vectors counter-clockwise in their first two coordinates."""
    turned = vectors.copy()
    turned[:, :2].view(np.complex128)[:, 0] *= np.exp(1j * angle)
    return turned


def wrap(angle: Floats) -> Floats:
    """Return the same angle in [−π, π)."""
    return (angle + np.pi) % (2 * np.pi) - np.pi


def zeroed(rows: Floats, which: Mask) -> Floats:
    """Return the rows with zeros for some: the very same array, if for none."""
    return rows * ~which[:, None] if np.count_nonzero(which) else rows


def sum_by(groups: Indices, values: Floats, count: int) -> Floats:
    """Return the sum of the values in each of `count` groups."""
    return np.bincount(groups, values, count).astype(np.float64, copy=False)
