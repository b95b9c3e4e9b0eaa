"""The inputs nearest to a target that meet some rows and the robots' limits.

It minimises Σ (u − target)² / mobility. Only the rows that bind are solved, a few independent
groups at a time, each exactly: the dual problem is one of non-negative least squares. The rows
give way to the limits where both cannot hold, and the caller reports what is left unmet.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg.lapack import dposv, dtrtrs
from scipy.optimize import nnls

from safety_auction_core.arrays import Floats, Indices, Mask
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.safety.cbf.hocbf import LinearConstraints, join
from safety_auction_core.safety.components import among, connected

_GIVE = 1e-7  # How far a row yields to its multiplier. It also keeps the dual problem regular.
_LIMIT_GIVE = 1e-10
_BATCH = 96  # Rows solved at once, if they come apart: the cost grows with the cube.
_MOST_ROWS = 8000  # In one group. The dense matrices of more would take gigabytes.
_GUESSES = 6  # At which rows bind, before the slow method that cannot fail to find them.
_ROUNDING = 1e-9


class Unsolved(Exception):
    """The solver failed. The message is its status."""


def limit_rows(fleet: Fleet) -> LinearConstraints:
    """Return the robots' limits as rows, with negative keys."""
    robots, faces = (np.isfinite(fleet.extent) & fleet.faces.any(axis=2)).nonzero()
    rows = np.arange(len(robots))
    return LinearConstraints(
        -1 - rows, -fleet.extent[robots, faces], rows, robots, -fleet.faces[robots, faces]
    )


class Projection:
    """Remembers which rows were binding, as most still are a step later."""

    def __init__(self, fleet: Fleet) -> None:
        self._limits = limits = limit_rows(fleet)
        self._rounding = _ROUNDING * abs(limits.bounds).max(initial=0.0)
        self._binding: Indices = np.zeros(0, dtype=np.int64)  # Keys, sorted.

    def __call__(
        self, rows: LinearConstraints, target: Floats, deficit: Floats, mobility: Floats
    ) -> Floats:
        """Return the inputs, (N, m), given the rows' deficit at the target.

        A robot's limits join the rows only once it has been found to reach one.
        """
        limits, limited = self._limits, np.zeros(len(target), dtype=bool)
        reached = -1 - self._binding[: self._binding.searchsorted(0)]
        while True:  # Ever more robots are limited, so this ends.
            known, short = rows, deficit
            if len(reached):
                limited[limits.robots[reached]] = True
                own = limits[limited[limits.robots]]
                known, short = join([rows, own]), np.concatenate([deficit, own.deficit(target)])
            inputs = target + self._change(known, short, mobility)
            reached = (limits.bounds - limits.terms(inputs) > self._rounding).nonzero()[0]
            if not len(reached) or limited[limits.robots[reached]].all():
                return inputs

    def _change(self, rows: LinearConstraints, deficit: Floats, mobility: Floats) -> Floats:
        """Return the least change of the inputs that makes up each row's deficit."""
        root = np.sqrt(mobility)  # In x = change / √mobility the cost is ‖x‖².
        normals = rows.normals * root.take(rows.robots, axis=0)
        rows = LinearConstraints(rows.keys, deficit, rows.rows, rows.robots, normals)
        least = _ROUNDING**2 * float(np.vdot(normals, normals))
        working = changed = (deficit > 0) | among(rows.keys, self._binding)
        change, binding = np.zeros(mobility.shape), np.zeros(len(deficit), dtype=bool)
        while np.count_nonzero(changed):  # The working set only grows, so this ends.
            for batch in _batches(rows, working, changed, len(change)):
                binding[batch] = _solve(rows[batch], least, change)
            changed = (rows.deficit(change) > 0) & ~working
            working = working | changed
        self._binding = np.sort(rows.keys[binding])
        return root * change


def _batches(rows: LinearConstraints, working: Mask, changed: Mask, count: int) -> list[Mask]:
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


def _solve(rows: LinearConstraints, least: float, change: Floats) -> Mask:
    """Write the shortest x that meets the rows into `change`. Return which rows bind.

    x = Aᵀλ for the λ ≥ 0 that minimises ½ λᵀ(A Aᵀ + ε) λ − bᵀλ. Nobody can move a row whose
    squared length is at most `least`, so it is left out.
    """
    count = len(rows.bounds)
    if count > _MOST_ROWS:
        raise Unsolved(f"least squares: {count:,} rows bind together, of {_MOST_ROWS:,} at most")
    robots = np.bincount(rows.robots).nonzero()[0]
    matrix = np.zeros((count, len(robots), change.shape[1]))
    matrix[rows.rows, robots.searchsorted(rows.robots)] = rows.normals
    flat = matrix.reshape(count, -1)
    gram, bounds = flat.dot(flat.T), rows.bounds
    diagonal = gram.ravel()[:: count + 1]
    if np.count_nonzero(fixed := diagonal <= least):
        gram[fixed], gram[:, fixed], diagonal[fixed] = 0.0, 0.0, 1.0
        bounds = bounds * ~fixed
    diagonal *= np.where(rows.keys < 0, 1 + _LIMIT_GIVE, 1 + _GIVE)
    force = _forces(gram, bounds)
    change[robots] = force.dot(flat).reshape(len(robots), -1)
    return force > 0


def _forces(gram: Floats, bounds: Floats) -> Floats:
    """Return the λ ≥ 0 that minimises ½ λᵀ G λ − bᵀλ.

    Mostly all rows bind. If not, free those that pull and bind those that are missed, and repeat.
    """
    force: Floats
    root, force, failed = dposv(gram, bounds)
    if failed:
        raise Unsolved("least squares: the rows are not finite")
    binding, wrong = np.ones(len(bounds), dtype=bool), force < 0
    for _ in range(_GUESSES):
        if not np.count_nonzero(wrong):
            return force
        binding ^= wrong
        kept, force = binding.nonzero()[0], np.zeros(len(bounds))
        if len(kept):
            force[kept] = dposv(gram.take(kept, 0).take(kept, 1), bounds[kept])[1]
        wrong = np.where(binding, force < 0, gram.dot(force) < bounds)
    try:
        scale = gram.diagonal() ** -0.5
        side = dtrtrs(root, bounds, trans=1)[0]
        force = scale * nnls(np.triu(root) * scale, side, maxiter=30 * len(bounds))[0]
    except (RuntimeError, ValueError, np.linalg.LinAlgError) as error:
        raise Unsolved(f"least squares: {error}") from error
    return force
