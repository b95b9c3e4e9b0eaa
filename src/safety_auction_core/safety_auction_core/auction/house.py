"""Runs auctions side by side. It keeps no bid beyond the end of its auction."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from safety_auction_core.auction import psp
from safety_auction_core.auction.best_reply import take_turns
from safety_auction_core.auction.bids import (
    Bid,
    BidRequest,
    NoEquilibrium,
    Outcome,
    Point,
    Question,
    Rounds,
    Settlement,
)
from safety_auction_core.auction.clearing import sealed_round, stand_in
from safety_auction_core.auction.ledger import Ledger
from safety_auction_core.auction.posted_price import FREE, posted_price
from safety_auction_core.messages import Event, drain
from safety_auction_core.scenario.spec import Bidding, Scenario

_PROCEDURES = {"posted-price": posted_price, "best-reply": take_turns}
_BALANCES_LISTED = 100  # In a larger fleet a settlement lists only its bidders' karma.


@dataclass
class _Auction:
    number: int
    robots: Sequence[int]
    encounters: Sequence[float]
    forecasts: Sequence[float] | None
    balances: list[float]  # Empty without karma.
    rounds: Rounds[Outcome]
    round: int = 0
    asked_at: float = 0.0
    answers: dict[int, tuple[Point, ...]] = field(default_factory=dict)
    awaited: int = 0


class AuctionHouse:
    """A robot takes part in one auction at a time.

    Attributes:
        awaited: The request that each robot has yet to answer.
        settlements, events: What happened, for the owner to drain.
    """

    def __init__(
        self,
        scenario: Scenario,
        bidding: Bidding,
        award: Callable[[Sequence[int], list[float], float], None],
    ) -> None:
        """`award` is called with the robots of each auction, their credits and the log price."""
        self._names, self._procedure, self._award = scenario.names, _PROCEDURES[bidding], award
        karma = scenario.karma
        self.ledger = karma and Ledger(self._names, karma.initial, karma.ledger)
        self.awaited: dict[int, BidRequest] = {}
        self.settlements: list[Settlement] = []
        self.events: list[Event] = []
        self._seats: dict[int, tuple[_Auction, int]] = {}
        self._unsent: list[BidRequest] = []
        self._answered: dict[int, tuple[int, int]] = {}  # Each robot's last auction and round.
        self._count = 0

    def open(
        self,
        t: float,
        robots: Sequence[int],
        encounters: Sequence[float],
        forecasts: Sequence[float] | None = None,
    ) -> None:
        self.cancel(robots)
        self._count += 1
        balances = self.ledger.balances[list(robots)].tolist() if self.ledger else []
        rounds = sealed_round(balances) if balances else self._rounds(len(robots))
        auction = _Auction(self._count, robots, encounters, forecasts, balances, rounds)
        self._seats |= {robot: (auction, seat) for seat, robot in enumerate(robots)}
        self._ask(t, auction, next(auction.rounds))

    def cancel(self, robots: Sequence[int]) -> None:
        """End the auctions that these robots are in. Nothing is charged or earned."""
        for robot in robots:
            if robot in self._seats:
                for bidder in self._seats[robot][0].robots:
                    del self._seats[bidder]
                    self.awaited.pop(bidder, None)

    def requests(self) -> list[BidRequest]:
        """Return the requests that have not been handed out before."""
        return [ask for ask in drain(self._unsent) if self.awaited.get(ask.robot) is ask]

    def receive(self, t: float, bid: Bid) -> None:
        if fault := self._fault(bid):
            # A request that was sent twice is answered twice.
            if bid[:2] != self._answered.get(bid.robot):
                name = self._names[bid.robot]
                self.events.append(Event(t, "bid_ignored", f"{name}: {fault} bid ignored", (name,)))
            return
        self._answered[bid.robot] = bid.auction, bid.round
        self._answer(t, bid.robot, bid.points)

    def expire(self, t: float, patience: float) -> None:
        """End every round that has been open for longer than `patience`.

        The credit is split equally. With karma that would let a robot void an auction for free,
        so there the house bids for the silent, unless all are.
        """
        for robot in list(self.awaited):
            if robot in self.awaited and t - self._seats[robot][0].asked_at > patience:
                auction = self._seats[robot][0]
                silent = [i for i in auction.robots if i in self.awaited]
                names = tuple(self._names[i] for i in silent)
                why = f"no bid from {', '.join(names)}"
                if self.ledger and auction.answers:
                    self.events.append(Event(t, "no_bid", f"{why}: the default is bid", names))
                    for i in silent:
                        self._answer(t, i, stand_in(self.awaited[i], len(auction.robots)))
                else:
                    self._give_up(t, auction, why)

    def _rounds(self, count: int) -> Rounds[Outcome]:
        """One whole auction without karma."""
        answers = yield dict.fromkeys(range(count), FREE)
        bids = yield from self._procedure([answers[i][0] for i in range(count)])
        credits, payments = psp.credits(bids), [psp.payment(bids, i) for i in range(count)]
        won = (price for (price, _), credit in zip(bids, credits, strict=True) if credit > 0)
        return Outcome(credits, payments, min(won))

    def _answer(self, t: float, robot: int, points: tuple[Point, ...]) -> None:
        del self.awaited[robot]
        auction, seat = self._seats[robot]
        auction.answers[seat] = points
        if len(auction.answers) < auction.awaited:
            return
        try:
            self._ask(t, auction, auction.rounds.send(auction.answers))
        except StopIteration as end:
            self._settle(t, auction, end.value)
        except NoEquilibrium:
            self._give_up(t, auction, "the bids did not settle")

    def _ask(self, t: float, auction: _Auction, questions: dict[int, Question]) -> None:
        auction.round, auction.asked_at = auction.round + 1, t
        auction.answers, auction.awaited = {}, len(questions)
        for seat, question in questions.items():
            robot = auction.robots[seat]
            self.awaited[robot] = request = BidRequest(
                auction.number,
                auction.round,
                robot,
                question,
                auction.encounters[seat],
                auction.balances[seat] if auction.balances else None,
                auction.forecasts[seat] if auction.forecasts else None,
            )
            self._unsent.append(request)

    def _fault(self, bid: Bid) -> str | None:
        request = self.awaited.get(bid.robot)
        if request is None or bid[:2] != request[:2]:
            return "late or unasked"
        expected = 1 if request.question.demands else len(request.question.log_prices)
        for log_price, demand in bid.points:
            if not (abs(log_price) < 1e12 and 0 <= demand <= 1):
                return "malformed"
        return None if len(bid.points) == expected else "malformed"

    def _give_up(self, t: float, auction: _Auction, why: str) -> None:
        count, names = len(auction.robots), tuple(self._names[i] for i in auction.robots)
        self.events.append(Event(t, "equal_split", f"credit split equally: {why}", names))
        self._settle(t, auction, Outcome([1 / count] * count, [0.0] * count, math.nan), why)

    def _settle(
        self, t: float, auction: _Auction, result: Outcome, outcome: str = "settled"
    ) -> None:
        credits, payments, log_price = result
        self.cancel(auction.robots)
        karma = {}
        if self.ledger:
            if outcome == "settled":
                payments = self.ledger.charge(auction.robots, payments, auction.encounters)
            few = len(self._names) <= _BALANCES_LISTED
            listed = range(len(self._names)) if few else auction.robots
            karma = {self._names[i]: float(self.ledger.balances[i]) for i in listed}
        names = [self._names[robot] for robot in auction.robots]
        won, paid = (dict(zip(names, values, strict=True)) for values in (credits, payments))
        self.settlements.append(Settlement(t, won, paid, auction.round, outcome, karma))
        self._award(auction.robots, credits, log_price)
