"""The rules of the progressive second price auction, for one unit of credit."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import groupby

from safety_auction_core.auction.bids import Point

_ROUNDING = 1e-9


def allocate(bids: Sequence[Point]) -> list[float]:
    """Maximise Σ βᵢcᵢ subject to Σ cᵢ ≤ 1 and cᵢ ≤ dᵢ. Equal prices share by demand."""
    won, left = [0.0] * len(bids), 1.0
    by_price = sorted(range(len(bids)), key=lambda i: -bids[i][0])
    for _, group in groupby(by_price, key=lambda i: bids[i][0]):
        tied = list(group)
        wanted = sum(bids[i][1] for i in tied)
        part = 1.0 if wanted <= left else left / wanted
        for i in tied:
            won[i] = part * bids[i][1]
        left = max(0.0, left - wanted)
    return won


def credits(bids: Sequence[Point]) -> list[float]:
    """Return the allocation, with what nobody demanded shared out evenly."""
    won = allocate(bids)
    spare = max(0.0, 1.0 - sum(won)) / len(won)
    return [part + spare for part in won]


def payment(bids: Sequence[Point], bidder: int) -> float:
    """Return πᵢ = Σⱼ βⱼ (cⱼ(without i) − cⱼ), the declared value that a bidder's rivals lose."""
    if sum(demand for _, demand in bids) <= 1 + _ROUNDING:  # Nobody is displaced.
        return 0.0
    rivals = [*bids[:bidder], *bids[bidder + 1 :]]
    won = allocate(bids)
    del won[bidder]
    lost = zip(rivals, allocate(rivals), won, strict=True)
    return sum(price(bid[0]) * (alone - now) for bid, alone, now in lost if alone - now > _ROUNDING)


def price(log_price: float) -> float:
    """Return a price from its logarithm, at most e⁶⁰⁰ so that sums stay finite."""
    return math.exp(min(log_price, 600.0))
