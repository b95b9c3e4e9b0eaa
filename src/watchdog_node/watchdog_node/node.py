"""Relays `cmd_vel_in` to `cmd_vel`, in the base's message type, and brakes when commands cease.

It runs on the robot, so it needs nothing but rclpy. It times out by the steady clock.
"""

from __future__ import annotations

import math
import signal
import sys
import time
from typing import Any

import rclpy
from geometry_msgs.msg import Twist, TwistStamped
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.duration import Duration
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions

_IN, _OUT = "cmd_vel_in", "cmd_vel"
_KINDS = {"geometry_msgs/msg/TwistStamped": TwistStamped, "geometry_msgs/msg/Twist": Twist}
_LATEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
_REPEAT = 0.1  # s between two zeros,
_LOOK = 0.5  # and between two looks at the graph.
_SETTLING = 3.5  # s that discovery may take.


class Watchdog:
    def __init__(self, node: Any) -> None:
        self._node = node
        any_number = ParameterDescriptor(dynamic_typing=True, read_only=True)
        self._timeout = timeout = node.declare_parameter("timeout", 0.4, any_number).value
        if type(timeout) not in (int, float) or not 0 < timeout < math.inf:
            raise ValueError(f"timeout must be a number of seconds above 0, but is {timeout!r}")
        self._in, self._out = (node.resolve_topic_name(topic) for topic in (_IN, _OUT))
        if self._in == self._out:
            raise ValueError(f"{_IN} and {_OUT} are both {self._in}: remap one of them")
        self._publisher: Any = None
        self._relaying, self._brake_at, self._look_at = False, 0.0, 0.0
        self._settled = time.monotonic() + _SETTLING

    def tick(self) -> float:
        """Do what is due. Return how long until more is, s."""
        if (now := time.monotonic()) >= self._brake_at:
            self._brake(f"no command for {self._timeout:g} s")
        if now >= self._look_at:
            self._look_at = now + _LOOK
            if (mistake := self._look()) and now > self._settled:
                self._node.get_logger().error(mistake, throttle_duration_sec=10.0)
        return max(0.0, min(self._brake_at - time.monotonic(), _REPEAT))

    def close(self) -> None:
        self._brake("the watchdog is ending")
        if self._publisher:
            self._publisher.wait_for_all_acked(Duration(seconds=1))

    def _relay(self, message: Any) -> None:
        twist = getattr(message, "twist", message)
        if not math.isfinite(twist.linear.x + twist.linear.y + twist.angular.z):
            self._brake("a command is not finite")
            return
        self._relaying, self._brake_at = True, time.monotonic() + self._timeout
        self._publisher.publish(message)

    def _brake(self, why: str) -> None:
        relayed, self._relaying, self._brake_at = self._relaying, False, time.monotonic() + _REPEAT
        if self._publisher:
            zero = self._publisher.msg_type()
            if isinstance(zero, TwistStamped):
                zero.header.stamp = self._node.get_clock().now().to_msg()
            self._publisher.publish(zero)
        if relayed:
            self._node.get_logger().warning(f"braking: {why}")

    def _look(self) -> str | None:
        """Take the base's type, once. Return what is wrong."""
        node = self._node
        if not self._publisher:
            heard = node.get_subscriptions_info_by_topic(_OUT)
            kinds = [_KINDS.get(end.topic_type) for end in heard if end.node_name[:1] != "_"]
            if not (kind := next(filter(None, kinds), None)):
                return f"nobody hears {self._out}: start the base, or remap {_OUT}"
            self._publisher = node.create_publisher(kind, _OUT, 1)
            node.create_subscription(kind, _IN, self._relay, _LATEST)
        name = self._publisher.msg_type.__name__
        if not self._publisher.get_subscription_count():
            return f"nobody hears {self._out} as {name}: start the base, then the watchdog"
        for end in node.get_publishers_info_by_topic(_IN):
            if not end.topic_type.endswith(f"/{name}"):
                return f"{end.node_name} sends {end.topic_type}: make it send {name}"
        for end in node.get_publishers_info_by_topic(_OUT):
            if end.node_name != node.get_name():
                return f"{end.node_name} also publishes {self._out}: remap it to {self._in}"
        return None


def main() -> int:
    # rclpy's own handlers would end the context before the last zero.
    caught: list[int] = []  # No Event, as a second signal could deadlock on its lock.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda which, _: caught.append(which))
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    node, executor = rclpy.create_node("watchdog"), SingleThreadedExecutor()
    executor.add_node(node)
    try:
        watchdog = Watchdog(node)
    except ValueError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    try:
        while not caught:
            executor.spin_once(timeout_sec=watchdog.tick())
    finally:
        watchdog.close()
        rclpy.try_shutdown()
    return 0
