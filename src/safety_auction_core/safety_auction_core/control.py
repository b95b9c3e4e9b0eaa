"""The control step, in one process. On ROS the nodes call the same roles, in the same order."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from safety_auction_core.arrays import Floats, Indices, garbled
from safety_auction_core.auction.bids import Settlement
from safety_auction_core.floor.site import Rules
from safety_auction_core.messages import CheckedPoses, Event, RawPoses, Reply, ShareLog, drain
from safety_auction_core.monitor.poses import PoseMonitor
from safety_auction_core.roles.agents import Agents, settle
from safety_auction_core.roles.auctioneer import Auctioneer, Situation
from safety_auction_core.roles.bridge import Bridge
from safety_auction_core.scenario.spec import Allocator, Bidding, Scenario
from safety_auction_core.service.requests import FleetService


@dataclass(frozen=True)
class Decision:
    """What one step came to."""

    commands: Floats  # (N, m)
    stops: Indices  # (N,), a StopReason each.
    nominal: Floats  # (N, m)
    account: ShareLog | None
    settlements: list[Settlement]
    events: list[Event]


@dataclass(frozen=True)
class Control:
    """The roles of a fleet, wired together by plain calls."""

    monitor: PoseMonitor
    bridge: Bridge
    auctioneer: Auctioneer
    agents: Agents
    service: FleetService | None = None  # For a fleet that takes requests as it runs.

    @classmethod
    def of(
        cls, scenario: Scenario, allocator: Allocator, bidding: Bidding, check_plausibility: bool
    ) -> Control:
        """Make the roles for a scenario that has its margins filled in."""
        return cls(
            auctioneer=Auctioneer(scenario.public(), allocator, bidding),
            monitor=PoseMonitor(scenario, check_plausibility),
            bridge=Bridge(scenario, real_time=False),
            agents=Agents(scenario, range(len(scenario.robots))),
        )

    def take_closure(self, closure: Rules) -> None:
        """Keep the robots out of a closure, in place of any earlier one."""
        for role in (self.bridge.guard, self.auctioneer, self.agents):
            role.take_closure(closure)

    def drive(self, t: float, states: Floats) -> Decision:
        """Decide on a step in which the agents steer their robots."""
        poses = self.monitor.read(t, RawPoses.at(t, states))
        if _unseen(poses):
            return self._wait(poses)
        if self.service:
            self.service.review(t, t, poses)
            poses = self.service.view(poses)
        situation = self._observe(t, poses)
        allocation = self.auctioneer.allocate(situation)
        self.bridge.take_allocation(allocation)
        self.bridge.take_replies(self.agents.step(allocation), self.agents.nominal_control.leg)
        return self._guard(t, poses)

    def filter(self, t: float, states: Floats, nominal: Floats) -> Decision:
        """Decide on a step whose nominals come from outside.

        They are this very step's, so the shares would only lead the agents to the inputs from which
        the auctioneer makes them. The agents take those inputs, and no shares are made.
        """
        poses = self.monitor.read(t, RawPoses.at(t, states))
        if _unseen(poses):
            return self._wait(poses)
        routes, sound = self.agents.nominal_control, nominal.copy()
        sound[garbled(nominal)] = 0.0
        _, stances = routes.nominal(t, poses.states, sound)
        self.bridge.take_replies(Reply(nominal, nominal, stances), routes.leg)
        situation = self._observe(t, poses)
        inputs, _ = self.auctioneer.solve(situation)
        commands = self.agents.adopt(inputs, sound, stances, self.bridge.guard.previous)
        self.bridge.take_replies(Reply(commands, nominal, stances), routes.leg)
        return self._guard(t, poses)

    def _observe(self, t: float, poses: CheckedPoses) -> Situation:
        """Find the conflicts, and hold an auction for each new one."""
        seen = self.bridge.observation(t, t, poses)
        situation = self.auctioneer.observe(self.service.complete(seen) if self.service else seen)
        settle(t, self.auctioneer.house, self.agents.bid)
        return situation

    def _guard(self, t: float, poses: CheckedPoses) -> Decision:
        commands, stops, account = self.bridge.decide(t, t, poses)
        self.monitor.told(self.bridge.guard.previous)
        house = self.auctioneer.house
        events = drain(house.events) + drain(self.bridge.guard.events)
        if self.service:
            for event in events:
                self.service.goals.hear(event)
            events += drain(self.service.events)
        return Decision(
            commands=commands,
            stops=stops,
            nominal=self.bridge.nominal,
            account=account,
            settlements=drain(house.settlements),
            events=events,
        )

    def _wait(self, poses: CheckedPoses) -> Decision:
        return Decision(self.bridge.hold(poses), poses.waiting, self.bridge.nominal, None, [], [])


def _unseen(poses: CheckedPoses) -> bool:
    """Tell whether a robot has never been seen. Until it is, nobody may move."""
    return bool(np.count_nonzero(poses.faults) and np.isnan(poses.states).any())
