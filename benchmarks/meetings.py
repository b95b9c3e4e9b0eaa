"""Random meetings in which robot 0 misstates: in the real house, and in a quick model of it."""

from dataclasses import dataclass, fields, replace

import numpy as np
from misstatements import TRUTH, Misstatement

from safety_auction_core.auction.bidder import _PACE, Bidder
from safety_auction_core.auction.curves import curve_for
from safety_auction_core.auction.house import AuctionHouse
from safety_auction_core.auction.ledger import CEILING, INCOME
from safety_auction_core.generate.layouts import ring
from safety_auction_core.roles.agents import settle
from safety_auction_core.scenario.spec import Karma, Valuation

SPREADS = {
    "two-level": lambda random, size: np.where(random.random(size) < 0.2, 10.0, 1.0),
    "log-normal": lambda random, size: random.lognormal(0.0, 1.0, size),
}
Auction = tuple[list[int], list[float], list[float]]  # Robots, their urgencies and encounters.
_TABLE = np.linspace(0.0, 1.0, 257)


@dataclass(frozen=True)
class Meetings:
    """M auctions among K robots each, for each of R seeds."""

    fleet: int
    robots: np.ndarray  # (M, K, R), sorted, so robot 0 has the first seat.
    urgency: np.ndarray  # (M, K, R)
    encounter: np.ndarray  # (M, R), the auction with which it began.

    @classmethod
    def drawn(cls, spread, seeds, count, fleet, size=2, reopens=0.0) -> "Meetings":
        """`reopens` is the chance that the same robots bid again in the same encounter."""
        draws = []
        for seed in seeds:
            random = np.random.default_rng(seed)
            robots = np.sort(random.random((count, fleet)).argsort()[:, :size])
            first = np.maximum.accumulate(np.arange(count) * (random.random(count) >= reopens))
            draws.append((robots[first], SPREADS[spread](random, (count, size))[first], first))
        return cls(fleet, *(np.stack(arrays, axis=-1) for arrays in zip(*draws, strict=True)))

    def values(self, credits: np.ndarray | float) -> np.ndarray:
        """Return the true value of credits (…, M, K, R) to robot 0 and to the rest, (2, …, R)."""
        worth = -self.urgency * np.expm1(-5 * credits)
        own = (worth * (self.robots == 0)).sum(axis=(-3, -2))
        return np.array([own, worth.sum(axis=(-3, -2)) - own])

    def best(self) -> np.ndarray:
        """Return the credits of an allocator that knows all."""
        top = np.log(self.urgency).swapaxes(0, 1)
        _, credits = _clear(lambda price: np.clip((top - price) / 5, 0, 1), top.shape[1:], 40)
        return credits.swapaxes(0, 1)

    def held(self, lie: Misstatement) -> np.ndarray:
        """Return the credits that the real house awards, (M, K, R)."""
        runs = []
        for seed in range(self.robots.shape[2]):
            since = np.broadcast_to(self.encounter[:, None], self.robots.shape)
            seats = (array[..., seed].tolist() for array in (self.robots, self.urgency, since))
            runs.append(hold(self.fleet, list(zip(*seats, strict=True)), lie))
        return np.stack(runs, axis=-1)

    def modelled(self, lies: list[Misstatement]) -> np.ndarray:
        """Return what `held` would for each of L lies, (L, M, K, R), all at once."""
        (count, size, seeds), initial = self.robots.shape, Karma().initial
        columns = ([[getattr(lie, field.name)] for lie in lies] for field in fields(Misstatement))
        lie = Misstatement(*map(np.array, columns))
        tops, spans, tables = map(np.array, zip(*map(_tabulate, [TRUTH, *lies]), strict=True))
        tables, own = tables.ravel(), np.arange(1, len(lies) + 1)[:, None]
        balances = np.full((self.fleet, len(lies), seeds), initial)
        credits = np.empty((count, size, len(lies), seeds))

        def demand(price):
            wanted = (top - price) / 5
            place = np.clip((first_top - price) / span, 0, 1) * (len(_TABLE) - 1.001)
            cell = place.astype(int)
            below, above = tables[start + cell], tables[start + cell + 1]
            wanted[0] = np.clip(below + (place - cell) * (above - below), least, most)
            return np.clip(wanted, 0, np.minimum(held * np.exp(-price), 1))

        for k in range(count):
            seats = self.robots[k][:, None], own - 1, np.arange(seeds)
            held, urgency, there = balances[seats], self.urgency[k], self.robots[k, 0] == 0
            again, silent = self.encounter[k] < k, there & lie.silent(urgency[0])
            claim = np.where(there, lie.claim(urgency[0], held[0], k / count, k, again), urgency[0])
            speaks = there & ~silent
            row, least = own * speaks, lie.least * speaks
            most = np.where(silent, 1 / size, np.where(there, lie.most, 1))
            top = tops[0] + np.log(_PACE * held * urgency[:, None])
            first_top = tops[row] + np.log(_PACE * held[0] * np.where(silent, 1, claim))
            span, start = spans[row], row * len(_TABLE)
            price, won = _clear(demand, row.shape, 13)
            paid, void = np.minimum(np.exp(price) * won, held), silent & lie.stalls
            left, income = held - paid, np.where(again, paid.mean(axis=0), INCOME * initial)
            balances[seats] = np.where(void, held, np.clip(CEILING * initial, left, left + income))
            credits[k] = np.where(void, 1 / size, won)
        return np.moveaxis(credits, 2, 0)


def hold(fleet: int, auctions: list[Auction], lie: Misstatement) -> list[list[float]]:
    """Return the credits of each auction, from the real house."""

    def bid(request):
        own = urgency[robots.index(request.robot)]
        if request.robot:
            return Bidder(Valuation(base=own)).bid(request)
        return lie.bid(request, own, k / len(auctions), k, request.encounter < k)

    house = AuctionHouse(replace(ring(fleet), karma=Karma()), "posted-price", lambda *_: None)
    credits = []
    for k, (robots, urgency, encounters) in enumerate(auctions):  # noqa: B007
        house.open(k, robots, encounters)
        settle(k, house, bid)
        if lie.stalls:
            house.cancel(robots)
        house.expire(k + 0.5, patience=0.1)
        won = house.settlements.pop().credits.values() if house.settlements else None
        credits.append(list(won or [1 / len(robots)] * len(robots)))
    return credits


def _tabulate(lie: Misstatement) -> tuple[float, float, list[float]]:
    """Return the highest log price of its curve, their range, and its demands over that range."""
    valuation = lie.valuation()
    curve = curve_for(valuation)
    top, span = curve.log_marginal(0), curve.log_marginal(0) - curve.log_marginal(1)
    return top + np.log(valuation.base), span, [curve.demand(top - span * part) for part in _TABLE]


def _clear(demand, shape: tuple[int, ...], halvings: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the log price at which the demands sum to one, and those demands."""
    low, width = np.full(shape, -20.0), 32.0
    for _ in range(halvings):
        width /= 2
        low += width * (demand(low + width).sum(axis=0) > 1)
    more, less = demand(low), demand(low + width)
    part = np.clip((1 - less.sum(axis=0)) / np.maximum((more - less).sum(axis=0), 1e-12), 0, 1)
    return low + (1 - part) * width, less + part * (more - less)
