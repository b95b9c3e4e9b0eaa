"""Measures straight lines against a site's rules: how they are slowed, and what they break."""

from __future__ import annotations

from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np

from safety_auction_core.arrays import TINY, Floats, Indices, dot, norm, sum_by
from safety_auction_core.floor.shapes import Shapes
from safety_auction_core.floor.site import Rules

# A line is tried at points so far apart.
_STRIDE_RADII = 0.5
# A path breaks a closure once it comes so much deeper into it.
_CLOSED_TOLERANCE_RADII = 0.01
# It breaks a direction once it falls back by so much, which leaves as much again for corrections.
_ONE_WAY_TOLERANCE_RADII = 0.5
# A line at so slight an angle, as a sine, only crosses a one-way area, as headings are rounded.
_CROSSING_SINE = 0.05
# A metre in a closed area counts as so many, so a robot that is inside takes the nearest way out.
_CLOSED_COST_FACTOR = 100.0
# A metre within this part of the inflation of a closed area counts twice, so paths keep off it.
_KEPT_INFLATION_FRACTION = 0.6


class Charges(NamedTuple):
    """What some rules charge for K lines."""

    delay: Floats  # The length that the robot would cruise in the time that speed limits take, m.
    toll: Floats  # A length that only keeps it off and out of what is closed, m.
    breach: Floats  # How far the line goes towards breaking a rule, which it does at 1.


class Meter:
    """It serves a robot of one radius, inflation and cruise speed."""

    def __init__(self, rules: Rules, radius: float, inflation: float, speed: float) -> None:
        self._radius = radius
        self._kept = _KEPT_INFLATION_FRACTION * inflation
        self._regions = regions = [rule.region for rule in rules]
        self._closed = np.array([rule.closed for rule in rules], dtype=bool)
        self._slowing = np.array([max(speed / rule.speed - 1, 0.0) for rule in rules])
        self._heading = np.array(
            [(0, 0) if r.one_way is None else r.one_way for r in rules]
        ).reshape(-1, 2)
        reach = (self._kept + radius * self._closed)[:, None]
        self._low = np.array([region.low for region in regions]).reshape(-1, 2) - reach
        self._high = np.array([region.high for region in regions]).reshape(-1, 2) + reach
        # Boxes and discs are all measured at once.
        self._outlined = [k for k, region in enumerate(regions) if len(region.shapes) > 1]
        self._shapes = reduce(
            add, (r.shapes[np.zeros(1, np.int64)] for r in regions), Shapes.of([])
        )

    def read(self, starts: Floats, ends: Floats) -> tuple[Indices, Indices, Charges]:
        """Return the pairs of a line and a rule that is near it, and the charges of each."""
        low, high = np.minimum(starts, ends)[:, None], np.maximum(starts, ends)[:, None]
        lines, rules = np.nonzero(((low <= self._high) & (high >= self._low)).all(axis=2))
        count, radius = len(lines), self._radius
        ways = (ends - starts)[lines]
        lengths = norm(ways)
        pieces = np.maximum(np.ceil(lengths / (_STRIDE_RADII * radius)), 1).astype(np.int64)
        pair = np.arange(count).repeat(pieces + 1)
        part = (np.arange(len(pair)) - ((pieces + 1).cumsum() - pieces - 1)[pair]) / pieces[pair]
        distance = self._distance(starts[lines[pair]] + part[:, None] * ways[pair], rules[pair])
        weight = (lengths / pieces)[pair] * np.where((part == 0) | (part == 1), 0.5, 1.0)

        inside = sum_by(pair, weight * np.maximum(1 - distance / self._kept, 0.0), count)
        backward = -dot(ways, self._heading[rules]) / (lengths + TINY)
        fallen = inside * np.maximum(backward - _CROSSING_SINE, 0.0)
        depth, closed = np.maximum(radius - distance, 0.0), self._closed[rules]
        factor = _CLOSED_COST_FACTOR * (depth > 0) + (distance < radius + self._kept)
        deeper = sum_by(pair, np.maximum(np.diff(depth, prepend=0.0), 0.0) * (part > 0), count)
        breach = fallen / _ONE_WAY_TOLERANCE_RADII + closed * deeper / _CLOSED_TOLERANCE_RADII
        charges = Charges(
            delay=inside * self._slowing[rules],
            toll=closed * sum_by(pair, weight * factor, count),
            breach=breach / radius,
        )
        return lines, rules, charges

    def _distance(self, points: Floats, rules: Indices) -> Floats:
        """Return the distance from point k to the region of rule k, which is 0 inside."""
        shapes = self._shapes[rules]
        distance: Floats = np.maximum(norm(points - shapes.nearest(points)) - shapes.radius, 0.0)
        for number in self._outlined:
            own = rules == number
            distance[own] = self._regions[number].distance(points[own], self._radius + self._kept)
        return distance
