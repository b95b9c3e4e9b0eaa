"""The paper's baseline: one minimum-norm quadratic program, blind to credits, solved by OSQP."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from safety_auction_core.arrays import Floats
from safety_auction_core.extras import require
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.safety.cbf.hocbf import LinearConstraints, join
from safety_auction_core.safety.cbf.projection import Unsolved, limit_rows

_PENALTY = 1e4  # On the square of a row's shortfall, if the limits leave no exact solution.


class QuadraticProgram:
    """Takes the place of a `Projection`."""

    def __init__(self, fleet: Fleet) -> None:
        self._osqp = require("osqp", "qp")
        self._limits = limit_rows(fleet)

    def __call__(
        self, rows: LinearConstraints, target: Floats, deficit: Floats, mobility: Floats
    ) -> Floats:
        rows, width = join([rows, self._limits]), target.shape[1]
        # In x = (u − target) / √mobility the cost is ‖x‖².
        root = np.sqrt(mobility)
        normals = rows.normals * root[rows.robots]
        size = np.sqrt(rows.total((normals**2).sum(axis=1)))
        movable = size > 1e-9 * size.max()
        size[~movable] = 1.0
        columns = rows.robots[:, None] * width + np.arange(width)
        entries = (normals / size[rows.rows, None]).ravel()
        matrix = sparse.csr_matrix(
            (entries, (rows.rows.repeat(width), columns.ravel())), (len(size), target.size)
        )[movable]
        lower = (np.concatenate([deficit, self._limits.deficit(target)]) / size)[movable]
        try:
            change = self._solve(matrix, lower)
        except Unsolved:
            soft = sparse.eye(len(lower), format="csc")[:, rows.keys[movable] >= 0]
            change = self._solve(sparse.hstack([matrix, soft * _PENALTY**-0.5]), lower)
        inputs: Floats = target + root * change[: target.size].reshape(target.shape)
        return inputs

    def _solve(self, matrix: sparse.spmatrix, lower: Floats) -> Floats:
        count, solver = matrix.shape[1], self._osqp.OSQP()
        solver.setup(
            sparse.eye(count, format="csc"),
            np.zeros(count),
            matrix.tocsc(),
            lower,
            np.full(len(lower), np.inf),
            verbose=False,
            eps_abs=1e-7,
            eps_rel=1e-7,
            max_iter=20_000,
            adaptive_rho_interval=50,  # The default goes by the clock, so runs would differ.
        )
        result = solver.solve(raise_error=False)
        if result.info.status != "solved":
            raise Unsolved(f"OSQP: {result.info.status}")
        return np.asarray(result.x)
