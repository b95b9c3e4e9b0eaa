"""The ROS shell around one of the core's agents.

Its valuation comes from a file, never from a parameter, so nothing on the graph can read it.
"""

from __future__ import annotations

import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from safety_auction_core.errors import SafetyAuctionError
from safety_auction_core.roles.agents import Agents
from safety_auction_core.scenario.reader import load_valuation
from safety_auction_msgs import msg
from safety_auction_ros import ports, qos, topics, wire
from safety_auction_ros.closure import follow_closure
from safety_auction_ros.node import FleetNode, spin

_NOMINAL_LASTS = 0.5  # s
_CHECK_FILE = 0.5  # s


class AgentNode(FleetNode):
    def __init__(self, namespace: str | None = None, **parameters: str | int) -> None:
        super().__init__("agent", namespace, **parameters)
        self._row = row = self.setting("row", -1)
        if not 0 <= row < len(self.spaces):
            raise SafetyAuctionError(
                "the parameter `row` must be the robot's place in the scenario"
            )
        self._file = Path(self.setting("valuation_file", ""))
        self._version = self._file_version()
        robots = list(self.scenario.robots)
        robots[row] = robot = replace(robots[row], valuation=load_valuation(self._file))
        self._agents = Agents(replace(self.scenario, robots=tuple(robots)), [row])
        self._wire, self._reply = wire.Wire(self.scenario), msg.Reply(step=-1)
        self._outside = robot.controller.type == "topic"
        self._nominal, self._heard = np.zeros((1, 2)), -np.inf
        self._t = -np.inf  # Of the last plan.

        def own(topic: str) -> str:
            return topics.under(self.spaces[row], topic)

        self._bids = self.create_publisher(msg.Bid, own(topics.BID), qos.BIDS)
        self._replies = self.create_publisher(msg.Reply, own(topics.REPLY), qos.LATEST)
        self.create_subscription(
            msg.BidRequest, own(topics.BID_REQUEST), self._on_request, qos.BIDS
        )
        self.create_subscription(msg.Plan, topics.PLAN, self._on_plan, qos.LATEST)
        if self._outside:
            port = ports.nominal_port(self.spaces[row], robot.topics)
            self.every(ports.LOOK_EVERY, ports.Plug(self, port, qos.LATEST, self._on_nominal).adapt)
        follow_closure(self, self._agents.take_closure)
        self.every(_CHECK_FILE, self._revalue)

    def _on_plan(self, message: msg.Plan) -> None:
        if message.run != self._reply.run or message.step > self._reply.step:
            try:
                plan = self._wire.to_plan(message)
                if message.run != self._reply.run:
                    trips, legs = self._wire.progress(message)
                    self._agents.nominal_control.resume(trips[[self._row]], legs[[self._row]])
            except ValueError as error:
                self.complain(f"plan ignored, so this robot stops: {error}")
                return
            if message.run != self._reply.run and self.real_time:
                self._heard = -np.inf  # That was by another run's clock.
            self._t = plan.t
            idle = self._outside and self._now() - self._heard > _NOMINAL_LASTS
            reply = self._agents.step(plan, self._nominal if self._outside and not idle else None)
            self._reply = msg.Reply(
                run=message.run,
                step=plan.step,
                command=wire.floats(reply.commands),
                nominal=wire.floats(reply.nominal),
                trip=int(self._agents.nominal_control.trip[0]),
                idle=bool(idle),
                leg=int(self._agents.nominal_control.leg[0]),
                stance=int(reply.stances[0]),
            )
        self._replies.publish(self._reply)

    def _on_request(self, message: msg.BidRequest) -> None:
        try:
            bid = self._agents.bid(wire.to_request(self._row, message))
        except (ValueError, OverflowError) as error:
            self.complain(f"bid request ignored: {error}")
            return
        self._bids.publish(wire.from_bid(message.run, bid))

    def _on_nominal(self, message: Any) -> None:
        twist = getattr(message, "twist", message)
        self._nominal = np.array([[twist.linear.x, twist.angular.z]])
        self._heard = self._now() if abs(self._nominal).max() < 1e9 else -np.inf

    def _now(self) -> float:
        """In real time the plans are our clock, so only the bridge has to follow /clock."""
        return self._t if self.real_time else time.monotonic()

    def _revalue(self) -> None:
        """Take up the owner's edits. The log is a topic, so it gets no word of the content."""
        if (version := self._file_version()) == self._version:
            return
        self._version = version
        try:
            self._agents.bidders[self._row].revalue(load_valuation(self._file))
        except SafetyAuctionError as error:
            print(f"error: {error}; the last valuation stays", flush=True)
        else:
            print(f"{self._file}: the new valuation is in use", flush=True)

    def _file_version(self) -> bytes:
        try:
            return self._file.read_bytes()
        except OSError:
            return b""


def main() -> int:
    return spin(AgentNode)
