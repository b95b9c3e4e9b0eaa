"""The ways in which one robot may misstate what credit is worth to it."""

import math
from dataclasses import dataclass, fields, replace
from itertools import product

import numpy as np

from safety_auction_core.auction.bidder import Bidder
from safety_auction_core.auction.bids import Bid, BidRequest
from safety_auction_core.auction.curves import curve_for
from safety_auction_core.scenario.spec import Karma, Valuation


@dataclass(frozen=True, repr=False)
class Misstatement:
    """The defaults are the truth. To screen many at once, the numbers may be arrays."""

    curve: str = "exponential"
    shape: float = 5.0
    scale: float = 1.0  # On the marginal value of half the credit.
    urgency: float = 1.0  # The power to which it raises its urgency,
    balance: float = 1.0  # and its balance.
    saves_to: float = 0.0  # It bids a tenth while it holds fewer initial balances than this,
    saves_until: float = 0.0  # or until this part of the run is over.
    swing: float = 1.0  # It bids this many times more, then less, by turns of ten auctions.
    reopened: float = 1.0  # A factor in all but the first auction of an encounter.
    least: float = 0.0  # Bounds on its demand, whatever the price.
    most: float = 1.0
    silent_below: float = 0.0  # Urgencies at which it sends no bid.
    silent_above: float = math.inf
    stalls: bool = False  # The conflict ends before its silence has run out the patience.

    def __repr__(self) -> str:
        values = ((f.name, getattr(self, f.name), f.default) for f in fields(self))
        return ", ".join(f"{name} {own}" for name, own, truth in values if own != truth) or "truth"

    def claim(self, urgency, balance, progress, count, again):
        """Return the factor on its curve, `count` auctions and a part `progress` into the run."""
        wealth = np.maximum(balance / Karma().initial, 1e-9)
        saving = (wealth < self.saves_to) | (progress < self.saves_until)
        timing = 0.1**saving * self.swing ** (-1) ** (count // 10) * self.reopened**again
        return self.scale * urgency**self.urgency * wealth ** (self.balance - 1) * timing

    def silent(self, urgency):
        return (urgency < self.silent_below) | (urgency > self.silent_above)

    def valuation(self, claim: float = 1.0) -> Valuation:
        own = Valuation(self.curve, shape=self.shape)
        gap = curve_for(Valuation()).log_marginal(0.5) - curve_for(own).log_marginal(0.5)
        return replace(own, base=claim * math.exp(gap))

    def bid(self, request: BidRequest, urgency: float, *when: float) -> Bid:
        """Return its answer. That of a silent robot has no points, so the house ignores it."""
        claim = float(self.claim(urgency, request.balance, *when))
        bid = Bidder(self.valuation(claim)).bid(request)
        if self.silent(urgency):
            return bid._replace(points=())
        if (self.least, self.most) == (0, 1):
            return bid
        return bid._replace(
            points=tuple((p, min(self.most, max(self.least, d))) for p, d in bid.points)
        )


def _each(**choices: tuple) -> list[Misstatement]:
    return [
        Misstatement(**dict(zip(choices, values, strict=True)))
        for values in product(*choices.values())
    ]


TRUTH = Misstatement()
MISSTATEMENTS = [
    lie
    for lie in (
        *_each(scale=(0.001, 0.03, 0.1, 0.3, 0.5, 0.7, 1.5, 3, 10, 100)),
        *_each(shape=(0.1, 1, 2.5, 4, 6.5, 8, 12), scale=(0.1, 0.4, 1, 3)),
        *_each(curve=("quadratic", "logarithmic", "power"), shape=(0.1, 20), scale=(0.1, 0.4, 1)),
        *_each(urgency=(0, 0.5, 0.8, 1.25, 2), shape=(2.5, 5, 7), scale=(0.4, 1)),
        *_each(balance=(0, 0.25, 0.5, 2), shape=(5, 7), scale=(0.5, 1)),
        *_each(saves_to=(0.5, 2, 10), scale=(1, 5)),
        *_each(saves_until=(0.1, 0.5, 0.9)),
        *_each(swing=(1.5, 10)),
        *_each(reopened=(0.01, 0.5, 2)),
        *_each(most=(0.3, 0.5, 0.6, 0.7)),
        *_each(least=(0.3, 0.4, 0.5, 1)),
        *(Misstatement(least=fixed, most=fixed) for fixed in (0.45, 0.5, 0.52, 0.6)),
        *_each(silent_below=(0.5, 2, math.inf), scale=(1, 3), stalls=(False, True)),
        *_each(silent_above=(2,), stalls=(False, True)),
    )
    if lie != TRUTH
]
