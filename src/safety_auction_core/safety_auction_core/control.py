"""The control step, in one process. On ROS the nodes call its parts, in the same order."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from safety_auction_core.arrays import Floats, Indices, garbled
from safety_auction_core.auction.bids import Settlement
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.roles.agents import Agents, settle
from safety_auction_core.roles.auctioneer import Auctioneer
from safety_auction_core.safety.guard.guard import Guard
from safety_auction_core.scenario.spec import Allocator, Bidding, Scenario
from safety_auction_core.values import (
    Account,
    Event,
    Observation,
    Reading,
    Reply,
    Sensed,
    Stop,
    drain,
)
from safety_auction_core.watch.poses import PoseWatch


@dataclass(frozen=True)
class Decision:
    commands: Floats  # (N, m)
    stops: Indices  # (N,), a Stop each.
    nominal: Floats  # (N, m)
    account: Account | None
    settlements: list[Settlement]
    events: list[Event]


class Control:
    """Args:
    scenario: With its margins filled in.
    wary: Watch the poses for jumps, and for robots that do not follow.
    """

    def __init__(
        self, scenario: Scenario, allocator: Allocator, bidding: Bidding, wary: bool
    ) -> None:
        self._period, self._fleet = scenario.step, Fleet(scenario)
        self._auctioneer = Auctioneer(scenario.public(), allocator, bidding)
        self._guard = Guard(scenario, self._fleet)
        self.watch = PoseWatch(scenario, wary)
        self.agents = Agents(scenario, range(self._fleet.size))
        self._step, rest = 0, self._guard.previous
        self._reply = Reply(rest, rest, np.zeros(len(rest), dtype=np.int64))

    def __call__(
        self, states: Floats, outside: Floats | None = None, t: float | None = None
    ) -> Decision:
        """Decide on the next step. The nominals come from `outside`, or else from the agents.

        Args:
            t: The time since the first step, s, if steps do not come one period apart.
        """
        auctioneer, agents, guard, step = self._auctioneer, self.agents, self._guard, self._step
        self._step += 1
        if t is None:
            t = step * self._period

        reading = self.watch.read(t, Sensed.at(t, states))
        if np.count_nonzero(reading.faults) and np.isnan(reading.states).any():
            return self._wait(reading)
        if outside is not None:
            reading, self._reply = self._take(t, reading, outside)
        nominal, stances = self._reply.nominal, self._reply.stances  # The agents' are a step old.
        held, spread = reading.faults > 0, reading.spread
        seen = Observation(
            step,
            t,
            reading.states,
            guard.previous,
            nominal,
            held,
            spread,
            stances,
            agents.pilot.leg.copy(),
        )
        situation = auctioneer.observe(seen)
        settle(t, auctioneer.house, agents.bid)
        if outside is None:
            plan = auctioneer.allocate(situation)
            reply, account = agents.step(plan), plan.account
            self._reply = replace(reply, nominal=np.nan_to_num(reply.nominal, posinf=0, neginf=0))
            wanted = reply.commands
        else:  # The nominals were this step's, so the shares would lead to the very same inputs.
            inputs, account = auctioneer.solve(situation)[0], None
            wanted = agents.adopt(inputs, nominal, stances, guard.previous)
        commands, stops = guard(t, reading, wanted)
        self.watch.told(guard.previous)

        settlements = drain(auctioneer.house.settlements)
        events = drain(auctioneer.house.events) + drain(guard.events)
        return Decision(commands, stops, self._reply.nominal, account, settlements, events)

    def _take(self, t: float, reading: Reading, nominal: Floats) -> tuple[Reading, Reply]:
        if len(bad := garbled(nominal)):
            faults, nominal = reading.faults.copy(), nominal.copy()
            faults[bad[faults[bad] == 0]], nominal[bad] = Stop.BAD_COMMAND, 0.0
            reading = replace(reading, faults=faults)
        return reading, Reply(
            nominal, nominal, self.agents.pilot.nominal(t, reading.states, nominal)[1]
        )

    def _wait(self, reading: Reading) -> Decision:
        rest = self._guard.previous
        brake = self._fleet.brake(np.nan_to_num(reading.states), rest)
        return Decision(brake, reading.waiting, rest, None, [], [])
