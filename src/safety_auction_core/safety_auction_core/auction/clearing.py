"""The auction under karma: one sealed round, and everybody pays the same price for a credit.

A bidder learns nothing of its rivals before it has answered, and any answers clear. So whatever it
does, silence included, comes to declaring some demand curve and paying for what that wins.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from safety_auction_core.arrays import Floats
from safety_auction_core.auction import psp
from safety_auction_core.auction.bidder import Bidder
from safety_auction_core.auction.bids import (
    BidRequest,
    Outcome,
    Point,
    Question,
    Rounds,
    log_balance,
)
from safety_auction_core.scenario.spec import Valuation

_LADDER = np.r_[-math.inf, np.arange(-9.0, 5.1, 0.125)]  # ln of the posted prices / the balance.
_DEPTH = 100.0  # A log price this far below the least balance counts as free.
_GRID, _ZOOMS = np.linspace(0.0, 1.0, 129), 4  # Each zoom narrows the price to one cell.
_ROUNDING = 1e-12


def sealed_round(balances: Sequence[float]) -> Rounds[Outcome]:
    """Post a ladder of prices to each bidder."""
    budgets = [log_balance(balance) for balance in balances]
    answers = yield {i: Question(tuple((_LADDER + b).tolist())) for i, b in enumerate(budgets)}
    log_price, credits = _clear([answers[i] for i in range(len(budgets))], np.array(budgets))
    return Outcome(credits.tolist(), (psp.price(log_price) * credits).tolist(), log_price)


def stand_in(request: BidRequest, count: int) -> tuple[Point, ...]:
    """Bid for a silent robot: as the default valuation would, for an equal share at most."""
    points = Bidder(Valuation()).bid(request).points
    return tuple((log_price, min(demand, 1 / count)) for log_price, demand in points)


def _clear(bids: list[tuple[Point, ...]], budgets: Floats) -> tuple[float, Floats]:
    """Return the least log price at which Σ min(dᵢ(p), balanceᵢ / p) ≤ 1, and the credits.

    Demand is taken as straight in ln p between a bid's points. Where it jumps, those whose demand
    jumps share what is left. Credit that nobody wants even for free is shared evenly.
    """
    curves = [np.array(sorted(points, key=lambda p: (p[0], -p[1]))).T for points in bids]
    low, high = budgets.min() - _DEPTH, budgets.max() + math.log(2 * len(bids))
    for _ in range(_ZOOMS):
        prices = low + (high - low) * _GRID
        prices[-1] = high
        affordable = np.exp(np.minimum(budgets[:, None] - prices, 0.0))
        demands = np.minimum([np.interp(prices, *curve) for curve in curves], affordable)
        excess = demands.sum(axis=0) - 1
        k = int((excess <= _ROUNDING).argmax())
        if k == 0:
            return -math.inf, np.maximum(demands[:, 0] - excess[0] / len(bids), 0.0)
        low, high = prices[k - 1], prices[k]
    part = max(0.0, -excess[k] / (excess[k - 1] - excess[k]))
    return float(low), demands[:, k] + part * (demands[:, k - 1] - demands[:, k])
