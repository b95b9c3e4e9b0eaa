"""What passes between the auctioneer and one bidder, and what an auction leaves behind.

Prices are natural logarithms throughout, as the history rule's γⁿ would overflow.
"""

from __future__ import annotations

import math
from collections.abc import Generator
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

Point = tuple[float, float]  # A bid in the paper's sense: the log of a unit price, and a demand.


class Question(NamedTuple):
    """Posted prices, each to be answered with a demand. Or, with `demands`, the standing bids.

    Standing bids begin with the bidder's own, and ask for its best reply.
    """

    log_prices: tuple[float, ...]
    demands: tuple[float, ...] = ()


class BidRequest(NamedTuple):
    auction: int
    round: int
    robot: int
    question: Question
    encounter: float  # When the robot's encounter began, s. It tells encounters apart.
    balance: float | None  # Its karma, if karma is on.
    forecast: float | None  # The time that it has at stake, as a factor, if look-ahead is on.


class Bid(NamedTuple):
    auction: int
    round: int
    robot: int
    points: tuple[Point, ...]  # One for each posted price, or the one best reply.


@dataclass(frozen=True)
class Settlement:
    """A line of auctions.jsonl. Maps are by robot name."""

    t: float
    credits: dict[str, float]
    payments: dict[str, float]
    rounds: int
    outcome: str = "settled"  # Or why the credit was split equally.
    karma: dict[str, float] = field(default_factory=dict)  # Balances afterwards.


class Outcome(NamedTuple):
    credits: list[float]
    payments: list[float]
    log_price: float  # At which the credit was won; not finite if there was none.


Result = TypeVar("Result")
# A way to run rounds: it yields a question for some bidders, and is sent their answers.
Rounds = Generator[dict[int, Question], dict[int, tuple[Point, ...]], Result]


def log_balance(balance: float) -> float:
    """Return the log of a balance, which may be zero."""
    return math.log(max(balance, 1e-300))


class NoEquilibrium(Exception):
    """The bids did not settle within the rounds allowed."""
