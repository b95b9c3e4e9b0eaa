"""The shapes of valuations: increasing, strictly concave functions v(c) of credit in [0, 1]."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from safety_auction_core.errors import ScenarioError
from safety_auction_core.scenario import plugins
from safety_auction_core.scenario.spec import Plugin, Valuation


class Curve(Protocol):
    def value(self, credit: float) -> float:
        """Return v(c), with v(0) = 0."""

    def log_marginal(self, credit: float) -> float:
        """Return ln v′(c)."""

    def demand(self, log_price: float) -> float:
        """Return the credit in [0, 1] at which v′ is nearest to a price."""


class Exponential:
    """The paper's: v = 1 − exp(−kc)."""

    def __init__(self, shape: float) -> None:
        self._k, self._log_k = shape, math.log(shape)

    def value(self, credit: float) -> float:
        return -math.expm1(-self._k * credit)

    def log_marginal(self, credit: float) -> float:
        return self._log_k - self._k * credit

    def demand(self, log_price: float) -> float:
        return min(1.0, max(0.0, (self._log_k - log_price) / self._k))


class _Power:
    """v′ = scale · (1 + rate · c)^exponent, which three of the built-in curves are."""

    def __init__(self, scale: float, rate: float, exponent: float) -> None:
        self._scale, self._rate, self._exponent = scale, rate, exponent
        self._highest, self._lowest = self.log_marginal(0.0), self.log_marginal(1.0)

    def value(self, credit: float) -> float:
        log, power = math.log1p(self._rate * credit), self._exponent + 1
        return self._scale / self._rate * (math.expm1(power * log) / power if power else log)

    def log_marginal(self, credit: float) -> float:
        return math.log(self._scale) + self._exponent * math.log1p(self._rate * credit)

    def demand(self, log_price: float) -> float:
        if not self._lowest < log_price < self._highest:
            return float(log_price <= self._lowest)
        return min(1.0, math.expm1((log_price - self._highest) / self._exponent) / self._rate)


class Tabulated:
    """A user's function, sampled once. Between samples, ln v′ is taken as straight."""

    def __init__(self, function: Callable[[float], float], name: str) -> None:
        edges = np.linspace(0.0, 1.0, 1025) ** 2  # Dense near zero, where curves bend most.
        try:
            values = np.array([float(function(credit)) for credit in edges.tolist()])
        except Exception as error:
            raise ScenarioError(f"{name} must map a credit to a number: {error!r}") from error
        slopes, middles = np.diff(values) / np.diff(edges), (edges[1:] + edges[:-1]) / 2
        for demand, broken in (
            ("finite", ~np.isfinite(slopes)),
            ("increasing", slopes <= 0),
            ("strictly concave", np.diff(slopes[::16]).repeat(16) >= 0),
            ("concave", np.diff(slopes) > 1e-6 * slopes[1:]),
        ):
            if broken.any():
                credit = middles[broken.argmax()]
                raise ScenarioError(f"{name} must be {demand}, but is not at credit {credit:.3g}")
        logs = np.minimum.accumulate(np.log(slopes))
        self._edges, self._values = edges, values - values[0]
        self._credits = np.r_[0.0, middles[1:], 1.0]
        self._costs = -np.r_[logs, logs[-1] + (logs[-1] - logs[-2]) / 2]

    def value(self, credit: float) -> float:
        return float(np.interp(credit, self._edges, self._values))

    def log_marginal(self, credit: float) -> float:
        return -float(np.interp(credit, self._credits, self._costs))

    def demand(self, log_price: float) -> float:
        return float(np.interp(-log_price, self._costs, self._credits))


_BUILT_IN: dict[str, Callable[[float], Curve]] = {
    "exponential": Exponential,
    "logarithmic": lambda k: _Power(k, k, -1.0),  # ln(1 + kc)
    "power": lambda k: _Power(100 / (1 + k), 100.0, -k / (1 + k)),  # (1 + 100c)^(1/(1+k)) − 1
    "quadratic": lambda k: _Power(1.0, -k / (1 + k), 1.0),  # c − kc² / 2(1 + k)
}


def curve_for(valuation: Valuation) -> Curve:
    """Return a valuation's curve. A user's is checked to be increasing and concave."""
    if not isinstance(valuation.type, Plugin):
        return _BUILT_IN[valuation.type](valuation.shape)
    function, name = plugins.load(valuation.type), f"valuation {valuation.type.name}"
    if not callable(function):
        raise ScenarioError(f"{name} must be a function of the credit")
    return Tabulated(function, name)
