"""A bare rclpy echo on the graph of a four-robot run.

Usage: echo.py bridge|auctioneer|agent NUMBER
"""

import statistics
import sys
import time

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import Int64

from safety_auction_ros.qos import LATEST

ROUNDS, AGENTS = 600, 4

rclpy.init(signal_handler_options=SignalHandlerOptions.NO)  # Its own can miss a SIGTERM.
role, number = sys.argv[1:]
node, executor = rclpy.create_node(f"{role}{number}"), SingleThreadedExecutor()
executor.add_node(node)
if role != "bridge":
    heard, said = ("plan", f"reply{number}") if role == "agent" else ("observation", "plan")
    node.create_subscription(
        Int64, heard, node.create_publisher(Int64, said, LATEST).publish, LATEST
    )
    executor.spin()

answers: list[Int64] = []
observations, times = node.create_publisher(Int64, "observation", LATEST), []
for k in range(AGENTS):
    node.create_subscription(Int64, f"reply{k}", answers.append, LATEST)
while len(times) < ROUNDS:
    began = time.monotonic()
    answers.clear()
    observations.publish(Int64())
    while len(answers) < AGENTS and time.monotonic() < began + 0.2:
        executor.spin_once(timeout_sec=0.2)
    if len(answers) == AGENTS:
        times.append(time.monotonic() - began)
print(statistics.median(times))
