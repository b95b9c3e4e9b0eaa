import gc
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from kit import Market, optimum
from scipy.optimize import linprog

from safety_auction_core import ScenarioError
from safety_auction_core.auction import psp
from safety_auction_core.auction.bids import Bid
from safety_auction_core.auction.curves import Tabulated, curve_for
from safety_auction_core.scenario.spec import Karma, Valuation

CURVES = ("exponential", "logarithmic", "power", "quadratic")
bid_profiles = st.lists(st.tuples(st.floats(-3, 3), st.floats(0, 1)), min_size=2, max_size=8)


def random_valuations(seed):
    random = np.random.default_rng(seed)
    spread = random.choice([0.1, 1.0, 4.0])
    return [
        Valuation(
            random.choice(CURVES), math.exp(random.normal(0, spread)), random.uniform(0.5, 10)
        )
        for _ in range(2 + seed % 19)
    ]


def best_welfare(bids):
    prices, demands = np.exp([p for p, _ in bids]), [(0, d) for _, d in bids]
    return -linprog(-prices, [np.ones(len(bids))], [1.0], bounds=demands).fun


@given(bid_profiles)
def test_allocation_and_payments_match_a_linear_program(bids):
    won = psp.allocate(bids)
    values = np.exp([price for price, _ in bids]) * won
    assert values.sum() == pytest.approx(best_welfare(bids), abs=1e-5)
    assert psp.payment(bids, 0) == pytest.approx(
        best_welfare(bids[1:]) - values[1:].sum(), abs=1e-5
    )
    assert sum(psp.credits(bids)) == pytest.approx(1)


def test_equal_prices_share_in_proportion_to_demand():
    assert psp.allocate([(1.0, 0.4), (0.0, 0.6), (0.0, 0.3)]) == pytest.approx([0.4, 0.4, 0.2])


@pytest.mark.parametrize("count", range(19))
def test_posted_price_reaches_the_welfare_optimum_within_twelve_rounds(count):
    for seed in range(count, 19 * 12, 19):
        valuations = random_valuations(seed)
        settled = Market(valuations).hold()
        best = optimum([curve_for(v) for v in valuations], [v.base for v in valuations])
        assert list(settled.credits.values()) == pytest.approx(best, abs=1e-4)
        assert settled.rounds <= 12
        assert not any(settled.payments.values())


@pytest.mark.parametrize("seed", range(6))
def test_no_bidder_gains_by_deviating_from_the_final_bids(seed):
    market = Market(random_valuations(seed))
    market.hold()
    final = [bids[-1].points[0] for bids in market.bids]
    for i, bidder in enumerate(market.bidders):

        def utility(bid, i=i, bidder=bidder):
            bids = [*final[:i], bid, *final[i + 1 :]]
            return bidder.worth(psp.allocate(bids)[i]) - psp.payment(bids, i)

        others = [
            (final[i][0] + p, d) for p in (-1, -0.01, 0.01, 1, 9) for d in np.linspace(0, 1, 21)
        ]
        assert max(map(utility, others)) <= utility(final[i]) + 1e-5 * bidder.worth(1)


@pytest.mark.parametrize("bases", [(1, 1), (8, 1), (64, 1), (1, 2, 4)])
def test_best_reply_comes_near_the_optimum(bases):
    valuations = [Valuation(base=base) for base in bases]
    settled = Market(valuations, "best-reply").hold()
    best = optimum([curve_for(v) for v in valuations], bases)
    assert list(settled.credits.values()) == pytest.approx(best, abs=0.03)


def test_history_counts_encounters_and_never_overflows():
    market = Market([Valuation()] * 3)
    for t in range(500):
        market.hold([0, 1], t=t)
    assert market.hold([0, 1], t=499).credits == pytest.approx({"r1": 0.5, "r2": 0.5})
    assert market.bidders[0].log_history == pytest.approx(499 * math.log(8))
    assert market.hold([0, 2], t=500).credits == {"r1": 1.0, "r3": 0.0}


def test_a_forecast_scales_the_valuation():
    settled = Market([Valuation()] * 2).hold(forecasts=[8.0, 1.0])
    assert settled.credits["r1"] == pytest.approx(0.5 + math.log(8) / 10)


@pytest.mark.parametrize(
    "bid",
    [
        Bid(1, 1, 0, ((math.nan, 1.0),)),
        Bid(1, 1, 0, ((0.0, 1.5),)),
        Bid(1, 1, 0, ((math.inf, 0.5),)),
        Bid(1, 1, 0, ()),
        Bid(1, 7, 0, ((0.0, 1.0),)),
        Bid(1, 1, 2, ((0.0, 1.0),)),
    ],
)
def test_a_malformed_late_or_unasked_bid_is_ignored_and_reported(bid):
    house = Market([Valuation()] * 3).house
    house.open(0.0, [0, 1], [0.0, 0.0])
    house.receive(0.0, bid)
    assert [event.kind for event in house.events] == ["bid_ignored"]
    assert set(house.awaited) == {0, 1}


def test_lost_bids_fall_back_on_the_equal_split():
    market = Market([Valuation(base=100), Valuation()])
    market.house.open(0.0, [0, 1], [0.0, 0.0])
    market.house.receive(0.0, market.bid(market.house.requests()[0]))
    market.house.expire(2.0, patience=1.0)
    (settled,) = market.house.settlements
    assert (settled.credits, settled.outcome) == ({"r1": 0.5, "r2": 0.5}, "no bid from r2")


@pytest.mark.parametrize("name", CURVES)
def test_a_curve_agrees_with_its_finite_differences_and_its_table(name):
    curve = curve_for(Valuation(name, shape=3.0))
    table = Tabulated(curve.value, name)
    for credit in (0.01, 0.3, 0.9):
        log_slope = math.log((curve.value(credit + 1e-6) - curve.value(credit - 1e-6)) / 2e-6)
        assert curve.log_marginal(credit) == pytest.approx(log_slope, abs=1e-6)
        assert (curve.demand(log_slope), table.demand(log_slope)) == pytest.approx(
            (credit,) * 2, abs=1e-4
        )


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda c: c * c, "concave"),
        (lambda c: c, "concave"),
        (lambda c: c - c * c, "increasing"),
        (math.log, "number"),
    ],
)
def test_a_users_valuation_is_checked(function, words):
    with pytest.raises(ScenarioError, match=words):
        Tabulated(function, "mine")


def numbers_in(thing, seen):
    """Yield every float that can be reached from an object."""
    if isinstance(thing, float):
        yield thing
    elif isinstance(thing, np.ndarray):
        yield from thing.ravel().tolist()
    elif id(thing) not in seen and not callable(thing):
        seen.add(id(thing))
        for part in gc.get_referents(thing):
            yield from numbers_in(part, seen)


@pytest.mark.parametrize(
    ("bidding", "karma"), [("posted-price", None), ("best-reply", None), ("posted-price", Karma())]
)
def test_the_house_keeps_no_bid_once_an_auction_has_settled(bidding, karma):
    market = Market([Valuation(base=1.7), Valuation(base=2.9)], bidding, karma)
    market.hold()
    market.house.settlements.clear()
    points = [point for bids in market.bids for bid in bids for point in bid.points]
    said = {number for point in points for number in point} - {0.0, 1.0}
    assert said and not said & set(numbers_in(market.house, set()))
