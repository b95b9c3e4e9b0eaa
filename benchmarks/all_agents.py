"""One node that answers for every agent, on the agents' own topics.

Real agents run on their robots. Here they would take the cores from the station that is measured,
so their steps are worked out together, as in the one-process run.

Usage: all_agents.py SCENARIO
"""

import sys
from functools import partial
from typing import Any

import rclpy
from rclpy.signals import SignalHandlerOptions

from safety_auction_core.roles.agents import Agents
from safety_auction_core.scenario.margins import REAL, with_margins
from safety_auction_core.scenario.reader import load_scenario
from safety_auction_core.scenario.spec import Scenario
from safety_auction_msgs import msg
from safety_auction_ros import qos, topics, wire
from safety_auction_ros.loop import serve


class AllAgents:
    def __init__(self, node: Any, scenario: Scenario) -> None:
        self._agents = Agents(scenario, range(len(scenario.robots)))
        self._wire = wire.Wire(scenario)
        self._replies = []
        for row, name in enumerate(scenario.names):
            own = partial(topics.under, name)
            self._replies.append(node.create_publisher(msg.Reply, own(topics.REPLY), qos.LATEST))
            bids = node.create_publisher(msg.Bid, own(topics.BID), qos.BIDS)
            answer = partial(self._on_request, row, bids)
            node.create_subscription(msg.BidRequest, own(topics.BID_REQUEST), answer, qos.BIDS)
        node.create_subscription(msg.Plan, topics.PLAN, self._on_plan, qos.LATEST)

    def _on_plan(self, plan: msg.Plan) -> None:
        answers = self._agents.step(self._wire.to_plan(plan))
        progress = self._agents.nominal_control
        for row, publisher in enumerate(self._replies):
            reply = msg.Reply(
                run=plan.run,
                step=plan.step,
                command=wire.floats(answers.commands[row]),
                nominal=wire.floats(answers.nominal[row]),
                trip=int(progress.trip[row]),
                leg=int(progress.leg[row]),
                stance=int(answers.stances[row]),
            )
            publisher.publish(reply)

    def _on_request(self, row: int, bids: Any, request: msg.BidRequest) -> None:
        bid = self._agents.bid(wire.to_request(row, request))
        bids.publish(wire.from_bid(request.run, bid))


if __name__ == "__main__":
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)  # Its own can miss a SIGTERM.
    node = rclpy.create_node("all_agents", start_parameter_services=False)
    AllAgents(node, with_margins(load_scenario(sys.argv[1]), REAL))
    serve(node, [], lambda: False)
