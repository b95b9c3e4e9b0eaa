"""The paper's single safety function: H = −ln(Σ exp(−λ hₖ)) / λ, which is never above any hₖ."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import comb
from typing import Any

import numpy as np

from safety_auction_core.arrays import Floats
from safety_auction_core.safety.cbf.hocbf import BarrierBatch


def aggregate(batches: Sequence[BarrierBatch], sharpness: float, key: int) -> BarrierBatch:
    """Return the one function that stands for batches of the same chain."""
    exponents = -sharpness * np.hstack([batch.values for batch in batches])
    logs, powers, total = log_sum(exponents, exponents[0].max(), np.add.reduce)
    count = 1 + max(batch.robots.max() for batch in batches)
    gain, start = np.zeros((count, batches[0].gain.shape[1])), 0
    for batch in batches:
        weights = powers[start + batch.rows] / total
        np.add.at(gain, batch.robots, weights[:, None] * batch.gain)
        start += len(batch.keys)
    values = logs[:, None] / -sharpness
    rows = np.zeros(count, dtype=np.int64)
    return BarrierBatch(batches[0].chain, np.array([key]), values, rows, np.arange(count), gain)


def log_sum(
    exponents: Floats, shift: float, add: Callable[[Floats], Any]
) -> tuple[Floats, Floats, Any]:
    """Return L = ln Σ exp(a) with its derivatives, each exp(a − shift), and the sum of those."""
    # Leibniz's rule gives each derivative of e = exp(a) from e′ = a′e, and of L = ln Σe likewise.
    powers = [np.exp(exponents[0] - shift)]
    sums = [add(powers[0])]
    logs = [shift + np.log(sums[0])]
    for n in range(len(exponents) - 1):
        powers.append(sum(comb(n, j) * exponents[j + 1] * powers[n - j] for j in range(n + 1)))
        sums.append(add(powers[-1]))
        known = sum(comb(n, j) * logs[j + 1] * sums[n - j] for j in range(n))
        logs.append((sums[-1] - known) / sums[0])
    return np.array(logs), powers[0], sums[0]
