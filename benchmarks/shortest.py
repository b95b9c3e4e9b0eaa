"""Shortest paths by scipy alone, sharing no code with the product."""

import math
from itertools import product

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra

from safety_auction_core.arrays import Floats, Mask
from safety_auction_core.scenario.spec import Map, Scenario

_WORST_BEARING = 1.013  # By how much moves of up to three nodes overstate a straight line.


def baseline(scenario: Scenario) -> None:
    """Do the plain set-up: one distance transform, and a Dijkstra field a goal."""
    grid = scenario.map
    legal = ndimage.distance_transform_edt(grid.free) * grid.cell >= scenario.safety.distance / 2
    graph, number = _graph(legal, 1)
    for robot in scenario.robots:
        column, row = (np.subtract(robot.goal, grid.origin) // grid.cell).astype(int)
        dijkstra(graph, directed=False, indices=max(0, number[row, column]))


def lengths(grid: Map, radius: float, trips: Floats, parts: int) -> Floats:
    """Return the shortest length of each trip, (K, 2, 2), on a lattice of `parts` to a cell.

    The lattice's worst error is divided out, so this is rather too short than too long.
    """
    solid = np.pad(np.kron(~grid.free, np.ones((parts, parts), bool)), 1, constant_values=True)
    touched = solid[:-1, :-1] | solid[1:, :-1] | solid[:-1, 1:] | solid[1:, 1:]
    pitch = grid.cell / parts
    graph, number = _graph(ndimage.distance_transform_edt(~touched) * pitch >= radius - 1e-9, 3)
    columns, rows = np.round((trips - grid.origin) / pitch).astype(int).T
    found = [dijkstra(graph, False, start)[goal] for start, goal in number[rows, columns].T]
    return np.array(found) * pitch / _WORST_BEARING


def _graph(legal: Mask, reach: int) -> tuple[sparse.csr_matrix, Floats]:
    number = np.where(legal, legal.cumsum().reshape(legal.shape) - 1, -1).astype(np.int32)
    padded, (height, width), edges = np.pad(number, reach, constant_values=-1), legal.shape, []
    for dy, dx in product(range(reach + 1), range(-reach, reach + 1)):
        if math.gcd(dx, dy) == 1 and (dy or dx > 0):
            other = padded[reach + dy :, reach + dx :][:height, :width]
            both = legal & (other >= 0)
            edges.append((number[both], other[both], np.full(both.sum(), math.hypot(dx, dy))))
    first, second, length = map(np.concatenate, zip(*edges, strict=True))
    return sparse.csr_matrix((length, (first, second)), (legal.sum(),) * 2), number
