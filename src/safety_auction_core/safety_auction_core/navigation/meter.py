"""Measures straight lines against a site's rules: how they are slowed, and what they break."""

from __future__ import annotations

from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np

from safety_auction_core.arrays import TINY, Floats, Indices, Mask, dot, norm, sum_by
from safety_auction_core.floor.shapes import Shapes
from safety_auction_core.floor.site import Rules
from safety_auction_core.navigation.roadmap import Roadmap

# A line is tried at points so far apart.
_STRIDE_RADII = 0.5
# A line longer than so many strides, which only a far goal makes, is tried more sparsely.
_MOST_STRIDES = 10_000
# A path breaks a closure once it comes so much deeper into it.
_CLOSED_TOLERANCE_RADII = 0.01
# It breaks a direction once it falls back by so much, which leaves as much again for corrections.
_ONE_WAY_TOLERANCE_RADII = 0.5
# A line at so slight an angle, as a sine, only crosses a one-way area, as headings are rounded.
_CROSSING_SINE = 0.05
# A metre in a closed area counts as so many, so a robot that is inside takes the nearest way out.
CLOSED_COST_FACTOR = 100.0
# A metre within this part of the inflation of a closed area counts twice, so paths keep off it.
_KEPT_INFLATION_FRACTION = 0.6


class Charges(NamedTuple):
    """What some rules charge for K lines."""

    delay: Floats  # The length that the robot would cruise in the time that speed limits take, m.
    toll: Floats  # A length that only keeps it off and out of what is closed, m.
    breach: Floats  # How far the line goes towards breaking a rule, which it does at 1.


class Meter:
    """It serves the robots of one roadmap and cruise speed."""

    def __init__(self, rules: Rules, roadmap: Roadmap, speed: float) -> None:
        self._radius = radius = roadmap.radius
        self._kept = _KEPT_INFLATION_FRACTION * roadmap.inflation
        self._aisles = roadmap.aisles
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
        pieces = np.ceil(lengths / (_STRIDE_RADII * radius)).clip(1, _MOST_STRIDES).astype(np.int64)
        pair = np.arange(count).repeat(pieces + 1)
        part = (np.arange(len(pair)) - ((pieces + 1).cumsum() - pieces - 1)[pair]) / pieces[pair]
        points = starts[lines[pair]] + part[:, None] * ways[pair]
        distance = self._distance(points, rules[pair], radius + self._kept)
        room = self._room(points, rules[pair], distance, radius + self._kept)
        weight = (lengths / pieces)[pair] * np.where((part == 0) | (part == 1), 0.5, 1.0)

        inside = sum_by(pair, weight * np.maximum(1 - distance / self._kept, 0.0), count)
        backward = -dot(ways, self._heading[rules]) / (lengths + TINY)
        fallen = inside * np.maximum(backward - _CROSSING_SINE, 0.0)
        depth, closed = np.maximum(radius - room, 0.0), self._closed[rules]
        factor = CLOSED_COST_FACTOR * (depth > 0) + (room < radius + self._kept)
        deeper = sum_by(pair, np.maximum(np.diff(depth, prepend=0.0), 0.0) * (part > 0), count)
        breach = fallen / _ONE_WAY_TOLERANCE_RADII + closed * deeper / _CLOSED_TOLERANCE_RADII
        charges = Charges(
            delay=inside * self._slowing[rules],
            toll=closed * sum_by(pair, weight * factor, count),
            breach=breach / radius,
        )
        return lines, rules, charges

    def touches(self, points: Floats, rule: int, reach: float) -> Mask:
        """Tell at which points a robot that needs so much room is too near a rule's region."""
        rules = np.full(len(points), rule)
        return self._room(points, rules, self._regions[rule].distance(points, reach), reach) < reach

    def _room(self, points: Floats, rules: Indices, distance: Floats, reach: float) -> Floats:
        """Return the distances, with what a polygon gains as it lies along its aisle."""
        near = (self._closed[rules] & (distance > 0) & (distance < reach)).nonzero()[0]
        if not (self._aisles and len(near)):
            return distance
        nose, room = self._aisles.noses(points[near]), distance.copy()
        ends = [self._distance(points[near] + each, rules[near], reach) for each in (nose, -nose)]
        room[near] = np.min([distance[near], *ends], axis=0) + norm(nose)
        return room

    def _distance(self, points: Floats, rules: Indices, reach: float) -> Floats:
        """Return the distance from point k to the region of rule k, which is 0 inside."""
        shapes = self._shapes[rules]
        distance: Floats = np.maximum(norm(points - shapes.nearest(points)) - shapes.radius, 0.0)
        for number in self._outlined:
            own = rules == number
            distance[own] = self._regions[number].distance(points[own], reach)
        return distance
