"""What a site's rules add to the cost of a straight line, and of each edge of a roadmap.

Nothing is taken out of the roadmap, so a rule can begin or end without a new one. A line that
breaks a rule costs more than any way round. If the cheapest path still breaks one, there is none.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from safety_auction_core.arrays import TINY, Floats, Indices, norm, sum_by
from safety_auction_core.floor.site import Rule, Rules
from safety_auction_core.navigation.roadmap import Roadmap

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
# A robot that leaves a closed area goes so far beyond it, so that it is sure to be out.
_WELL_CLEAR_RADII = 0.4


class Charges(NamedTuple):
    """What some rules charge for K lines."""

    delay: Floats  # The length that the robot would cruise in the time that speed limits take, m.
    toll: Floats  # A length that only keeps it off and out of what is closed, m.
    breach: Floats  # How far the line goes towards breaking a rule, which it does at 1.


@dataclass(frozen=True)
class RuleCosts:
    """The costs of some rules, to a robot of a roadmap's size and of some cruise speed."""

    roadmap: Roadmap
    rules: Rules
    speed: float

    @property
    def penalty(self) -> float:
        """The cost of a `breach` of 1, m. A real one is many times that."""
        window = self.roadmap.window
        return float(np.subtract(window.max, window.min).sum())

    def charges(self, starts: Floats, ends: Floats) -> Charges:
        each = (_charges(rule, self.roadmap, self.speed, starts, ends) for rule in self.rules)
        return Charges(*sum(map(np.array, each), np.zeros((3, len(starts)))))

    def of_lines(self, starts: Floats, ends: Floats) -> Floats:
        """Return what the rules add to the lengths of some lines."""
        return self.total(self.charges(starts, ends))

    @cached_property
    def of_edges(self) -> Floats:
        """What they add to each of `Roadmap.edges`."""
        extra = np.zeros(len(self.roadmap.edges[0]))
        for rule in self.rules:
            edges, charges = _edge_charges(rule, self.roadmap, self.speed)
            extra[edges] += self.total(charges)
        return extra

    @cached_property
    def ways_out(self) -> tuple[Floats, Indices]:
        """The cost from each node to the nearest that is open, and the next node on that way."""
        return self.roadmap.cost_to_go(self.are_open(self.roadmap.nodes), self.of_edges)

    def broken_by(self, path: Floats) -> list[Rule]:
        """Return the rules that a path breaks."""
        return [
            rule
            for rule in self.rules
            if _charges(rule, self.roadmap, self.speed, path[:-1], path[1:]).breach.sum() >= 1
        ]

    def are_open(self, points: Floats, margin: float = _WELL_CLEAR_RADII) -> Indices:
        """Return at which points a robot is clear of all that is closed, by so many radii."""
        reach = self.roadmap.radius * (1 + margin)
        clear = np.ones(len(points), dtype=bool)
        for rule in self.rules:
            if rule.closed:
                clear &= rule.region.distance(points, reach) >= reach
        return clear.nonzero()[0]

    def total(self, charges: Charges) -> Floats:
        return charges.delay + charges.toll + self.penalty * charges.breach


rule_costs = lru_cache(maxsize=16)(RuleCosts)  # So that equal ones share their edges' costs.


@lru_cache(maxsize=256)
def _edge_charges(rule: Rule, roadmap: Roadmap, speed: float) -> tuple[Indices, Charges]:
    """Return the edges that come near a rule's region, and its charges for those."""
    (starts, ends), nodes = roadmap.edges, roadmap.nodes
    reach = roadmap.radius + roadmap.inflation
    apart = rule.region.distance(nodes, reach + roadmap.edge_lengths.max(initial=0.0) / 2)
    near = (np.minimum(apart[starts], apart[ends]) < reach + roadmap.edge_lengths / 2).nonzero()[0]
    return near, _charges(rule, roadmap, speed, nodes[starts[near]], nodes[ends[near]])


def _charges(rule: Rule, roadmap: Roadmap, speed: float, starts: Floats, ends: Floats) -> Charges:
    radius, count = roadmap.radius, len(starts)
    kept = _KEPT_INFLATION_FRACTION * roadmap.inflation
    reach = radius + kept if rule.closed else kept
    delay, toll, breach = np.zeros((3, count))
    near = rule.region.near_box(np.minimum(starts, ends), np.maximum(starts, ends), reach)
    if not near.any():
        return Charges(delay, toll, breach)

    lengths = norm(ends - starts)
    pieces = np.maximum(np.ceil(lengths / (_STRIDE_RADII * radius)), 1).astype(np.int64)
    marks = (pieces + 1) * near
    line = np.arange(count).repeat(marks)
    part = (np.arange(len(line)) - (marks.cumsum() - marks)[line]) / pieces[line]
    points = starts[line] + part[:, None] * (ends - starts)[line]
    distance = rule.region.distance(points, reach)
    weight = (lengths / pieces)[line] * np.where((part == 0) | (part == 1), 0.5, 1.0)

    inside = sum_by(line, weight * np.maximum(1 - distance / kept, 0.0), count)
    delay = inside * max(speed / rule.speed - 1, 0.0)
    if rule.one_way is not None:
        backward = -((ends - starts) @ rule.one_way) / (lengths + TINY)
        fallen = inside * np.maximum(backward - _CROSSING_SINE, 0.0)
        breach = fallen / (_ONE_WAY_TOLERANCE_RADII * radius)
    if rule.closed:
        depth = np.maximum(radius - distance, 0.0)
        factor = _CLOSED_COST_FACTOR * (depth > 0) + (distance < reach)
        toll = sum_by(line, weight * factor, count)
        deeper = np.maximum(np.diff(depth, prepend=0.0), 0.0) * (part > 0)
        breach = breach + sum_by(line, deeper, count) / (_CLOSED_TOLERANCE_RADII * radius)
    return Charges(delay, toll, breach)
