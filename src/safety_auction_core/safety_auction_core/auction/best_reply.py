"""The paper's way to the equilibrium: bidders take turns to answer the standing bids."""

from __future__ import annotations

import math
from itertools import cycle, islice

from safety_auction_core.auction import psp
from safety_auction_core.auction.bids import NoEquilibrium, Point, Question, Rounds
from safety_auction_core.auction.curves import Curve

_FEE = 4e-3  # ε, as a part of the going price of all the credit.
_MOST_ROUNDS = 50_000


def take_turns(lowest: list[Point]) -> Rounds[list[Point]]:
    """Return the bids once nobody changes its own. The auctioneer's side."""
    bids = [(price, 0.0) for price, _ in lowest]
    content = 0
    for i in islice(cycle(range(len(bids))), _MOST_ROUNDS):
        prices, demands = zip(bids[i], *bids[:i], *bids[i + 1 :], strict=True)
        (reply,) = (yield {i: Question(prices, demands)})[i]
        content = content + 1 if reply == bids[i] else 1
        bids[i] = reply
        if content == len(bids):
            return bids
    raise NoEquilibrium


def best_reply(curve: Curve, log_weight: float, question: Question) -> Point:
    """Return a truthful ε-best reply, or the standing bid if that gains no more than ε."""
    standing = question.log_prices[0], question.demands[0]
    own, *rivals = ((p - log_weight, d) for p, d in zip(*question, strict=True))
    # G, the largest z ≤ Q(v′(z)): outbid the rivals from the cheapest up, while that is worth it.
    free = 1.0 - sum(demand for _, demand in rivals)
    reach = max(0.0, free)
    for price, demand in sorted(rivals):
        free += demand
        reach = max(reach, min(free, curve.demand(price)))
    fee = _FEE * psp.price(min(max(rivals)[0], curve.log_marginal(0.0)))
    demand = max(0.0, reach - fee / math.exp(curve.log_marginal(0.0)))
    reply = curve.log_marginal(demand), demand

    def utility(bid: Point) -> float:
        bids = [bid, *rivals]
        return curve.value(psp.allocate(bids)[0]) - psp.payment(bids, 0)

    return (reply[0] + log_weight, demand) if utility(reply) > utility(own) + fee else standing
