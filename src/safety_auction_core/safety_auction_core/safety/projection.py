"""The inputs nearest to a target that meet some rows and the robots' limits.

It minimises Σ (u − target)² / mobility. Only the rows that bind are solved, a few independent
groups at a time, each exactly: the dual problem is one of non-negative least squares. The rows
give way to the limits where both cannot hold, and the caller reports what is left unmet.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtrs
from scipy.optimize import nnls

from safety_auction_core.arrays import Floats, Indices, Mask, dot
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.safety.groups import among, connected
from safety_auction_core.safety.hocbf import Rows, join

_GIVE = 1e-7  # How far a row yields to its multiplier. It also keeps the dual problem regular.
_LIMIT_GIVE = 1e-10
_BATCH = 48  # Rows solved at once, if they come apart: the cost grows with the cube.
_MOST_PASSES = 12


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

    def __call__(self, rows: Rows, target: Floats, mobility: Floats) -> Floats:
        """Return the inputs, (N, m). The target must be within the limits."""
        if not (rows.deficit(target) > 0).any():
            return target
        rows = join([rows, self._limits])
        deficit = rows.deficit(target)
        freedom = rows.total(dot(rows.normals**2, mobility.take(rows.robots, axis=0)))
        movable = freedom > 1e-18 * freedom.max()
        tolerance = 1e-9 * abs(rows.bounds)
        working = movable & ((deficit > tolerance) | among(rows.keys, self._binding))
        inputs, force, changed = target.copy(), np.zeros(len(deficit)), working
        for _ in range(_MOST_PASSES):
            for batch in _batches(rows, working, changed, len(target)):
                force[batch] = _solve(rows[batch], deficit[batch], freedom[batch], mobility)
            push = rows.normals * force[rows.rows, None]
            for k in range(target.shape[1]):
                total = np.bincount(rows.robots, push[:, k], len(target))
                inputs[:, k] = target[:, k] + mobility[:, k] * total
            changed = movable & ~working & (rows.deficit(inputs) > tolerance)
            if not changed.any():
                break
            working = working | changed
        self._binding = np.sort(rows.keys[force > 0])
        return inputs


def _batches(rows: Rows, working: Mask, changed: Mask, count: int) -> list[Mask]:
    """Split the working rows into sets that share no robot, leaving out those without a change."""
    if (size := np.count_nonzero(working)) <= _BATCH:
        return [working] if size else []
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


def _solve(rows: Rows, deficit: Floats, freedom: Floats, mobility: Floats) -> Floats:
    """Return the multipliers λ ≥ 0 that minimise ½ λᵀ(A M Aᵀ + εI) λ − Sᵀλ."""
    scale = freedom**-0.5
    if len(deficit) == 1:  # The paper's closed form.
        return np.maximum(deficit, 0.0) / freedom
    used = np.zeros(len(mobility), dtype=bool)
    used[rows.robots] = True
    column = used.cumsum() - 1
    matrix = np.zeros((len(deficit), column[-1] + 1, mobility.shape[1]))
    weighted = rows.normals * np.sqrt(mobility.take(rows.robots, axis=0))
    matrix[rows.rows, column[rows.robots]] = weighted * scale[rows.rows, None]
    flat = matrix.reshape(len(deficit), -1)
    gram = flat @ flat.T
    gram.flat[:: len(gram) + 1] += np.where(rows.keys < 0, _LIMIT_GIVE, _GIVE)
    root, failed = dpotrf(gram)
    try:
        if failed:
            raise ValueError("the rows are not finite")
        side = dtrtrs(root, deficit * scale, trans=1)[0]
        force: Floats = nnls(root, side, maxiter=30 * len(gram))[0]
    except (RuntimeError, ValueError, np.linalg.LinAlgError) as error:
        raise Unsolved(f"least squares: {error}") from error
    return force * scale
