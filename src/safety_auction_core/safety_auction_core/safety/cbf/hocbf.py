"""The HOCBF condition: from a safety function's time derivatives to a row A u ≥ b.

With ψ₀ = h and ψⱼ = ψ̇ⱼ₋₁ + αⱼ(ψⱼ₋₁), a function of relative degree r stays non-negative if every
ψⱼ starts so and ψᵣ ≥ 0 holds from then on.

K functions have E terms in all: one for each robot whose input moves a function.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from safety_auction_core.arrays import Floats, Indices, Mask, dot, sum_by


@dataclass(frozen=True)
class LinearConstraints:
    """Constraints: for each row k, Σ normals[e] · u[robots[e]] ≥ bounds[k] over its terms e."""

    keys: Indices  # (K,), the same for a function in every step.
    bounds: Floats  # (K,)
    rows: Indices  # (E,), the row that each term belongs to.
    robots: Indices  # (E,)
    normals: Floats  # (E, m), the paper's Aᵢ.

    def terms(self, inputs: Floats) -> Floats:
        """Return Aᵢuᵢ, (E,), for inputs (N, m)."""
        return dot(self.normals, inputs.take(self.robots, axis=0))

    def total(self, terms: Floats) -> Floats:
        """Sum a value a term into a value a row."""
        return sum_by(self.rows, terms, len(self.bounds))

    def deficit(self, inputs: Floats) -> Floats:
        """Return S = b − A u for each row, by how much the inputs miss it."""
        return self.bounds - self.total(self.terms(inputs))

    def robots_in(self, which: Mask, count: int) -> Mask:
        """Tell which of `count` robots have a term in some rows."""
        return np.bincount(self.robots[which[self.rows]], minlength=count) > 0

    def __getitem__(self, which: Mask) -> LinearConstraints:
        chosen, kept = which.nonzero()[0], which[self.rows].nonzero()[0]
        rows = chosen.searchsorted(self.rows[kept])
        normals = self.normals.take(kept, axis=0)
        return LinearConstraints(
            self.keys[chosen], self.bounds[chosen], rows, self.robots[kept], normals
        )


class ClassKChain(Protocol):
    """Class-K functions α₁ … αᵣ. Functions with equal chains can share one aggregate."""

    def __call__(self, values: Floats) -> Floats:
        """Return ψ₀ … ψᵣ, (r + 1, K), for derivatives of that shape and a zero input."""


@dataclass(frozen=True)
class LinearChain:
    """αⱼ(ψ) = gains[j] · ψ."""

    gains: tuple[float, ...]

    def __call__(self, values: Floats) -> Floats:
        return self.weights @ values

    @cached_property
    def weights(self) -> Floats:
        """ψⱼ = Σₖ weights[j, k] · h⁽ᵏ⁾."""
        weights = np.eye(len(self.gains) + 1)
        for j, gain in enumerate(self.gains):
            weights[j + 1] = np.roll(weights[j], 1) + gain * weights[j]
        return weights


@dataclass(frozen=True)
class BarrierBatch:
    """Safety functions of one relative degree r and one chain, at one instant.

    Their total time derivatives are h⁽ʲ⁾ = values[j] for j < r, and h⁽ʳ⁾ = values[r] + Σ gain · u.
    """

    chain: ClassKChain
    keys: Indices  # (K,)
    values: Floats  # (r + 1, K)
    rows: Indices  # (E,)
    robots: Indices  # (E,)
    gain: Floats  # (E, m)

    def condition(self) -> LinearConstraints:
        """Return the rows that say ψᵣ ≥ 0."""
        return LinearConstraints(
            self.keys, -self.chain(self.values)[-1], self.rows, self.robots, self.gain
        )


def join(parts: Sequence[LinearConstraints]) -> LinearConstraints:
    if len(parts) == 1:
        return parts[0]
    rows, start = [], 0
    for part in parts:
        rows.append(part.rows + start)
        start += len(part.keys)
    return LinearConstraints(
        np.concatenate([part.keys for part in parts]),
        np.concatenate([part.bounds for part in parts]),
        np.concatenate(rows),
        np.concatenate([part.robots for part in parts]),
        np.concatenate([part.normals for part in parts]),
    )
