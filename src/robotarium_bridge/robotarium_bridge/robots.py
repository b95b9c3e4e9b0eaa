"""The `topics` backend: any differential drive that speaks standard messages."""

from __future__ import annotations

import math
import time
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs import msg as geometry
from nav_msgs.msg import Odometry
from rclpy.duration import Duration

from safety_auction_core.arrays import Floats, Indices
from safety_auction_core.values import Reading, faults_among
from safety_auction_core.watch.poses import PoseWatch
from safety_auction_core.watch.stamps import Inbox
from safety_auction_ros import qos, topics
from safety_auction_ros.node import FleetNode

_LAST_WORD = 1.0  # s that the closing zeros may take to be acknowledged.


class Robots:
    """A `Plant`."""

    def __init__(self, node: FleetNode) -> None:
        self._node, self._inbox = node, Inbox(node.scenario)
        self.watch = PoseWatch(node.scenario, wary=True)
        self._publishers = []
        for row, (robot, space) in enumerate(zip(node.scenario.robots, node.spaces, strict=True)):
            own = robot.topics
            kind = Odometry if own.pose_type == "Odometry" else getattr(geometry, own.pose_type)
            node.create_subscription(
                kind, topics.under(space, own.pose), partial(self._on_pose, row), qos.LATEST
            )
            kind, topic = getattr(geometry, own.command_type), topics.under(space, own.command)
            self._publishers.append(node.create_publisher(kind, topic, qos.COMMAND))

    def read(self, now: float) -> tuple[Reading, Floats]:
        reading = self.watch.read(now, self._inbox.sensed())
        # A command can go out early in one step and late in the next, and so last one step more.
        return replace(reading, age=reading.age + self._node.scenario.step), reading.states

    def ages(self, now: float) -> Floats:
        return self.watch.ages(now)

    def apply(self, commands: Floats, stops: Indices) -> Floats:
        """A robot at fault is told zero at once, and brakes as hard as it can."""
        commands = np.where(faults_among(stops)[:, None] > 0, 0.0, commands)
        self.watch.told(time.monotonic(), commands)
        stamp = self._node.get_clock().now().to_msg()
        for publisher, (v, omega) in zip(self._publishers, commands.tolist(), strict=True):
            message = twist = publisher.msg_type()
            if isinstance(message, geometry.TwistStamped):
                message.header.stamp, message.header.frame_id = stamp, "base_link"
                twist = message.twist
            twist.linear.x, twist.angular.z = v, omega
            publisher.publish(message)
        return commands

    def close(self) -> list[str]:
        count, deadline = len(self._publishers), time.monotonic() + _LAST_WORD
        for _ in range(3):  # A best-effort subscriber acknowledges nothing, and may miss one.
            self.apply(np.zeros((count, 2)), np.zeros(count, dtype=np.int64))
        for publisher in self._publishers:
            patience = Duration(seconds=max(0.01, deadline - time.monotonic()))
            if not publisher.wait_for_all_acked(patience):
                print(f"warning: {publisher.topic_name} has not acknowledged the last stop yet")
        return []

    def _on_pose(self, row: int, message: Any) -> None:
        pose = getattr(message.pose, "pose", message.pose)
        x, y, z, w = (getattr(pose.orientation, axis) for axis in "xyzw")
        heading = math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)
        if not 0.5 < math.hypot(x, y, z, w) < 2:  # No rotation at all.
            heading = math.nan
        stamp = message.header.stamp.sec + 1e-9 * message.header.stamp.nanosec
        place, frame = (pose.position.x, pose.position.y, heading), message.header.frame_id
        self._inbox.take(time.monotonic(), row, place, frame, stamp, time.time() - stamp)
