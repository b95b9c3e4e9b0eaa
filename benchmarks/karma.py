"""Whether karma keeps welfare, and how much a misstatement gains."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache

import numpy as np
from common import show
from meetings import SPREADS, Auction, Meetings, hold
from misstatements import MISSTATEMENTS, TRUTH, Misstatement

from safety_auction_core.auction.bids import Bid, BidRequest, Settlement
from safety_auction_core.generate.layouts import ring
from safety_auction_core.messages import Record
from safety_auction_core.runs.log import Log
from safety_auction_core.scenario.spec import Karma, Robot, Valuation
from safety_auction_core.simulation import Simulation

MOST_GAIN = {2: 0.01, 3: 0.01, 10: 0.0025}  # By the size of the fleet.
EACH = 1500  # Auctions that a robot takes part in, a seed.
# The rule was tuned on seeds below 100. Those that pick the best lies do not measure them.
SEARCH, MEASURE = range(100, 104), range(200, 204)
RADII = {3: 0.4, 10: 1.0}  # Of the ring, m, by the size of the fleet.
DURATION, TRIPS = 400.0, 1000  # Of a run in traffic, s; and more trips than fit into it.


def encounters() -> None:
    for fleet, most in MOST_GAIN.items():
        for spread in SPREADS:
            print(f"Pairs in a fleet of {fleet}, {spread} urgency")
            _measure(most, spread, fleet)
    print("Fours in a fleet of 6, two-level urgency; half of the auctions are reopened ones")
    _measure(None, "two-level", 6, 4, 0.5)
    # The known exception: savings that just last the run buy a little of every meeting.
    pair = Meetings.drawn("log-normal", MEASURE, EACH, 2)
    left = pair.values(pair.held(Misstatement(least=0.505, most=0.505)))[1] / pair.values(0.5)[1]
    show("The honest against equal splits, if one of 2 insists on 0.505", _mean(left - 1))


def _measure(
    most: float | None, spread: str, fleet: int, size: int = 2, reopens: float = 0
) -> None:
    """Search every misstatement in the model, and hold the best in the real house."""
    gains, harms = _search(spread, fleet, size, reopens)
    harshest = MISSTATEMENTS[harms.mean(axis=1).argmin()]
    lies = [TRUTH, *_best(gains.mean(axis=1), 3), harshest]
    meetings = Meetings.drawn(spread, MEASURE, EACH * fleet // size, fleet, size, reopens)
    own, rest = values = meetings.values(np.array([meetings.held(lie) for lie in lies]))
    equal, known = meetings.values(1 / size), meetings.values(meetings.best())

    kept = (values[:, 0] - equal).sum(axis=0) / (known - equal).sum(axis=0)
    what = "  Possible gain kept by an honest fleet" + " (96%)" * bool(most)
    show(what, _mean(kept), most and kept.mean() >= 0.96)
    for lie, gain in zip(lies[1:-1], own[1:-1] / own[0] - 1, strict=True):
        what = f"  Gain of a lie, among the best of {len(MISSTATEMENTS)}"
        what += f" ({most:.2%})" if most else ""
        show(what, f"{_mean(gain)}: {lie}", most and gain.mean() <= most)
    harm = rest[-1] / equal[1] - 1
    show("  The honest against equal splits (0)", f"{_mean(harm)}: {harshest}", harm.mean() > -1e-9)
    error = abs(meetings.values(meetings.modelled(lies)) / values - 1).max()
    show("  The model's error in true value (0.02%)", f"{error:.4%}", error <= 2e-4)


@cache
def _search(spread: str, fleet: int, size: int, reopens: float) -> tuple[np.ndarray, np.ndarray]:
    """Return each lie's gain, and what it leaves the honest above equal splits, by seed."""
    meetings = Meetings.drawn(spread, SEARCH, EACH * fleet // size, fleet, size, reopens)
    own, rest = meetings.values(meetings.modelled([TRUTH, *MISSTATEMENTS]))
    return own[1:] / own[0] - 1, rest[1:] / meetings.values(1 / size)[1] - 1


def karma_traffic() -> None:
    """The five best lies of the random meetings, among robots that shuttle across a ring."""
    for fleet in RADII:
        gains = np.mean([_search(spread, fleet, 2, 0)[0] for spread in SPREADS], axis=(0, 2))
        print(f"Traffic of {fleet} robots")
        for lie in _best(gains, 5):
            runs = [_Shuttles(fleet, seed, lie) for seed in MEASURE]
            balances = np.full(fleet, Karma().initial)
            for run in runs:
                balances = run.run(balances)
            # Any change of a bid sends the traffic another way. So the lie is set against what the
            # truth wins in the very same auctions.
            auctions = [auction for run in runs for auction in run.auctions]
            truthful = iter(hold(fleet, auctions, TRUTH))
            gain = np.array([run.value(run.credits) / run.value(truthful) - 1 for run in runs])
            sizes = [len(robots) for robots, _, _ in auctions if 0 in robots]
            figure = f"{_mean(gain)} in {len(sizes)} auctions among {np.mean(sizes):.1f}: {lie}"
            most, safe = MOST_GAIN[fleet], all(run.safe for run in runs)
            met = safe and gain.mean() <= most + 2 * _error(gain)
            show(f"  Safe, and gain ({most:.2%} within two standard errors)", figure, met)


class _Shuttles(Log):
    """A run in which the first robot's agent lies, and urgency changes with each trip."""

    def __init__(self, fleet: int, seed: int, lie: Misstatement) -> None:
        random, floor = np.random.default_rng(seed), ring(fleet, radius=RADII[fleet])
        self._urgency = [*SPREADS.values()][seed % len(SPREADS)](random, (fleet, TRIPS)).tolist()
        robots = tuple(
            replace(robot, trips=TRIPS, speed=speed, valuation=Valuation(urgency=tuple(own)))
            for robot, own, speed in zip(
                floor.robots, self._urgency, random.uniform(0.1, 0.18, fleet).tolist(), strict=True
            )
        )
        scenario = replace(floor, robots=robots, karma=Karma(), step=0.2, time_limit=DURATION)
        self._simulation, self._lie, self._names = Simulation(scenario), lie, scenario.names
        control = self._simulation._control
        self._agents, self._house = control.agents, control.auctioneer.house
        self._honest, self._agents.bid = self._agents.bid, self._bid
        self._asked: dict[int, tuple[float, float]] = {}
        self._t, self.safe = 0.0, False
        self.auctions: list[Auction] = []
        self.credits: list[list[float]] = []

    def run(self, balances: np.ndarray) -> np.ndarray:
        """Go on from the balances of the run before, and return those at the end."""
        self._house.ledger.balances = balances
        self.safe = self._simulation.run([self])["safe"]
        return self._house.ledger.balances

    def value(self, credits: Iterable[list[float]]) -> float:
        """Return the liar's true value, given the credits of each of this run's auctions."""
        pairs = zip(self.auctions, credits, strict=False)
        return sum(
            -own[0] * np.expm1(-5 * won[0]) for (robots, own, _), won in pairs if 0 in robots
        )

    def step(self, record: Record, arrived: object) -> None:
        self._t = record.t
        self._house.expire(record.t, patience=1.0)

    def auction(self, settlement: Settlement) -> None:
        robots = [self._names.index(name) for name in settlement.credits]
        urgency, encounters = map(list, zip(*map(self._asked.get, robots), strict=True))
        self.auctions.append((robots, urgency, encounters))
        self.credits.append(list(settlement.credits.values()))

    def _bid(self, request: BidRequest) -> Bid:
        robot, before = request.robot, self._asked.get(request.robot, (None, None))[1]
        urgency = self._urgency[robot][self._agents.nominal_control.trip[robot]]
        self._asked[robot] = urgency, request.encounter
        if robot:
            return self._honest(request)
        when = self._t / DURATION, request.auction, before == request.encounter
        return self._lie.bid(request, urgency, *when)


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
        summary = Simulation(
            replace(fleet, robots=(first, *fleet.robots[1:]), karma=karma), alone=False
        ).run([excess])
        fine, mean = summary["safe"] and not summary["stranded"], np.mean(excess.wins)
        what = f"A liar's credit above an equal share, {'karma (0.05)' if karma else 'no karma'}"
        figure = f"{mean:+.3f} in {len(excess.wins)} auctions; safe and complete: {fine}"
        show(what, figure, fine and mean <= 0.05 if karma else None)


def _best(gains: np.ndarray, count: int) -> list[Misstatement]:
    return [MISSTATEMENTS[k] for k in np.argsort(-gains)[:count]]


def _mean(by_seed: np.ndarray) -> str:
    return f"{by_seed.mean():+.2%} ± {_error(by_seed):.2%}"


def _error(by_seed: np.ndarray) -> float:
    return by_seed.std(ddof=1) / len(by_seed) ** 0.5
