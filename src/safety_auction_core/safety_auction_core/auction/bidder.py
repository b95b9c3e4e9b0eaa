"""One robot's side of the auctions. Nothing else holds its valuation."""

from __future__ import annotations

import math

from safety_auction_core.auction.best_reply import best_reply
from safety_auction_core.auction.bids import Bid, BidRequest, log_balance
from safety_auction_core.auction.curves import curve_for
from safety_auction_core.scenario.spec import Valuation

_PAPER_GROWTH = 8.0
# With karma, a value of one is bid as this part of the balance. At a faster pace the balance swings
# so much that it drowns the urgency; at a slower one a liar lives longer on its savings.
_PACE = 0.1
_LEAST_FACTOR = 1e-9


class Bidder:
    """Bids from γⁿ α v(c), where n counts the robot's earlier encounters."""

    def __init__(self, valuation: Valuation) -> None:
        self.revalue(valuation)
        self._encounter: float | None = None
        self._earlier = -1
        self.log_history = 0.0  # ln γⁿ, as of its last bid.

    def revalue(self, valuation: Valuation) -> None:
        self._curve, self._valuation = curve_for(valuation), valuation
        self._log_scale = math.log(valuation.base) + math.log(valuation.overstate)

    def bid(self, request: BidRequest, trip: int = 0) -> Bid:
        if request.encounter != self._encounter:
            self._encounter, self._earlier = request.encounter, self._earlier + 1
        curve, weight, question = self._curve, self._log_weight(request, trip), request.question
        if question.demands:
            points = [best_reply(curve, weight, question)]
        else:
            demands = [curve.demand(price - weight) for price in question.log_prices]
            points = [(weight + curve.log_marginal(demand), demand) for demand in demands]
        return Bid(request.auction, request.round, request.robot, tuple(points))

    def worth(self, credit: float, trip: int = 0) -> float:
        """Return α v(c), the true value of a credit before the history rule."""
        urgency = self._valuation.urgency
        return self._valuation.base * urgency[trip % len(urgency)] * self._curve.value(credit)

    def _log_weight(self, request: BidRequest, trip: int) -> float:
        own = self._valuation
        growth = own.growth or (_PAPER_GROWTH if request.balance is None else 1.0)
        self.log_history = self._earlier * math.log(growth)
        weight = self.log_history + self._log_scale + math.log(own.urgency[trip % len(own.urgency)])
        if request.balance is not None:
            weight += math.log(_PACE) + log_balance(request.balance)
        if request.forecast is not None:
            weight += math.log(max(request.forecast, _LEAST_FACTOR))
        return weight
