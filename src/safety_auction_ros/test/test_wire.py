from dataclasses import replace

import numpy as np
import pytest
from rclpy.serialization import deserialize_message, serialize_message

from safety_auction_core.auction.bids import Bid, BidRequest, Question, Settlement
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.generate.layouts import ring
from safety_auction_core.messages import Event, Observation
from safety_auction_core.roles.auctioneer import Auctioneer
from safety_auction_ros import wire

SCENARIO = ring(3, radius=0.15)
NOMINAL = np.tile([0.15, 0.0], (3, 1))
SEEN = Observation(
    4,
    0.1,
    Fleet(SCENARIO).start(),
    0 * NOMINAL,
    NOMINAL,
    np.eye(3)[0] > 0,
    np.zeros(3),
    np.arange(3),
    np.zeros(3, int),
    np.array([[1.0, 2.0, np.nan], [np.nan] * 3, [0.0, 1.0, 2.0]]),
    {2: np.eye(2), 0: np.ones((3, 2))},
    np.eye(3)[0] > 0,
    np.eye(3)[2] > 0,
    watched=(0, 2),
)


def sent(message):
    return deserialize_message(serialize_message(message), type(message))


def observed():
    return sent(wire.Wire(SCENARIO).from_observation(1, SEEN, np.zeros(3)))


def test_an_observation_and_its_plan_arrive_unchanged():
    line, auctioneer = wire.Wire(SCENARIO), Auctioneer(SCENARIO)
    np.testing.assert_equal(vars(line.to_observation(observed())), vars(SEEN))
    plan = auctioneer.allocate(auctioneer.observe(SEEN))
    plan = replace(plan, account=replace(plan.account, routes={2: np.arange(6.0).reshape(3, 2)}))
    received = line.to_plan(sent(line.from_plan(observed(), plan)))
    np.testing.assert_equal(vars(received.shares), vars(plan.shares))
    np.testing.assert_equal(vars(received.account), vars(plan.account))
    np.testing.assert_equal(received.goals, SEEN.goals)


def test_the_auctions_messages_arrive_unchanged():
    request = BidRequest(1, 2, 0, Question((-np.inf,)), 0.5, 0.0, None)
    bid, event = Bid(1, 2, 0, ((0.1, 0.2), (0.3, 0.4))), Event(1.0, "stuck", "7 is stuck", ("7",))
    settlement = Settlement(1.0, {"a": 0.25, "7": 0.75}, {"a": 0.0, "7": 1.0}, 3, karma={"b": 2.0})
    assert wire.to_request(0, sent(wire.from_request(1, request))) == request
    assert wire.to_bid(0, sent(wire.from_bid(1, bid))) == bid
    assert wire.to_settlement(sent(wire.from_settlement(1, settlement))) == settlement
    assert wire.to_event(sent(wire.from_event(1, event))) == event


def test_a_message_for_another_fleet_or_with_a_nan_is_refused():
    message = observed()
    with pytest.raises(ValueError, match="other robots"):
        wire.Wire(ring(4)).to_observation(message)
    message.states[0] = np.nan
    with pytest.raises(ValueError, match="not finite"):
        wire.Wire(SCENARIO).to_observation(message)
