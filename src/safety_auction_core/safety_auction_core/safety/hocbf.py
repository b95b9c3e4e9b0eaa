"""The HOCBF condition: from a safety function's time derivatives to a row A u ≥ b.

With ψ₀ = h and ψⱼ = ψ̇ⱼ₋₁ + αⱼ(ψⱼ₋₁), a function of relative degree r stays non-negative if every
ψⱼ starts so and ψᵣ ≥ 0 holds from then on.

Arrays describe K functions with G slots each. A slot holds a robot's index, or N for nobody.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from safety_auction_core.arrays import Floats, Indices, Mask


@dataclass(frozen=True)
class Derivatives:
    """Total time derivatives: h⁽ʲ⁾ = values[j] for j < r, and h⁽ʳ⁾ = values[r] + Σ gain · u."""

    keys: Indices  # (K,), the same for a function in every step.
    robots: Indices  # (K, G)
    values: Floats  # (r + 1, K)
    gain: Floats  # (K, G, m), zero in an empty slot.


class Chain(Protocol):
    """Class-K functions α₁ … αᵣ. Functions with equal chains can share one aggregate."""

    def __call__(self, values: Floats) -> Floats:
        """Return ψ₀ … ψᵣ, (r + 1, K), for derivatives of that shape and a zero input."""


@dataclass(frozen=True)
class LinearChain:
    """αⱼ(ψ) = gains[j] · ψ."""

    gains: tuple[float, ...]

    def __call__(self, values: Floats) -> Floats:
        return self._weights @ values

    @cached_property
    def _weights(self) -> Floats:
        weights = np.eye(len(self.gains) + 1)
        for j, gain in enumerate(self.gains):
            weights[j + 1] = np.roll(weights[j], 1) + gain * weights[j]
        return weights


@dataclass(frozen=True)
class Rows:
    """Constraints Σ normals[k, g] · u[robots[k, g]] ≥ bounds[k], sorted by key."""

    keys: Indices  # (K,)
    robots: Indices  # (K, G)
    normals: Floats  # (K, G, m)
    bounds: Floats  # (K,)

    def deficit(self, inputs: Floats) -> Floats:
        """Return S = b − A u for each row, by how much the inputs (N, m) miss it."""
        taken = inputs.take(self.robots, axis=0, mode="clip")
        deficit: Floats = self.bounds - np.einsum("kgm,kgm->k", self.normals, taken)
        return deficit

    def __getitem__(self, which: Indices | Mask) -> Rows:
        return Rows(self.keys[which], self.robots[which], self.normals[which], self.bounds[which])


def condition(derivatives: Derivatives, chain: Chain) -> Rows:
    """Return the rows that say ψᵣ ≥ 0."""
    bounds = -chain(derivatives.values)[-1]
    return Rows(derivatives.keys, derivatives.robots, derivatives.gain, bounds)


def join(parts: Sequence[Rows], nobody: int) -> Rows:
    """Return the rows of all parts, with as many slots as the widest has."""
    if len(parts) == 1:
        return parts[0]
    keys = np.concatenate([part.keys for part in parts])
    slots = max(part.robots.shape[1] for part in parts)
    robots = np.full((len(keys), slots), nobody)
    normals = np.zeros((len(keys), slots, parts[0].normals.shape[2]))
    start = 0
    for part in parts:
        count, width = part.robots.shape
        robots[start : start + count, :width] = part.robots
        normals[start : start + count, :width] = part.normals
        start += count
    return Rows(keys, robots, normals, np.concatenate([part.bounds for part in parts]))
