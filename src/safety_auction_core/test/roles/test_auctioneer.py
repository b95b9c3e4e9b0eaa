"""The auctioneer's step: who bids, and the shares that it hands out."""

import numpy as np
import pytest
from kit import observation, one_robot

from safety_auction_core.generate.layouts import ring
from safety_auction_core.roles.agents import Agents, settle
from safety_auction_core.roles.auctioneer import Auctioneer
from safety_auction_core.scenario.margins import REAL, with_margins
from safety_auction_core.scenario.spec import Valuation

SCENARIO = with_margins(ring(2), REAL)


def test_a_held_robot_takes_no_share_and_the_other_keeps_clear_of_where_it_may_be():
    def closing_speed(spread):
        seen = observation(np.array([[0, 0, 0], [0.35, 0, np.pi]]), np.tile([0.15, 0.0], (2, 1)))
        seen.held[1], seen.spread[1] = True, spread
        auctioneer = Auctioneer(SCENARIO)
        witness = auctioneer.allocate(auctioneer.observe(seen)).shares.witness
        assert not witness[1].any() and not auctioneer.house.awaited
        return witness[0, 0]

    assert closing_speed(0.13) < 0.5 * closing_speed(0.0)


def test_independent_conflicts_get_their_own_auctions_and_control_does_not_wait():
    scenario = one_robot(ring(4), 0, valuation=Valuation(base=8))
    states = np.array([[0, 0, 0], [0.3, 0, np.pi], [0, 0.7, 0], [0.3, 0.7, np.pi]])
    auctioneer = Auctioneer(scenario.public())
    situation = auctioneer.observe(observation(states, np.tile([0.15, 0.0], (4, 1))))
    assert auctioneer.allocate(situation).account.credit.tolist() == [0.5] * 4
    settle(0.0, auctioneer.house, Agents(scenario, range(4)).bid)
    credits = [settled.credits for settled in auctioneer.house.settlements]
    assert credits == [
        pytest.approx({"r1": 0.7079, "r2": 0.2921}, abs=1e-4),
        pytest.approx({"r3": 0.5, "r4": 0.5}),
    ]
