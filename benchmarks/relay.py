"""A bare rclpy relay in the place of the bridge or the auctioneer. It computes nothing.

It has the same topics, types and QoS, and sends a recorded message where they would work one out.

Usage: relay.py bridge|auctioneer executor|loop SCENARIO RECORDED_MESSAGE
"""

import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import rclpy
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.serialization import deserialize_message
from rclpy.signals import SignalHandlerOptions
from tf2_msgs.msg import TFMessage

from safety_auction_core.scenario.reader import load_scenario
from safety_auction_core.scenario.spec import Scenario
from safety_auction_msgs import msg
from safety_auction_ros import ports, qos, topics
from safety_auction_ros.loop import Timer, serve


def as_bridge(node: Any, scenario: Scenario, recorded: bytes) -> Callable[[], None]:
    """Take the poses and the plan, and send a command for each reply. Return what begins a step."""
    observation = deserialize_message(recorded, msg.Observation)
    observation.run = time.time_ns()
    observations = node.create_publisher(msg.Observation, topics.OBSERVATION, qos.LATEST)
    command = TwistStamped()

    def drop(message: Any) -> None:
        pass

    def relay(publisher: Any, reply: msg.Reply) -> None:
        publisher.publish(command)

    def begin_step() -> None:
        observation.step += 1
        observations.publish(observation)

    node.create_subscription(msg.Plan, topics.PLAN, drop, qos.LATEST)
    for robot in scenario.robots:
        kind, quality = (TFMessage, qos.TF) if robot.topics.tf else (Odometry, qos.LATEST)
        poses = ports.pose_ports(robot.name, robot.topics)[0].topic
        node.create_subscription(kind, poses, drop, quality)
        commands = ports.command_port(robot.name, robot.topics).topic
        publisher = node.create_publisher(TwistStamped, commands, qos.COMMAND)
        replies = topics.under(robot.name, topics.REPLY)
        node.create_subscription(msg.Reply, replies, partial(relay, publisher), qos.LATEST)
    return begin_step


def as_auctioneer(node: Any, recorded: bytes) -> None:
    """Send a plan for each observation. It holds no auctions."""
    plan = deserialize_message(recorded, msg.Plan)
    plans = node.create_publisher(msg.Plan, topics.PLAN, qos.LATEST)

    def relay(observation: msg.Observation) -> None:
        plan.run = observation.run
        plan.step = observation.step
        plans.publish(plan)

    node.create_subscription(msg.Observation, topics.OBSERVATION, relay, qos.LATEST)


def main(role: str, server: str, source: str, file: str) -> None:
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)  # Its own can miss a SIGTERM.
    node = rclpy.create_node(f"relay_{role}", start_parameter_services=False)
    scenario = load_scenario(source)
    recorded = Path(file).read_bytes()
    ticks = []
    if role == "bridge":
        ticks.append(as_bridge(node, scenario, recorded))
    else:
        as_auctioneer(node, recorded)
    if server == "loop":
        serve(node, [Timer(scenario.step, tick, time.monotonic()) for tick in ticks], lambda: False)
    else:
        for tick in ticks:
            node.create_timer(scenario.step, tick)
        executor = SingleThreadedExecutor()
        executor.add_node(node)
        executor.spin()


if __name__ == "__main__":
    main(*sys.argv[1:])
