"""Find the equilibrium by posting prices until the demands sum to one.

Each answer is a point on a bidder's demand curve. The next price is where straight lines through
each bidder's last two points clear the market: a secant method, kept within a bracket.
"""

from __future__ import annotations

import math

from safety_auction_core.auction.bids import NoEquilibrium, Point, Question, Rounds

FREE = Question((-math.inf,))  # Everyone demands all, and so bids its lowest marginal value.

_TOLERANCE = 1e-6  # On the sum of the demands.
_MOST_ROUNDS = 60
_FIRST_SLOPE = 0.25  # A guess at how much demand falls as the log price rises by one.


def posted_price(lowest: list[Point]) -> Rounds[list[Point]]:
    """Return the final bids, given each bidder's answer to `FREE`."""
    bids, slopes = list(lowest), [_FIRST_SLOPE] * len(lowest)
    floor = max(price for price, _ in bids)  # At this price one bidder alone demands all.
    low, high = -math.inf, math.inf
    for _ in range(_MOST_ROUNDS):
        posted = max(floor, _clearing_price(bids, slopes))
        if not low < posted < high:
            posted = (max(low, floor) + high) / 2 if high < math.inf else 2 * low - floor + 1
        answers = yield dict.fromkeys(range(len(bids)), Question((posted,)))
        for i, ((price, demand),) in answers.items():
            rise, fall = price - bids[i][0], bids[i][1] - demand
            if rise * fall > 1e-20:
                slopes[i] = fall / rise
            bids[i] = price, demand
        total = sum(demand for _, demand in bids)
        if abs(total - 1) <= _TOLERANCE:
            return [(price, demand / total) for price, demand in bids]
        low, high = (posted, high) if total > 1 else (low, posted)
    raise NoEquilibrium


def _clearing_price(bids: list[Point], slopes: list[float]) -> float:
    """Return the least log price at which the lines, each cut to [0, 1], sum to one."""
    kinks = []
    for (price, demand), slope in zip(bids, slopes, strict=True):
        kinks += [(price - (1 - demand) / slope, slope), (price + demand / slope, -slope)]
    kinks.sort()
    excess, falling, last = len(bids) - 1.0, 0.0, kinks[0][0]
    for price, change in kinks:
        fall = falling * (price - last)
        if fall >= excess - 1e-12 and falling > 0:
            return last + excess / falling
        excess, falling, last = excess - fall, falling + change, price
    return last
