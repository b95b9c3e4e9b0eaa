"""Lays a site's rules over a graph, as costs and bars on its edges."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from safety_auction_core.arrays import as_vectors, sum_by
from safety_auction_core.mapf.graph import Graph
from safety_auction_core.navigation.meter import Charges
from safety_auction_core.navigation.rule_costs import RuleCosts


def obeying(graph: Graph, rules: RuleCosts) -> Graph:
    """Return the graph on which robots keep some rules. It has no shortcut that they touch."""
    pairs = [(a, b) for a, row in enumerate(graph.neighbours) for b, _ in row]
    charges = _charges(graph, rules, pairs)
    across = [(a, b) for a, row in graph.shortcuts.items() for b in row]
    shortcuts: dict[int, dict[int, float]] = {}
    for (a, b), cost in zip(
        across, rules.total(_charges(graph, rules, across)).tolist(), strict=True
    ):
        if not cost:
            shortcuts.setdefault(a, {})[b] = graph.shortcuts[a][b]
    tolls = rules.total(charges) - charges.delay
    return graph.charged(charges.delay, tolls, charges.breach >= 1, shortcuts)


def _charges(graph: Graph, rules: RuleCosts, pairs: list[tuple[int, int]]) -> Charges:
    """Return the charges for the ways between vertices, each summed over its straight pieces."""
    pieces = [
        (number, start, end)
        for number, (a, b) in enumerate(pairs)
        for start, end in pairwise(
            [graph.points[a], *graph.polylines.get((a, b), ()), graph.points[b]]
        )
    ]
    numbers, starts, ends = np.array(pieces, dtype=np.complex128).reshape(-1, 3).T
    charges = rules.charges(as_vectors(starts), as_vectors(ends))
    return Charges._make(
        sum_by(numbers.real.astype(np.int64), each, len(pairs)) for each in charges
    )
