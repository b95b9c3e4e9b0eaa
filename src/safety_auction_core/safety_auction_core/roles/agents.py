"""Agents: each bids for its robot and picks its command. On ROS, each node holds one."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from safety_auction_core.arrays import Floats, Indices
from safety_auction_core.auction.bidder import Bidder
from safety_auction_core.auction.bids import Bid, BidRequest
from safety_auction_core.auction.house import AuctionHouse
from safety_auction_core.errors import ScenarioError
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.floor.site import Rules, rules_of
from safety_auction_core.messages import Allocation, Mode, Reply, Shares, immovable
from safety_auction_core.navigation.homing import Homing
from safety_auction_core.navigation.nominal import NominalControl
from safety_auction_core.navigation.pins import Pins
from safety_auction_core.roles.chatter_filter import ChatterFilter
from safety_auction_core.safety.cbf.hocbf import LinearConstraints
from safety_auction_core.safety.cbf.projection import Projection, Unsolved
from safety_auction_core.safety.speed_limits import SpeedLimits
from safety_auction_core.scenario.margins import Margins
from safety_auction_core.scenario.spec import Disc, Scenario

_NOTHING = 1e-6  # A command below this is the solver's rounding.


class Agents:
    """The agents of the robots at `rows` of a scenario."""

    def __init__(self, scenario: Scenario, rows: Sequence[int]) -> None:
        self._rows = np.array(rows)
        self._fleet = Fleet(scenario, rows)
        self._place = np.full(len(scenario.robots), -1)
        self._place[self._rows] = np.arange(len(rows))
        self._project = Projection(self._fleet)
        self.nominal_control = NominalControl(scenario, rows)
        self._homing = {
            row: Homing(scenario, row) for row in rows if scenario.robots[row].makes_way_when_idle
        }
        self._pins = Pins(scenario)
        self._limits = SpeedLimits.of(rules_of(scenario.areas), self._fleet, Margins.of(scenario))
        self._chatter_filter = ChatterFilter(self._fleet, Margins.of(scenario))
        self.bidders = bidders(scenario, rows)

    def bid(self, request: BidRequest) -> Bid:
        trip = int(self.nominal_control.trip[self._place[request.robot]])
        return self.bidders[request.robot].bid(request, trip)

    def take_closure(self, closure: Rules) -> None:
        """Plan round a closure, in place of any earlier one."""
        self.nominal_control.take_closure(closure)
        for homing in self._homing.values():
            homing.take_closure(closure)

    def step(self, plan: Allocation, outside: Floats | None = None) -> Reply:
        """Return the commands nearest to the nominals that meet the shares.

        For one share that is the paper's û + A⁺Δ.

        Args:
            outside: The nominals of robots that take theirs from another stack; None while that is
                silent.
        """
        fleet = self._fleet
        states = plan.states[self._rows, : fleet.state_size]
        if plan.goals is not None:
            self.nominal_control.direct(plan.goals[self._rows])
        asked = np.zeros((fleet.size, fleet.input_size)) if outside is None else outside
        pins, led = self._pinned(plan), plan.shares.led[self._rows]
        nominal, stances = self.nominal_control.nominal(plan.t, states, asked, pins, led)
        if outside is None and plan.goals is not None:
            for row, homing in self._homing.items():
                if not np.isnan((home := plan.goals[row])[0]):
                    own = self._place[row, None]
                    steering = homing.nominal(plan.t, plan.states[row, :3], home, pins, led[own])
                    nominal[own, :2], stances[own] = steering
        nominal = fleet.limit(states, nominal)
        if self._limits:
            nominal = self._limits(plan.t, states, nominal)
        driving = (stances == Mode.DRIVING.value)[:, None]
        commands = self._meet(plan.shares, states, nominal * driving)
        previous = plan.previous[self._rows, : fleet.input_size]
        return Reply(self.adopt(commands, nominal, stances, previous), nominal, stances)

    def adopt(self, inputs: Floats, nominal: Floats, stances: Indices, previous: Floats) -> Floats:
        """Return the commands for inputs that meet the shares.

        An immovable robot keeps its nominal, and so does an aligning one unless it has to make way.
        """
        if np.count_nonzero(stances):
            unasked = (stances == Mode.ALIGNING) & (abs(inputs) < _NOTHING).all(axis=1)
            inputs = np.where((unasked | immovable(stances))[:, None], nominal, inputs)
        return self._chatter_filter(inputs, nominal, previous)

    def _pinned(self, allocation: Allocation) -> tuple[Disc, ...]:
        """Return the robots that paths must lead round."""
        return self._pins(allocation)

    def _meet(self, shares: Shares, states: Floats, nominal: Floats) -> Floats:
        fleet, rows, width = self._fleet, self._rows, self._fleet.input_size
        target = fleet.limit(
            states, nominal * ~shares.led[rows, None] + shares.detour[rows, :width]
        )
        owners = self._place[shares.owners]
        mine = (owners >= 0).nonzero()[0]
        each = np.arange(len(mine))
        own = LinearConstraints(
            each, shares.bounds[mine], each, owners[mine], shares.normals[mine, :width]
        )
        deficit = own.deficit(target)
        if not np.count_nonzero(deficit > 0):
            return target
        try:
            return self._project(own, target, deficit, fleet.inverse_cost)
        except Unsolved:  # The witness is not the nearest input, but it meets the shares.
            return shares.witness[rows, :width]


def bidders(scenario: Scenario, rows: Sequence[int]) -> dict[int, Bidder]:
    found = {}
    for row in rows:
        robot = scenario.robots[row]
        if robot.valuation is None:
            fix = "give it one, or delete `valuation: null`"
            raise ScenarioError(f"robot {robot.name!r} has no valuation to bid from: {fix}")
        found[row] = Bidder(robot.valuation)
    return found


def settle(t: float, house: AuctionHouse, bid: Callable[[BidRequest], Bid]) -> None:
    """Run every open auction to its end, in this process."""
    while requests := house.requests():
        for request in requests:
            house.receive(t, bid(request))
