"""A user's safety functions: differentiated along the dynamics by SymPy, then compiled."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations
from math import comb
from typing import Any

import numpy as np
import sympy

from safety_auction_core.arrays import Floats, Indices
from safety_auction_core.errors import ScenarioError
from safety_auction_core.fleet.dynamics import (
    HIGHEST_DEGREE,
    Dynamics,
    refuse_strangers,
    vanishes,
    vectorise,
)
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.safety.cbf.hocbf import BarrierBatch, ClassKChain, LinearChain
from safety_auction_core.safety.clearances import KIND
from safety_auction_core.scenario import plugins
from safety_auction_core.scenario.spec import Scenario

_MOST_GROUPS = 200_000
_FIRST_KIND = 16  # Keys begin with a kind, and those below belong to the clearances.
ClassK = Callable[[Any], Any]


class SafetyFunction:
    """A condition h ≥ 0 on the states of one or more robots.

    Args:
        h: Takes each robot's state, a list of symbols, and then the time. Returns an expression.
        class_k: One a derivative: a gain, or an increasing function with α(0) = 0. By default
            the scenario's gains.
    """

    def __init__(self, h: Callable[..., Any], class_k: Sequence[float | ClassK] = ()) -> None:
        self.h, self.class_k = h, tuple(class_k)
        self.robots = len(inspect.signature(h).parameters) - 1 if callable(h) else 0
        if self.robots < 1:
            raise ScenarioError("h must be a function of each robot's state, and then of the time")


@dataclass(frozen=True)
class _Batch:
    """The groups whose robots have the same dynamics, place by place."""

    keys: Indices  # (K,)
    robots: Indices  # (K, G)
    sizes: list[tuple[int, int]]  # Of each place's state and input.
    degree: int
    chain: ClassKChain
    evaluate: Callable[..., Floats]


class UserFunction:
    """Entry `number` of a scenario's `safety.functions`, over all the groups that it binds."""

    def __init__(
        self, number: int, scenario: Scenario, fleet: Fleet, gains: Callable[[int], Sequence[float]]
    ) -> None:
        entry = scenario.safety.functions[number]
        self._name, self._names = f"safety function {entry.type.name}", scenario.names
        self._kind, function = _FIRST_KIND + number, plugins.load(entry.type)
        try:
            if not isinstance(function, SafetyFunction):
                raise ScenarioError(f"it must be a SafetyFunction, not {type(function).__name__}")
            self._groups = _groups(function.robots, entry.robots, scenario.names)
            self._batches = self._compile(function, fleet, gains)
        except ScenarioError as error:
            raise ScenarioError(f"{self._name}: {error}") from None

    def batches(
        self, t: float, states: Floats, nominal: Floats, lag: float = 0.0
    ) -> list[BarrierBatch]:
        """Return the functions, each lowered by as much as it could move in `lag` seconds.

        No guard stands behind a user's function, so this margin has to absorb the error of a step.
        """
        found = []
        for batch in self._batches:
            columns = [
                column
                for robots, (n, m) in zip(batch.robots.T, batch.sizes, strict=True)
                for column in (*states[robots, :n].T, *nominal[robots, :m].T)
            ]
            with np.errstate(all="ignore"):
                table = batch.evaluate(*columns, t)
            if not (finite := np.isfinite(table).all(axis=0)).all():
                name = self.describe(int(batch.keys[finite.argmin()]))
                raise ScenarioError(f"{name}, or a derivative, is not finite at t = {t:.3f} s")
            values, rest = np.split(table[1:], [batch.degree + 1])
            values[0] -= lag * table[0]
            gain = np.zeros((*batch.robots.shape, nominal.shape[1]))
            for place, (_, m) in enumerate(batch.sizes):
                gain[:, place, :m], rest = rest[:m].T, rest[m:]
            rows = np.arange(len(gain)).repeat(len(batch.sizes))
            gain = gain.reshape(len(rows), -1)
            found.append(
                BarrierBatch(batch.chain, batch.keys, values, rows, batch.robots.ravel(), gain)
            )
        return found

    def describe(self, key: int) -> str | None:
        """Name a function by its key, if it is one of these."""
        if key >> KIND != self._kind:
            return None
        group = self._groups[key - (self._kind << KIND)]
        return f"{self._name} of {', '.join(self._names[robot] for robot in group)}"

    def _compile(
        self, function: SafetyFunction, fleet: Fleet, gains: Callable[[int], Sequence[float]]
    ) -> list[_Batch]:
        dynamics = {
            row: part.model.dynamics() for part in fleet.parts for row in part.rows.tolist()
        }
        alike: dict[tuple[Dynamics, ...], list[int]] = {}
        for k, group in enumerate(self._groups.tolist()):
            alike.setdefault(tuple(dynamics[robot] for robot in group), []).append(k)
        batches = []
        for places, members in alike.items():
            degree, evaluate = _differentiate(function, places)
            chain = _chain(function.class_k or tuple(gains(degree)), degree)
            keys, sizes = (self._kind << KIND) + np.array(members), [p.g.shape for p in places]
            batches.append(_Batch(keys, self._groups[members], sizes, degree, chain, evaluate))
        return batches


def _groups(size: int, named: Sequence[Sequence[str]], names: Sequence[str]) -> Indices:
    for group in named:
        if len(group) != size:
            raise ScenarioError(f"it takes {size} robots, but is given {list(group)}")
    if not named and not 0 < comb(len(names), size) <= _MOST_GROUPS:
        count = comb(len(names), size)
        raise ScenarioError(f"the fleet has {count:,} groups of {size}; name some under `robots`")
    row = {name: i for i, name in enumerate(names)}
    groups = [[row[name] for name in group] for group in named]
    return np.array(groups or [[*group] for group in combinations(range(len(names)), size)])


@cache
def _differentiate(
    function: SafetyFunction, places: tuple[Dynamics, ...]
) -> tuple[int, Callable[..., Floats]]:
    """Return the relative degree r, and a function for h's pace, h … h⁽ʳ⁾ and the gains."""
    t, robots = sympy.Dummy("t", real=True), [place.instance() for place in places]
    try:
        given = sympy.sympify(function.h(*(x for x, *_ in robots), t), strict=True)
    except Exception as error:
        raise ScenarioError(f"h fails on SymPy symbols: {error!r}") from None
    if not isinstance(given, sympy.Expr) or given.is_Matrix:
        raise ScenarioError("h must return one expression, which is safe when not negative")
    h, symbols = sympy.Matrix([given]), [*(symbol for x, u, *_ in robots for symbol in (*x, *u)), t]
    refuse_strangers("h", [h], symbols)
    moves = (h.jacobian(x) * (f + g * sympy.Matrix(u)) for x, u, f, g in robots)
    values = [sum((abs(move[0]) for move in moves), abs(h[0].diff(t))), h[0]]
    for degree in range(1, HIGHEST_DEGREE + 1):
        slopes = [(h.jacobian(x), f, g) for x, _, f, g in robots]
        h = sum((slope * f for slope, f, _ in slopes), h.diff(t))
        values.append(h[0])
        gains = [slope * g for slope, _, g in slopes]
        moving = [not vanishes(gain) for gain in gains]
        if all(moving):
            return degree, vectorise(symbols, [*values, *(entry for g in gains for entry in g)])
        if any(moving):
            raise ScenarioError(
                f"mixed relative degree: derivative {degree} holds the input of its robot "
                f"{moving.index(True) + 1}, but not that of its robot {moving.index(False) + 1}"
            )
    raise ScenarioError(f"an input never appears in the first {HIGHEST_DEGREE} derivatives of h")


@cache
def _chain(class_k: tuple[float | ClassK, ...], degree: int) -> ClassKChain:
    if len(class_k) < degree:
        raise ScenarioError(f"too few gains: {len(class_k)}, for a relative degree of {degree}")
    class_k, h = class_k[:degree], sympy.symbols(f"h:{degree + 1}", real=True)
    psi = [h[0]]
    for k, given in enumerate(class_k):
        try:
            alpha = sympy.sympify(given(h[0]) if callable(given) else given * h[0], strict=True)
            samples = vectorise(h[:1], [alpha])(np.linspace(-2.0, 2.0, 41))[0]
        except Exception as error:
            raise ScenarioError(f"class_k[{k}] fails on a SymPy symbol: {error!r}") from None
        if not ((np.diff(samples) >= 0).all() and samples[19] < 0 == samples[20] < samples[21]):
            raise ScenarioError(f"class_k[{k}] must be increasing, and zero at zero")
        rate = sum(psi[-1].diff(h[j]) * h[j + 1] for j in range(degree))
        psi.append(rate + alpha.subs(h[0], psi[-1]))
    gains = [float(gain) for gain in class_k if not callable(gain)]
    if len(gains) == degree:
        return LinearChain(tuple(gains))
    evaluate = vectorise(h, psi)
    return lambda values: evaluate(*values)
