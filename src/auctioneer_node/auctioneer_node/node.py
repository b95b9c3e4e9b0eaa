"""The ROS shell around the core's auctioneer."""

from __future__ import annotations

import gc
import time
from collections.abc import Iterable
from functools import partial

from safety_auction_core.auction.bids import BidRequest
from safety_auction_core.floor.site import Rules
from safety_auction_core.messages import drain
from safety_auction_core.roles.auctioneer import Auctioneer, Situation
from safety_auction_msgs import msg
from safety_auction_ros import qos, topics, wire
from safety_auction_ros.closure import follow_closure
from safety_auction_ros.node import FleetNode, spin

_REQUESTS_A_STEP = 6  # In real time, further rounds wait, so that bids never crowd out commands.
_ASK_AGAIN = 0.15  # s
_PATIENCE = 1.0  # s for a round of bids, in real time,
_LOCKSTEP_PATIENCE = 10.0  # and on the wall clock in lockstep, where the step waits for them.


class AuctioneerNode(FleetNode):
    def __init__(self) -> None:
        super().__init__("auctioneer")
        self._new = partial(
            Auctioneer, self.scenario, self.choice("allocator"), self.choice("bidding")
        )
        self._auctioneer, self._wire = self._new(), wire.Wire(self.scenario)
        gc.freeze()  # Or a full collection would go through the compiler's objects during a step.
        self._observed = msg.Observation(step=-1)
        self._situation: Situation | None = None
        self._plan: msg.Plan | None = None
        self._unanswered: list[BidRequest] = []
        self._asked, self._asked_at = 0, 0.0
        self._plans = self.create_publisher(msg.Plan, topics.PLAN, qos.LATEST)
        self._auctions = self.create_publisher(msg.Settlement, topics.AUCTIONS, qos.RECORD)
        self._events = self.create_publisher(msg.Event, topics.EVENTS, qos.RECORD)
        self._requests = []
        for row, space in enumerate(self.spaces):
            topic = topics.under(space, topics.BID_REQUEST)
            self._requests.append(self.create_publisher(msg.BidRequest, topic, qos.BIDS))
            self.create_subscription(
                msg.Bid, topics.under(space, topics.BID), partial(self._on_bid, row), qos.BIDS
            )
        self.create_subscription(
            msg.Observation, topics.OBSERVATION, self._on_observation, qos.LATEST
        )
        self._closure: Rules = ()
        follow_closure(self, self._take_closure)
        self.every(_ASK_AGAIN, self._remind)

    def _take_closure(self, closure: Rules) -> None:
        self._closure = closure
        self._auctioneer.take_closure(closure)

    def _on_observation(self, message: msg.Observation) -> None:
        if message.run == self._observed.run and message.step <= self._observed.step:
            if self._plan and message.step == self._plan.step:  # Somebody missed it.
                self._plans.publish(self._plan)
            return
        try:
            seen = self._wire.to_observation(message)
        except ValueError as error:
            self.complain(f"observation ignored: {error}")
            return
        if self._observed.run not in (0, message.run):
            self._auctioneer = self._new()
            self._auctioneer.take_closure(self._closure)
        self._observed, self._plan, self._asked = message, None, 0
        self._situation = self._auctioneer.observe(seen)
        if self.real_time:
            self._auctioneer.house.expire(seen.t, max(_PATIENCE, 3 * self.scenario.step))
        self._carry_on()

    def _on_bid(self, row: int, message: msg.Bid) -> None:
        bid = wire.to_bid(row, message)
        if message.run != self._observed.run:
            bid = bid._replace(auction=-1)
        self._auctioneer.house.receive(self._observed.t, bid)
        self._carry_on()

    def _remind(self) -> None:
        house = self._auctioneer.house
        if not self.real_time and time.monotonic() - self._asked_at > _LOCKSTEP_PATIENCE:
            house.expire(self._observed.t, -1.0)
            self._carry_on()
        self._ask(old for old in self._unanswered if house.awaited.get(old.robot) is old)
        self._unanswered = list(house.awaited.values())

    def _carry_on(self) -> None:
        """Send what is due. Only lockstep holds the plan back for an auction."""
        house, run = self._auctioneer.house, self._observed.run
        if self._situation and not self._plan and (self.real_time or not house.awaited):
            self._plan = self._wire.from_plan(
                self._observed, self._auctioneer.allocate(self._situation)
            )
            self._plans.publish(self._plan)
        may_ask = self._asked < _REQUESTS_A_STEP or not self.real_time
        if may_ask and (requests := house.requests()):
            self._asked += len(requests)
            self._asked_at = time.monotonic()
            self._ask(requests)
        for settlement in drain(house.settlements):
            self._auctions.publish(wire.from_settlement(run, settlement))
        for event in drain(house.events):
            self._events.publish(wire.from_event(run, event))

    def _ask(self, requests: Iterable[BidRequest]) -> None:
        for request in requests:
            self._requests[request.robot].publish(wire.from_request(self._observed.run, request))


def main() -> int:
    return spin(AuctioneerNode)
