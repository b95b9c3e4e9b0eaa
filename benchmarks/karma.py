"""Whether karma keeps welfare, and makes lying useless."""

from dataclasses import replace

import numpy as np
from common import show

from safety_auction_core.auction.bidder import Bidder
from safety_auction_core.auction.bids import Settlement
from safety_auction_core.auction.house import AuctionHouse
from safety_auction_core.roles.agents import settle
from safety_auction_core.runs.log import Log
from safety_auction_core.scenario.generators import ring
from safety_auction_core.scenario.spec import Karma, Robot, Valuation
from safety_auction_core.simulation import Simulation

ENCOUNTERS = 10_000
URGENCIES = {
    "urgency 10 in a fifth of encounters": lambda random, size: np.where(
        random.random(size) < 0.2, 10.0, 1.0
    ),
    "log-normal urgency": lambda random, size: random.lognormal(0.0, 1.0, size),
}


def encounters() -> None:
    """Ten robots meet in random pairs. Every run sees the same pairs and urgencies."""
    for name, draw in URGENCIES.items():
        random = np.random.default_rng(0)
        pairs = np.array([random.choice(10, 2, replace=False) for _ in range(ENCOUNTERS)])
        urgency = draw(random, (ENCOUNTERS, 10))
        weights = np.take_along_axis(urgency, pairs, axis=1)
        best = np.clip(0.5 + np.log(weights / weights[:, ::-1]) / 10, 0, 1)
        honest, known, equal = (
            -weights * np.expm1(-5 * credit) for credit in (_meet(pairs, urgency, 1), best, 0.5)
        )
        kept = (honest - equal).sum() / (known - equal).sum()
        show(f"Welfare gain kept, {name} (90%)", f"{kept:.1%}", kept >= 0.9)
        for factor in (0.1, 10, 100):
            lying = -weights * np.expm1(-5 * _meet(pairs, urgency, factor))
            gains = (lying - honest)[pairs == 0] / honest[pairs == 0].mean()
            noise = 2 * gains.std() / len(gains) ** 0.5
            figure = f"{gains.mean():+.2%} ± {noise:.2%}"
            show(f"  true value gained by bidding {factor} times it", figure, gains.mean() <= noise)


class _Excess(Log):
    """What r1 wins beyond an equal share."""

    def __init__(self) -> None:
        self.wins: list[float] = []

    def auction(self, settlement: Settlement) -> None:
        if "r1" in settlement.credits:
            self.wins.append(settlement.credits["r1"] - 1 / len(settlement.credits))


def liar() -> None:
    fleet = ring(8, template=Robot("", trips=41, valuation=Valuation(growth=1)))
    first = replace(fleet.robots[0], valuation=Valuation(growth=1, overstate=100))
    for karma in (Karma(), None):
        excess = _Excess()
        summary = Simulation(replace(fleet, robots=(first, *fleet.robots[1:]), karma=karma)).run(
            [excess]
        )
        fine, mean = summary["safe"] and not summary["stranded"], np.mean(excess.wins)
        what = f"A liar's credit above an equal share, {'karma (0.05)' if karma else 'no karma'}"
        figure = f"{mean:+.3f} in {len(excess.wins)} auctions; safe and complete: {fine}"
        show(what, figure, fine and mean <= 0.05 if karma else None)


def _meet(pairs: np.ndarray, urgency: np.ndarray, factor: float) -> np.ndarray:
    """Return the credits of each encounter, if robot 0 overstates by a factor."""
    credits: list[list[float]] = []
    scenario = replace(ring(10), karma=Karma())
    house = AuctionHouse(scenario, "posted-price", lambda _, won: credits.append(won))
    bidders = [
        Bidder(Valuation(urgency=tuple(column), overstate=1 if row else factor))
        for row, column in enumerate(urgency.T.tolist())
    ]
    for k, pair in enumerate(pairs.tolist()):
        house.open(k, pair, [k, k])
        settle(k, house, lambda request, trip=k: bidders[request.robot].bid(request, trip))
    return np.array(credits)
