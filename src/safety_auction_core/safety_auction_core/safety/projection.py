"""The inputs nearest to a target that meet some rows and the robots' limits.

It minimises Σ (u − target)² / mobility. Only the rows that bind are solved, a few independent
groups at a time, each exactly: the dual problem is one of non-negative least squares. The rows
give way to the limits where both cannot hold, and the caller reports what is left unmet.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg.lapack import dposv, dtrtrs
from scipy.optimize import nnls

from safety_auction_core.arrays import Floats, Indices, Mask, dot
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.safety.groups import among, connected
from safety_auction_core.safety.hocbf import Rows, join

_GIVE = 1e-7  # How far a row yields to its multiplier. It also keeps the dual problem regular.
_LIMIT_GIVE = 1e-10
_BATCH = 48  # Rows solved at once, if they come apart: the cost grows with the cube.


class Unsolved(Exception):
    """The solver failed. The message is its status."""


def limit_rows(fleet: Fleet) -> Rows:
    """Return the robots' limits as rows, with negative keys."""
    robots, faces = (np.isfinite(fleet.extent) & fleet.faces.any(axis=2)).nonzero()
    rows = np.arange(len(robots))
    return Rows(-1 - rows, -fleet.extent[robots, faces], rows, robots, -fleet.faces[robots, faces])


class Projection:
    """Remembers which rows were binding, as most still are a step later."""

    def __init__(self, fleet: Fleet) -> None:
        self._limits = limit_rows(fleet)
        self._binding: Indices = np.zeros(0, dtype=np.int64)

    def __call__(self, rows: Rows, target: Floats, deficit: Floats, mobility: Floats) -> Floats:
        """Return the inputs, (N, m), given the rows' deficit at a target within the limits."""
        deficit = np.concatenate([deficit, self._limits.deficit(target)])
        rows, count = join([rows, self._limits]), len(target)
        # In x = (u − target) / √mobility the cost is ‖x‖². Each row is scaled to unit length.
        root = np.sqrt(mobility)
        normals = rows.normals * root.take(rows.robots, axis=0)
        size = np.sqrt(rows.total(dot(normals, normals)))
        scale = (size > 1e-9 * size.max()) / (size + 1e-300)  # Zero for a row that nobody can move.
        unit = Rows(
            rows.keys, deficit * scale, rows.rows, rows.robots, normals * scale[rows.rows, None]
        )
        tolerance = 1e-9 * unit.bounds.max()
        working = changed = (unit.bounds > tolerance) | among(unit.keys, self._binding)
        change, binding = np.zeros(target.shape), np.zeros(len(deficit), dtype=bool)
        while np.count_nonzero(changed):  # The working set only grows, so this ends.
            for batch in _batches(unit, working, changed, count):
                binding[batch] = _solve(unit[batch], change)
            changed = (unit.deficit(change) > tolerance) & ~working
            working = working | changed
        self._binding = np.sort(unit.keys[binding])
        return target + root * change


def _batches(rows: Rows, working: Mask, changed: Mask, count: int) -> list[Mask]:
    """Split the working rows into sets that share no robot, leaving out those without a change."""
    if np.count_nonzero(working) <= _BATCH:
        return [working]
    used = working[rows.rows]
    row, robot = rows.rows[used], rows.robots[used]
    anchor = np.zeros(len(working), dtype=np.int64)
    anchor[row] = robot
    group = connected(anchor[row], robot, count)[anchor]
    stale = np.zeros(count, dtype=bool)
    stale[group[changed]] = True
    chosen = (working & stale[group]).nonzero()[0]
    number = np.full(len(working), -1)
    number[chosen] = (np.bincount(group[chosen], minlength=count).cumsum() // _BATCH)[group[chosen]]
    return [number == k for k in np.unique(number[chosen])]


def _solve(rows: Rows, change: Floats) -> Mask:
    """Write the shortest x that meets the rows into `change`. Return which rows bind.

    x = Aᵀλ for the λ ≥ 0 that minimises ½ λᵀ(A Aᵀ + εI) λ − bᵀλ.
    """
    count = len(rows.bounds)
    robots = np.bincount(rows.robots).nonzero()[0]
    matrix = np.zeros((count, len(robots), change.shape[1]))
    matrix[rows.rows, robots.searchsorted(rows.robots)] = rows.normals
    flat = matrix.reshape(count, -1)
    gram = flat.dot(flat.T)
    gram.ravel()[:: count + 1] += np.where(rows.keys < 0, _LIMIT_GIVE, _GIVE)
    root, force, failed = dposv(gram, rows.bounds)
    if failed:
        raise Unsolved("least squares: the rows are not finite")
    if np.count_nonzero(force < 0):  # Mostly all rows bind, and then that was the answer.
        try:
            side = dtrtrs(root, rows.bounds, trans=1)[0]
            force = nnls(np.triu(root), side, maxiter=30 * count)[0]
        except (RuntimeError, ValueError, np.linalg.LinAlgError) as error:
            raise Unsolved(f"least squares: {error}") from error
    change[robots] = force.dot(flat).reshape(len(robots), -1)
    binding: Mask = force > 0
    return binding
