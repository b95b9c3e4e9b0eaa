"""The graphs as flat arrays, in the form that the planner's inner loops read."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from safety_auction_core.mapf.compiler import Ints, Reals, inlined, ints, reals
from safety_auction_core.mapf.graph import Graph

NONE = -1  # In place of a robot, a vertex, an edge or a visit.
# Keeps the direction of an edge without length finite.
_TINY_LENGTH = 1e-12
# Two robots meet head-on at a vertex if the directions in which they come to it differ so much.
_HEAD_ON_COSINE = -0.3


class Edges(NamedTuple):
    """Compressed sparse rows. The row of vertex v in graph g is g · (number of vertices) + v."""

    # By vertex:
    x: Reals
    y: Reals
    blocked: Ints  # No robot can enter it.
    # By row:
    begin: Ints  # Its first edge. Its edges end where the next row's begin.
    begin_shortcuts: Ints  # Likewise. A shortcut is kept as an edge, after all the true ones.
    obstructs: Ints  # A robot that rests there is in the way.
    # By edge:
    end: Ints
    length: Reals
    barred: Ints  # No robot may take it. The shortcuts have no entries here.
    leaves_x: Reals  # The direction in which it leaves its first vertex.
    leaves_y: Reals
    arrives_x: Reals  # The direction in which it comes to its end.
    arrives_y: Reals


def flatten(graphs: Sequence[Graph], shared_goals: Collection[int]) -> Edges:
    """Return the edges of graphs that share their vertices."""
    points = np.array(graphs[0].points, dtype=complex)
    vertices = range(len(points))
    rows = [row for graph in graphs for row in graph.neighbours]
    shortcuts = [list(graph.shortcuts.get(v, {}).items()) for graph in graphs for v in vertices]
    begin = np.cumsum([0, *map(len, rows), *map(len, shortcuts)])
    end, length = np.reshape([*chain(*rows, *shortcuts)], (-1, 2)).T
    leaves, arrives = np.hstack([_directions(graph) for graph in graphs])
    return Edges(
        x=reals(points.real),
        y=reals(points.imag),
        blocked=ints(np.zeros(len(points))),
        begin=ints(begin[: len(rows) + 1]),
        begin_shortcuts=ints(begin[len(rows) :]),
        obstructs=ints([g.single_lane[v] or v in shared_goals for g in graphs for v in vertices]),
        end=ints(end),
        length=reals(length),
        barred=ints(
            [(a, b) in g.barred for g in graphs for a in vertices for b, _ in g.neighbours[a]]
        ),
        leaves_x=reals(leaves.real),
        leaves_y=reals(leaves.imag),
        arrives_x=reals(arrives.real),
        arrives_y=reals(arrives.imag),
    )


@inlined
def headway(edges: Edges, first: int, second: int, travel: float) -> float:
    """Return how long after one robot another can reach a vertex, given the edges that they take.

    A robot that comes the other way cannot follow the first in. It must let it get out.
    The plan counts that time only where the second has the higher priority, so that nobody cuts in
    before a winner. To count it for all would leave a dense fleet too few gaps.

    Args:
        travel: The time that the second takes for its edge.
    """
    if first == NONE or second == NONE:
        return 0.0
    cosine = edges.arrives_x[first] * edges.arrives_x[second]
    cosine += edges.arrives_y[first] * edges.arrives_y[second]
    return 2 * travel if cosine < _HEAD_ON_COSINE else 0.0


def _directions(graph: Graph) -> NDArray[np.complex128]:
    """Return the unit vectors, (2, E), along which the edges leave and arrive."""
    pairs = [(a, b) for a, row in enumerate(graph.neighbours) for b, _ in row]
    starts, ends = np.array(graph.points, dtype=complex)[np.reshape(pairs, (-1, 2)).astype(int).T]
    lines = np.array([ends - starts, ends - starts])
    for edge, pair in enumerate(pairs):
        if bends := graph.polylines.get(pair):
            lines[:, edge] = bends[0] - starts[edge], ends[edge] - bends[-1]
    directions: NDArray[np.complex128] = lines / (abs(lines) + _TINY_LENGTH)
    return directions
