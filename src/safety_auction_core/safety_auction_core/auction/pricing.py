"""What karma charges: the value that a bidder's rivals lose, read off their demand curves."""

from __future__ import annotations

import math

import numpy as np

from safety_auction_core.arrays import Floats, Indices
from safety_auction_core.auction.bids import Point, Question, Rounds
from safety_auction_core.auction.psp import price

_LADDER = np.linspace(0.0, 1.0, 33) ** 2  # Dense near the final price, where small bidders count.
_LEAST_BALANCE = 1e-9


def affordable(point: Point, posted: float, balance: float) -> Point:
    """Cut a bid so that price × demand ≤ balance. No payment can then exceed the balance."""
    log_price, demand = point
    budget = math.log(max(balance, _LEAST_BALANCE))
    if demand <= 0:
        return point
    if posted + math.log(demand) > budget:
        return posted, math.exp(budget - posted)
    return min(log_price, budget - math.log(demand)), demand


def externalities(
    lowest: list[Point], final: list[Point], won: list[float], balances: list[float]
) -> Rounds[list[float]]:
    """Return each bidder's VCG payment. One more round posts a ladder of prices to each.

    A rival's loss counts only as far as it has karma left to stake on it. Otherwise a robot that
    overstates would raise what the others pay, and get its part of the proceeds.
    """
    top = max(p for p, _ in final)
    highest = [p if demand < 1 else top for p, demand in final]
    answers = yield {
        i: Question(tuple((high + (low - high) * _LADDER).tolist()))
        for i, ((low, _), high) in enumerate(zip(lowest, highest, strict=True))
    }
    curves = [_Traced(answers[i]) for i in range(len(final))]
    log_prices = np.unique(np.concatenate([curve.log_prices for curve in curves]))[::-1]
    demands = np.array([curve.demand(log_prices) for curve in curves])
    values = np.array([curve.value(demand) for curve, demand in zip(curves, demands, strict=True)])
    now = np.array([curve.value(np.array([c]))[0] for curve, c in zip(curves, won, strict=True)])
    unstaked = [max(0.0, b - price(p) * d) for b, (p, d) in zip(balances, final, strict=True)]
    values = np.minimum(values, (now + unstaked)[:, None])
    # Without bidder i the price falls until the others demand all, and they gain that much value.
    others_demand, others_value = demands.sum(axis=0) - demands, values.sum(axis=0) - values
    without = [np.interp(1.0, d, v) for d, v in zip(others_demand, others_value, strict=True)]
    payments: list[float] = np.maximum(without - (now.sum() - now), 0.0).tolist()
    return payments


class _Traced:
    """A declared curve, with the log price taken as straight between its points."""

    def __init__(self, points: tuple[Point, ...]) -> None:
        log_prices, demands = np.array(points).T
        self.log_prices = np.minimum.accumulate(np.minimum(log_prices, 600.0))
        self._demands = np.maximum.accumulate(demands)
        self._falls = np.append(np.diff(self.log_prices), 0.0)
        self._widths = np.append(np.diff(self._demands), 0.0)
        areas = self._area(np.arange(len(points) - 1), self._widths[:-1])
        self._values = np.concatenate([[0.0], areas.cumsum()])

    def demand(self, log_prices: Floats) -> Floats:
        return np.interp(-log_prices, -self.log_prices, self._demands)

    def value(self, demands: Floats) -> Floats:
        """Return the area under the curve, from its first point."""
        piece = np.maximum(np.searchsorted(self._demands, demands, side="right") - 1, 0)
        values: Floats = self._values[piece] + self._area(piece, demands - self._demands[piece])
        return values

    def _area(self, piece: Indices, width: Floats) -> Floats:
        part = np.clip(width / np.maximum(self._widths[piece], 1e-300), 0.0, 1.0)
        fall = np.minimum(self._falls[piece] * part, -1e-12)
        area: Floats = np.exp(self.log_prices[piece]) * width * np.expm1(fall) / fall
        return area
