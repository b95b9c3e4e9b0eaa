import json
import os

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from kit import Market, optimum

from safety_auction_core import SafetyAuctionError
from safety_auction_core.auction.bidder import _PACE
from safety_auction_core.auction.curves import curve_for
from safety_auction_core.auction.ledger import Ledger, read_ledger
from safety_auction_core.scenario.spec import Karma, Valuation

curves = st.sampled_from(["exponential", "logarithmic", "power", "quadratic"])
modest = st.builds(Valuation, curves, st.floats(0.02, 0.08), st.floats(1, 8))
wild = st.builds(Valuation, curves, st.floats(-12, 12).map(np.exp), st.floats(0.5, 10))


@given(st.lists(wild, min_size=2, max_size=6), st.randoms(use_true_random=False))
def test_karma_is_conserved_and_never_negative(valuations, random):
    market, count = Market(valuations, karma=Karma(10)), len(valuations)
    for t in range(12):
        before = market.house.ledger.balances
        settled = market.hold(random.sample(range(count), random.randint(2, count)), t)
        assert settled.outcome == "settled"
        assert all(
            0 <= paid <= before[int(name[1:]) - 1] for name, paid in settled.payments.items()
        )
        assert sum(settled.karma.values()) == pytest.approx(10 * count)
        assert min(settled.karma.values()) >= 0


@given(st.lists(modest, min_size=2, max_size=5))
def test_payments_match_the_vcg_amounts_of_the_declared_curves(valuations):
    settled = Market(valuations, karma=Karma(10)).hold()
    shapes, weights = [curve_for(v) for v in valuations], [10 * _PACE * v.base for v in valuations]
    credits = optimum(shapes, weights)
    for i, paid in enumerate(settled.payments.values()):
        rivals = [k for k in range(len(shapes)) if k != i]
        alone = optimum([shapes[k] for k in rivals], [weights[k] for k in rivals])
        lost = sum(
            weights[k] * (shapes[k].value(c) - shapes[k].value(credits[k]))
            for k, c in zip(rivals, alone, strict=True)
        )
        assert paid == pytest.approx(lost, rel=0.02, abs=1e-5)


@given(st.lists(modest, min_size=2, max_size=2))
def test_pricing_at_most_doubles_the_rounds_of_two_bidders(valuations):
    assert Market(valuations, karma=Karma()).hold().rounds <= 2 * Market(valuations).hold().rounds


@pytest.mark.parametrize("bidding", ["posted-price", "best-reply"])
def test_a_bidder_pays_for_winning(bidding):
    settled = Market([Valuation(), Valuation(base=1 / 40)], bidding, Karma()).hold()
    assert settled.credits["r1"] == pytest.approx(0.869, abs=0.03)
    assert settled.karma["r1"] < 10 < settled.karma["r2"]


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


def test_the_ledger_survives_a_restart_while_robots_join_and_leave(tmp_path):
    path = tmp_path / "karma.json"
    Ledger(["a", "b"], 10, path).charge([0, 1], [4.0, 0.0])
    second = Ledger(["b", "c"], 10, path)
    assert second.balances.tolist() == [12, 10]
    second.charge([0, 1], [2.0, 0.0])
    assert read_ledger(path) == ({"a": 8, "b": 11, "c": 11}, 2)


def test_a_death_in_mid_write_leaves_the_auction_uncharged(tmp_path, monkeypatch):
    path = tmp_path / "karma.json"
    ledger = Ledger(["a", "b"], 10, path)

    def die(descriptor):
        os.ftruncate(descriptor, 20)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(os, "fsync", die)
        ledger.charge([0, 1], [4.0, 0.0])
    assert Ledger(["a", "b"], 10, path).balances.tolist() == [10, 10]


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda text: "", "damaged"),
        (lambda text: text[:40], "damaged"),
        (lambda text: text.replace("10", "99", 1), "checksum"),
        (lambda text: json.dumps(json.loads(text) | {"version": 2}), "newer release"),
    ],
)
def test_a_damaged_ledger_is_refused_and_left_alone(tmp_path, damage, words):
    path = tmp_path / "karma.json"
    Ledger(["a"], 10, path)
    path.write_text(damaged := damage(path.read_text()))
    with pytest.raises(SafetyAuctionError, match=words):
        Ledger(["a"], 10, path)
    assert path.read_text() == damaged
