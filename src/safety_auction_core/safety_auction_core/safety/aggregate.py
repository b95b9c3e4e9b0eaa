"""The paper's single safety function: H = −ln(Σ exp(−λ hₖ)) / λ, which is never above any hₖ."""

from __future__ import annotations

from collections.abc import Sequence
from math import comb

import numpy as np

from safety_auction_core.safety.hocbf import Family


def aggregate(families: Sequence[Family], sharpness: float, key: int) -> Family:
    """Return the one function that stands for families of the same chain."""
    exponents = -sharpness * np.hstack([family.values for family in families])
    shift = exponents[0].max()
    # Leibniz's rule gives each derivative of e = exp(a) from e′ = a′e, and of L = ln Σe likewise.
    powers = [np.exp(exponents[0] - shift)]
    sums = [powers[0].sum()]
    logs = [shift + np.log(sums[0])]
    for n in range(len(exponents) - 1):
        powers.append(sum(comb(n, j) * exponents[j + 1] * powers[n - j] for j in range(n + 1)))
        sums.append(powers[-1].sum())
        known = sum(comb(n, j) * logs[j + 1] * sums[n - j] for j in range(n))
        logs.append((sums[-1] - known) / sums[0])

    count = 1 + max(family.robots.max() for family in families)
    gain, start = np.zeros((count, families[0].gain.shape[1])), 0
    for family in families:
        weights = powers[0][start + family.rows] / sums[0]
        np.add.at(gain, family.robots, weights[:, None] * family.gain)
        start += len(family.keys)
    values = np.array(logs)[:, None] / -sharpness
    rows = np.zeros(count, dtype=np.int64)
    return Family(families[0].chain, np.array([key]), values, rows, np.arange(count), gain)
