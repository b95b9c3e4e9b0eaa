"""What a site's rules add to the cost of a straight line, and of each edge of a roadmap.

Nothing is taken out of the roadmap, so a rule can begin or end without a new one. A line that
breaks a rule costs more than any way round. If the cheapest path still breaks one, there is none.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import compress

import numpy as np

from safety_auction_core.arrays import Floats, Indices, sum_by
from safety_auction_core.floor.site import Rule, Rules
from safety_auction_core.navigation.meter import CLOSED_COST_FACTOR, Charges, Meter
from safety_auction_core.navigation.roadmap import Roadmap

# A robot that leaves a closed area goes so far beyond it, so that it is sure to be out.
_WELL_CLEAR_RADII = 0.4


@dataclass(frozen=True)
class RuleCosts:
    """The costs of some rules, to a robot of a roadmap's size and of some cruise speed."""

    roadmap: Roadmap
    rules: Rules
    speed: float

    @property
    def penalty(self) -> float:
        """The cost of a `breach` of 1, m. It exceeds that of any way out of a closed area."""
        window = self.roadmap.window
        return CLOSED_COST_FACTOR * float(np.subtract(window.max, window.min).sum())

    def charges(self, starts: Floats, ends: Floats) -> Charges:
        lines, _, charges = self._meter.read(starts, ends)
        return Charges._make(sum_by(lines, each, len(starts)) for each in charges)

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
        _, rules, charges = self._meter.read(path[:-1], path[1:])
        return list(compress(self.rules, sum_by(rules, charges.breach, len(self.rules)) >= 1))

    def closing(self, points: Floats) -> list[Rule]:
        """Return the closed rules whose regions a robot would touch at every one of the points."""
        return [
            rule
            for number, rule in enumerate(self.rules)
            if rule.closed and self._meter.touches(points, number, self.roadmap.radius).all()
        ]

    def are_open(self, points: Floats, margin: float = _WELL_CLEAR_RADII) -> Indices:
        """Return at which points a robot is clear of all that is closed, by so many radii."""
        reach = self.roadmap.radius * (1 + margin)
        clear = np.ones(len(points), dtype=bool)
        for number, rule in enumerate(self.rules):
            if rule.closed:
                clear &= ~self._meter.touches(points, number, reach)
        return clear.nonzero()[0]

    def total(self, charges: Charges) -> Floats:
        return charges.delay + charges.toll + self.penalty * charges.breach

    @cached_property
    def _meter(self) -> Meter:
        return Meter(self.rules, self.roadmap, self.speed)


rule_costs = lru_cache(maxsize=32)(RuleCosts)  # So that equal ones share their edges' costs.


@lru_cache(maxsize=256)
def _edge_charges(rule: Rule, roadmap: Roadmap, speed: float) -> tuple[Indices, Charges]:
    """Return the edges that come near a rule's region, and its charges for those."""
    (starts, ends), nodes = roadmap.edges, roadmap.nodes
    reach = roadmap.radius + roadmap.inflation
    apart = rule.region.distance(nodes, reach + roadmap.edge_lengths.max(initial=0.0) / 2)
    near = (np.minimum(apart[starts], apart[ends]) < reach + roadmap.edge_lengths / 2).nonzero()[0]
    return near, RuleCosts(roadmap, (rule,), speed).charges(nodes[starts[near]], nodes[ends[near]])
