import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from kit import Market, optimum

from safety_auction_core.auction.bidder import _PACE
from safety_auction_core.auction.curves import curve_for
from safety_auction_core.auction.ledger import CEILING, INCOME, Ledger
from safety_auction_core.scenario.spec import Karma, Valuation

curves = st.sampled_from(["exponential", "logarithmic", "power", "quadratic"])
modest = st.builds(Valuation, curves, st.floats(0.05, 1), st.floats(1, 8))
points = st.tuples(st.floats(-8, 8) | st.floats(-1e11, 1e11), st.floats(0, 1))
balances = st.floats(0, 100) | st.sampled_from([0.0, 1e-200, 1e200, 1.7e308])


def answer(market, robots, silent=(), t=0.0):
    """Hold an auction in which some robots never answer."""
    house = market.house
    house.open(t, robots, [t] * len(robots))
    for request in house.requests():
        if request.robot not in silent:
            house.receive(t, market.bid(request))
    house.expire(t + 0.5, patience=0.1)
    return house.settlements[-1]


@given(st.lists(modest, min_size=2, max_size=5))
def test_one_round_finds_the_optimum_and_all_pay_the_price_that_clears_it(valuations):
    settled = Market(valuations, karma=Karma(10)).hold()
    shapes, weights = [curve_for(v) for v in valuations], [10 * _PACE * v.base for v in valuations]
    assert list(settled.credits.values()) == pytest.approx(optimum(shapes, weights), abs=0.015)
    assert settled.rounds == 1
    price = sum(settled.payments.values())
    for (name, credit), shape, weight in zip(settled.credits.items(), shapes, weights, strict=True):
        assert settled.payments[name] == pytest.approx(price * credit)
        assert settled.karma[name] == pytest.approx(10 - price * credit + 10 * INCOME)
        if credit < 0.999:
            assert shape.demand(math.log(price / weight)) == pytest.approx(credit, abs=0.015)


@given(
    st.lists(st.tuples(balances, st.lists(points, min_size=1, max_size=4)), min_size=2, max_size=4)
)
def test_any_answers_settle_at_one_price_that_every_bidder_can_afford(bidders):
    market = Market([Valuation()] * len(bidders), karma=Karma())
    house, held = market.house, [balance for balance, _ in bidders]
    house.ledger.balances = np.array(held)
    house.open(0.0, range(len(held)), [0.0] * len(held))
    for request, (_, own) in zip(house.requests(), bidders, strict=True):
        bid = market.bid(request)
        house.receive(0.0, bid._replace(points=tuple(own * len(bid.points))[: len(bid.points)]))
    (settled,) = house.settlements
    credits, paid = (np.array([*each.values()]) for each in (settled.credits, settled.payments))
    assert settled.outcome == "settled"
    assert credits.min() >= 0 and credits.sum() == pytest.approx(1)
    assert paid == pytest.approx(paid.sum() * credits, rel=1e-6, abs=1e-290)
    assert all(0 <= balance < math.inf for balance in settled.karma.values())


def test_a_bid_is_cut_to_its_robots_balance():
    market = Market([Valuation(overstate=1e6), Valuation()], karma=Karma())
    market.house.ledger.balances = np.array([0.1, 10])
    settled = market.hold()
    credit = settled.credits["r1"]
    price = 10 * _PACE * 5 * math.exp(-5 * (1 - credit))  # What the rest is worth to r2.
    assert price * credit == pytest.approx(0.1) == settled.payments["r1"]


def test_a_request_tells_a_bidder_nothing_of_its_rivals():
    def first_request(rival, balance):
        market = Market([Valuation(), rival], "best-reply", Karma())
        market.house.ledger.balances = np.array([10, balance])
        market.house.open(0.0, [0, 1], [0.0, 0.0])
        return market.house.requests()[0]

    assert first_request(Valuation(), 10) == first_request(Valuation(base=9), 3)


@pytest.mark.parametrize("bidding", ["posted-price", "best-reply"])
def test_a_bidder_pays_for_winning(bidding):
    settled = Market([Valuation(), Valuation(base=1 / 40)], bidding, Karma()).hold()
    assert settled.credits["r1"] == pytest.approx(0.5 + math.log(40) / 10)
    assert settled.karma["r1"] < settled.karma["r2"]


def test_silence_does_not_void_an_auction_and_pays_like_a_bid():
    valuations = [Valuation(base=10), Valuation(), Valuation(base=3), Valuation()]
    market = Market(valuations, karma=Karma())
    silent, spoken = answer(market, [0, 1, 2, 3], [1, 3]), Market(valuations, karma=Karma()).hold()
    assert silent.credits == pytest.approx(spoken.credits)
    assert silent.payments == pytest.approx(spoken.payments) and silent.payments["r2"] > 0
    assert [(event.kind, event.robots) for event in market.house.events] == [
        ("no_bid", ("r2", "r4"))
    ]


def test_a_silent_robot_wins_no_more_than_an_equal_share():
    settled = answer(Market([Valuation(base=0.01), Valuation()], karma=Karma()), [0, 1], [1])
    assert settled.credits["r2"] == pytest.approx(0.5) and settled.payments["r2"] > 0


def test_a_crashed_agent_is_not_ruined():
    market = Market([Valuation(base=5), Valuation()], karma=Karma())
    assert min(answer(market, [0, 1], [1], t).karma["r2"] for t in range(200)) > 5


def test_an_auction_that_is_cancelled_or_that_nobody_answers_earns_nothing():
    market = Market([Valuation()] * 2, karma=Karma())
    market.house.open(0.0, [0, 1], [0.0, 0.0])
    market.house.receive(0.0, market.bid(market.house.requests()[0]))
    settled = answer(market, [0, 1], [0, 1], t=1.0)
    assert (settled.credits, settled.karma) == ({"r1": 0.5, "r2": 0.5}, {"r1": 10, "r2": 10})


def test_a_conflict_that_keeps_regrouping_neither_makes_karma_nor_drains_it():
    market = Market([Valuation(overstate=0.01), Valuation(), Valuation(base=3)], karma=Karma())
    first = sum(market.hold().karma.values())
    for robots in [[0, 1], [1, 2], [0, 1, 2]] * 5:
        settled = market.hold(robots)
        assert sum(settled.karma.values()) == pytest.approx(first)
    assert settled.karma["r3"] < 9.5


@pytest.mark.parametrize("initial", [1e-12, 10, 1e9])
def test_balances_come_back_to_the_initial_one_from_broke_and_from_rich(initial):
    market = Market([Valuation(base=1.6)] * 2, karma=Karma(initial))
    market.house.ledger.balances = np.array([0, 3.0 * initial])
    for t in range(250):
        market.hold(t=t)
    assert market.house.ledger.balances / initial == pytest.approx([1, 1], abs=0.1)


def test_the_ledger_takes_no_more_than_a_robot_holds():
    assert Ledger(["a", "b"], 10).charge([0, 1], [11.0, 1.0]) == [10, 1]


def test_a_hoarder_stops_at_the_ceiling_and_a_richer_robot_keeps_what_it_has():
    ledger = Ledger(["a", "b"], 10)
    ledger.balances[1] = 1e6
    for _ in range(1000):
        ledger.charge([0, 1], [0.0, 1.0])
    assert ledger.balances.tolist() == [10 * CEILING, 1e6 - 1000]


def test_a_flat_low_curve_or_silence_unless_urgent_gains_little():
    urgencies = np.where(np.random.default_rng(0).random((500, 2)) < 0.2, 10.0, 1.0)

    def value(shape=5.0, overstate=1.0, silent=False):
        market, total = Market([Valuation()] * 2, karma=Karma()), 0.0
        for t, (own, other) in enumerate(urgencies.tolist()):
            market.bidders[0].revalue(Valuation(base=own, shape=shape, overstate=overstate))
            market.bidders[1].revalue(Valuation(base=other))
            credit = answer(market, [0, 1], [0] * (silent and own == 1), t).credits["r1"]
            total -= own * math.expm1(-5 * credit)
        return total

    assert max(value(1.0, 0.3), value(silent=True)) < 1.01 * value()


def test_auctions_side_by_side_do_not_disturb_each_other():
    valuations = [Valuation(), Valuation(base=500), Valuation(base=100), Valuation("power")]
    market = Market(valuations, karma=Karma())
    market.house.open(0.0, [0, 1], [0.0, 0.0])
    assert market.hold([2, 3]).credits == Market(valuations, karma=Karma()).hold([2, 3]).credits


def test_a_liar_wins_no_more_than_its_share_with_karma_and_nearly_all_without():
    def mean_credit(karma):
        honest = [Valuation(growth=1)] * 7
        market = Market([Valuation(growth=1, overstate=100), *honest], karma=karma)
        random = np.random.default_rng(0)
        held = [market.hold(random.choice(8, 2, replace=False).tolist(), t) for t in range(600)]
        return np.mean([settled.credits["r1"] for settled in held if "r1" in settled.credits])

    assert mean_credit(Karma()) < 0.55
    assert mean_credit(None) > 0.9
