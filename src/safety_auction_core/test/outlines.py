"""Plane geometry for the tests, without any of the product's. Points are complex numbers.

An outline is its corners in order, along the last axis. It need not be convex.
"""

import numpy as np


def box(left, bottom, right, top):
    return np.array([left, right, right, left]) + 1j * np.array([bottom, bottom, top, top])


def pairs(points):
    return tuple((float(point.real), float(point.imag)) for point in points)


def shortest_way(own, other):
    """Return the shortest vector from one outline to another."""
    ways = np.concatenate([_to_sides(own, other), -_to_sides(other, own)], axis=-1)
    return np.take_along_axis(ways, abs(ways).argmin(axis=-1)[..., None], axis=-1)[..., 0]


def distance(own, other):
    """Return the distance between two outlines. It is negative if their sides cross."""
    crossed = _straddles(own, other) & _straddles(other, own).swapaxes(-1, -2)
    return abs(shortest_way(own, other)) * np.where(crossed.any(axis=(-1, -2)), -1, 1)


def encloses(outline, points):
    """Tell whether each outline winds round its point."""
    rays = outline - points[..., None]
    return abs(np.angle(np.roll(rays, -1, axis=-1) * rays.conj()).sum(axis=-1)) > np.pi


def _sides(outline):
    return (np.roll(outline, -1, axis=-1) - outline)[..., None, :]


def _to_sides(corners, outline):
    offset, side = corners[..., None] - outline[..., None, :], _sides(outline)
    part = np.clip((offset * side.conj()).real / (abs(side) ** 2 + 1e-30), 0, 1)
    return (part * side - offset).reshape(*offset.shape[:-2], -1)


def _straddles(own, other):
    """Tell which own sides have an end to either hand of which sides of the other outline."""
    left = ((own[..., None] - other[..., None, :]) * _sides(other).conj()).imag
    return left * np.roll(left, -1, axis=-2) < 0
