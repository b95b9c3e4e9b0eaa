"""The paper's single safety function: H = −ln(Σ exp(−λ hₖ)) / λ, which is never above any hₖ."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from math import comb
from typing import Any

import numpy as np

from safety_auction_core.arrays import Floats, sum_by
from safety_auction_core.safety.hocbf import Family


def aggregate(families: Sequence[Family], sharpness: float, key: int) -> Family:
    """Return the one function that stands for families of the same chain."""
    exponents = -sharpness * np.hstack([family.values for family in families])
    logs, powers, total = _log_sum(exponents, exponents[0].max(), np.add.reduce)
    count = 1 + max(family.robots.max() for family in families)
    gain, start = np.zeros((count, families[0].gain.shape[1])), 0
    for family in families:
        weights = powers[start + family.rows] / total
        np.add.at(gain, family.robots, weights[:, None] * family.gain)
        start += len(family.keys)
    values = logs[:, None] / -sharpness
    rows = np.zeros(count, dtype=np.int64)
    return Family(families[0].chain, np.array([key]), values, rows, np.arange(count), gain)


def aggregate_each(families: Sequence[Family], sharpness: float, key: int) -> Family:
    """Return such a function for each robot. No function may have two robots."""
    exponents = -sharpness * np.hstack([family.values for family in families])
    robots, owner = np.unique(np.hstack([f.robots for f in families]), return_inverse=True)
    shift, gain = np.full(len(robots), -np.inf), np.zeros((len(robots), families[0].gain.shape[1]))
    np.maximum.at(shift, owner, exponents[0])
    exponents[0] -= shift[owner]
    logs, powers, total = _log_sum(exponents, 0.0, partial(sum_by, owner, count=len(robots)))
    logs[0] += shift
    np.add.at(gain, owner, (powers / total[owner])[:, None] * np.vstack([f.gain for f in families]))
    keys, rows = key << 32 | robots, np.arange(len(robots))
    return Family(families[0].chain, keys, logs / -sharpness, rows, robots, gain)


def _log_sum(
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
