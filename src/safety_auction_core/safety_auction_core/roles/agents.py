"""Agents: each bids for its robot and picks its command. On ROS, each node holds one."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from safety_auction_core.arrays import Floats
from safety_auction_core.auction.bidder import Bidder
from safety_auction_core.auction.bids import Bid, BidRequest
from safety_auction_core.auction.house import AuctionHouse
from safety_auction_core.errors import ScenarioError
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.fleet.pilot import Pilot
from safety_auction_core.safety.hocbf import Rows
from safety_auction_core.safety.projection import Projection, Unsolved
from safety_auction_core.scenario.spec import Scenario
from safety_auction_core.values import Plan, Reply


class Agents:
    """The agents of the robots at `rows` of a scenario."""

    def __init__(self, scenario: Scenario, rows: Sequence[int]) -> None:
        self._rows, self._fleet = np.array(rows), Fleet(scenario, rows)
        self._place = np.full(len(scenario.robots), -1)
        self._place[self._rows] = np.arange(len(rows))
        self._project = Projection(self._fleet)
        self.pilot = Pilot(scenario, rows)
        self.bidders = bidders(scenario, rows)

    def bid(self, request: BidRequest) -> Bid:
        trip = int(self.pilot.trip[self._place[request.robot]])
        return self.bidders[request.robot].bid(request, trip)

    def step(self, plan: Plan, outside: Floats | None = None) -> Reply:
        """Return the commands nearest to the nominals that meet the shares.

        For one share that is the paper's û + A⁺Δ.

        Args:
            outside: The nominals of robots that take theirs from another stack.
        """
        fleet, rows, shares = self._fleet, self._rows, plan.shares
        states, width = plan.states[rows, : fleet.state_size], fleet.input_size
        resting = np.zeros((fleet.size, width)) if outside is None else outside
        nominal = fleet.limit(states, self.pilot.nominal(plan.t, states, resting))
        target = fleet.limit(states, nominal + shares.detour[rows, :width])
        owners = self._place[shares.owners]
        mine = (owners >= 0).nonzero()[0]
        each = np.arange(len(mine))
        own = Rows(each, shares.bounds[mine], each, owners[mine], shares.normals[mine, :width])
        deficit = own.deficit(target)
        if not np.count_nonzero(deficit > 0):
            return Reply(target, nominal)
        try:
            return Reply(self._project(own, target, deficit, fleet.ease), nominal)
        except Unsolved:  # The witness is not the nearest input, but it meets the shares.
            return Reply(shares.witness[rows, :width], nominal)


def bidders(scenario: Scenario, rows: Sequence[int]) -> dict[int, Bidder]:
    found = {}
    for row in rows:
        robot = scenario.robots[row]
        if robot.valuation is None:
            raise ScenarioError(f"robot {robot.name!r} has no valuation to bid from")
        found[row] = Bidder(robot.valuation)
    return found


def settle(t: float, house: AuctionHouse, bid: Callable[[BidRequest], Bid]) -> None:
    """Run every open auction to its end, in this process."""
    while requests := house.requests():
        for request in requests:
            house.receive(t, bid(request))
