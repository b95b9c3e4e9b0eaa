"""From credits to each robot's part of the constraints."""

from __future__ import annotations

import numpy as np

from safety_auction_core.arrays import TINY, Floats, Mask, dot, sum_by
from safety_auction_core.messages import Shares
from safety_auction_core.safety.cbf.hocbf import LinearConstraints


def mobility(
    rows: LinearConstraints, deficit: Floats, inverse_cost: Floats, burden: Floats
) -> Floats:
    """Return the weights (N, m) under which a projection splits a deficit as the paper does.

    A projection gives robot i a part in proportion to mobility · ‖Aᵢ‖². So a mobility of
    burden / ‖Aᵢ‖², with a burden of 1 − cᵢ, gives Δᵢ = (1 − cᵢ) S / Σⱼ (1 − cⱼ). Where several of a
    robot's rows are broken, ‖Aᵢ‖² is their mean, weighted by deficit.
    """
    strength = dot(rows.normals**2, inverse_cost.take(rows.robots, axis=0))
    if strength.min() > (1 - 1e-9) * strength.max():  # As in a fleet of one first-order model.
        return inverse_cost * burden[:, None]
    whole = rows.total(strength)[rows.rows]
    weight = np.maximum(deficit, 0.0)[rows.rows]
    total = sum_by(rows.robots, weight, len(inverse_cost))
    # The floor keeps a robot that can hardly move a row from being thrown about for it.
    mean = sum_by(rows.robots, weight * np.maximum(strength, 1e-6 * whole), len(inverse_cost))
    typical = mean.sum() / max(total.sum(), TINY) or 1.0
    mean = np.where(mean > 0, mean / np.maximum(total, 1e-300), typical)
    return inverse_cost * (burden * typical / mean)[:, None]


def divide(rows: LinearConstraints, witness: Floats, detour: Floats, led: Mask) -> Shares:
    """Return half-planes that the witness meets, and that add up to each row that it meets.

    A row's slack is shared evenly among its robots. A robot that can hardly move a row gets no
    share of it, which would pin the robot to the witness for nothing.
    """
    terms = rows.terms(witness)
    slack = np.maximum(rows.total(terms) - rows.bounds, 0.0)
    slack /= np.maximum(np.bincount(rows.rows, minlength=len(slack)), 1)
    strength = dot(rows.normals, rows.normals)
    kept = strength > 1e-12 * rows.total(strength)[rows.rows]
    bounds = terms - slack[rows.rows]
    return Shares(rows.robots[kept], rows.normals[kept], bounds[kept], witness, detour, led)
