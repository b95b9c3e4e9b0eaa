"""The ledger's file."""

import json
import os

import pytest
from kit import Market

from safety_auction_core import SafetyAuctionError
from safety_auction_core.auction.ledger import INCOME, Ledger, read_ledger
from safety_auction_core.scenario.spec import Karma, Valuation

# As the first release wrote it.
RELEASED_LEDGER = {
    "version": 1,
    "auctions": 12,
    "balances": {"r1": 0.0, "r2": 2500.5, "gone": 7.25},
    "checksum": "9b5e2344bab8c6411568f8ceec516815c87bf44e210986d7054fee76f519e928",
}


@pytest.fixture
def ledger(tmp_path):
    Ledger(["b", "a"], 30, tmp_path / "karma.json").charge([0, 1], [0.5, 21.0])
    return tmp_path / "karma.json"


@pytest.mark.parametrize(
    "respell",
    [
        lambda text: text.replace("10.0", "10"),
        lambda text: text.replace("10.0", "1e1").replace(": 1,", ": 1.0,"),
        lambda text: json.dumps(json.loads(text.replace("10.0", "10")), sort_keys=True),
    ],
)
def test_a_ledger_opens_however_its_numbers_are_spelt(ledger, respell):
    ledger.write_text(respell(ledger.read_text()), "utf-8-sig")
    assert Ledger(["a"], 30, ledger).balances.tolist() == [10]
    assert read_ledger(ledger) == ({"a": 10, "b": 30.5}, 1)


@pytest.mark.parametrize("balance", ["11", "10.000000001", '"10.0"', "null", "1" + "0" * 400])
def test_a_ledger_with_a_changed_balance_is_refused(ledger, balance):
    ledger.write_text(ledger.read_text().replace("10.0", balance))
    with pytest.raises(SafetyAuctionError, match="damaged"):
        read_ledger(ledger)


def test_the_ledger_survives_a_restart_while_robots_join_and_leave(tmp_path):
    path = tmp_path / "karma.json"
    Ledger(["a", "b"], 30, path).charge([0, 1], [4.0, 0.0])
    second = Ledger(["b", "c"], 30, path)
    assert second.balances.tolist() == [31, 30]
    second.charge([0, 1], [2.0, 0.0])
    assert read_ledger(path) == ({"a": 27, "b": 30, "c": 31}, 2)


def test_a_released_ledger_opens_whole(tmp_path):
    (path := tmp_path / "karma.json").write_text(json.dumps(RELEASED_LEDGER))
    market = Market([Valuation()] * 2, karma=Karma(10, path))
    assert json.loads(path.read_text()) == RELEASED_LEDGER
    assert market.hold().credits == pytest.approx({"r1": 0, "r2": 1})
    after = {"r1": 10 * INCOME, "r2": 2500.5, "gone": 7.25}
    assert read_ledger(path) == (pytest.approx(after), 13)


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
