"""The floor on ROS, in real time: Odometry out, TwistStamped in.

The world's time is the clock's. After a stall it catches up, and each command still takes effect
when its stamp says, so a busy machine costs messages but never stretches a delay.
"""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from functools import partial
from typing import Any

from floor import Floor
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import qos_profile_sensor_data
from rclpy.time import Time

_TICK = 0.015  # s between two looks at the topics.
_BACKLOG = 10  # Commands that wait for us through a stall.


class FloorNode:
    """Attributes:
    behind: The most that the world has trailed the clock, s.
    """

    def __init__(self, node: Any, floor: Floor, spaces: Sequence[str], frame: str) -> None:
        self._floor, self._idle, self.behind = floor, 0, 0.0
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(node)
        self._odometry = Odometry()
        self._odometry.header.frame_id, self._odometry.child_frame_id = frame, "base_link"
        self._publishers = [
            node.create_publisher(Odometry, f"/{space}/odom", qos_profile_sensor_data)
            for space in spaces
        ]
        for row, space in enumerate(spaces):
            take = partial(self._on_command, row)
            node.create_subscription(TwistStamped, f"/{space}/cmd_vel", take, _BACKLOG)
        self._start = time.monotonic()

    def tick(self) -> None:
        time.sleep(max(0.0, self._floor.world.t + _TICK - self._now()))
        now = self._now()
        self.behind = max(self.behind, now - self._floor.world.t)
        self._idle = 0
        while self._idle < 2:  # One idle spin only ends a batch, of one message a topic.
            self._idle += 1
            self._executor.spin_once(timeout_sec=0.0)
        for row, pose in self._floor.advance(now).items():
            self._publish(row, *pose)

    def _now(self) -> float:
        return time.monotonic() - self._start

    def _epoch(self) -> float:
        """Return the stamp of the world's time zero, s."""
        return time.time() - self._now()

    def _on_command(self, row: int, message: TwistStamped) -> None:
        self._idle = 0
        sent = message.header.stamp.sec + 1e-9 * message.header.stamp.nanosec - self._epoch()
        self._floor.send(row, sent, message.twist.linear.x, message.twist.angular.z)

    def _publish(self, row: int, t: float, x: float, y: float, heading: float) -> None:
        self._odometry.header.stamp = Time(nanoseconds=int(1e9 * (self._epoch() + t))).to_msg()
        pose = self._odometry.pose.pose
        pose.position.x, pose.position.y = x, y
        pose.orientation.z, pose.orientation.w = math.sin(heading / 2), math.cos(heading / 2)
        self._publishers[row].publish(self._odometry)
