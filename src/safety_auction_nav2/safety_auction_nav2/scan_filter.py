"""Republishes a scan without the fleet's robots, so that Nav2's planner takes none for a wall.

A beam that ends on one becomes NaN, which neither marks a costmap nor clears it. A scan that cannot
be filtered is dropped, as a robot that it had marked would stay in the costmap.
"""

from __future__ import annotations

import math
import time
from array import array
from collections import deque
from functools import partial
from typing import Any

import numpy as np
import rclpy
from rclpy.qos import qos_profile_sensor_data
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import LaserScan
from tf2_msgs.msg import TFMessage

from safety_auction_core.monitor.frames import NotLocated, Transform, Tree
from safety_auction_core.shell.exits import catch_signals
from safety_auction_msgs.msg import Bodies
from safety_auction_nav2.beams import Others, Sweep, on_fleet
from safety_auction_nav2.parameters import FILTERED
from safety_auction_ros import qos, topics
from safety_auction_ros.loop import serve

# The robot's own poses are kept for so long, which is several sweeps of a slow lidar.
_TRACK_SECONDS = 1.0
# With older news of the fleet, most of a room could be within some robot's reach.
_OLDEST_BODIES_SECONDS = 1.0
# So many scans wait for the odometry that covers their sweep.
_WAITING_SCANS = 4
_WARN_EVERY_SECONDS = 10.0


class ScanFilter:
    """Runs in the robot's namespace. It goes by the messages' stamps, and so needs no clock."""

    def __init__(self, node: Any) -> None:
        self._node = node
        self._robot = node.get_namespace().strip("/")
        self._base = node.declare_parameter("base_frame", "base_link").value
        self._tree = Tree()
        self._track: deque[tuple[float, float, float, float]] = deque()
        self._scans: deque[Any] = deque()
        self._bodies: Any = None
        self._not_located = "no transform has come on tf"
        self._publisher = node.create_publisher(LaserScan, f"scan{FILTERED}", qos.COMMAND)
        node.create_subscription(LaserScan, "scan", self._on_scan, qos_profile_sensor_data)
        node.create_subscription(Bodies, topics.BODIES, self._on_bodies, qos.LATEST)
        node.create_subscription(TFMessage, "tf", partial(self._on_tf, False), qos.TF)
        node.create_subscription(TFMessage, "tf_static", partial(self._on_tf, True), qos.RECORD)

    def _on_bodies(self, bodies: Any) -> None:
        self._bodies = bodies

    def _on_scan(self, scan: Any) -> None:
        self._scans.append(scan)
        if self._bodies is None or len(self._scans) > _WAITING_SCANS:
            self._scans.popleft()
            self._warn(
                self._not_located if self._bodies else f"nothing has come on {topics.BODIES}"
            )
        self._pass_on()

    def _on_tf(self, static: bool, message: Any) -> None:
        now = time.monotonic()
        for link in message.transforms:
            place, turn = link.transform.translation, link.transform.rotation
            numbers = place.x, place.y, place.z, turn.x, turn.y, turn.z, turn.w
            heard = None if static else now
            transform = Transform(link.header.frame_id, numbers, heard, _seconds(link.header))
            self._tree.take(link.child_frame_id, transform)
        if self._bodies is not None:
            self._extend_track(now)
            self._pass_on()

    def _extend_track(self, now: float) -> None:
        try:
            located = self._tree.locate(now, self._bodies.header.frame_id, self._base)
        except NotLocated as error:
            self._not_located = str(error)
            return
        self._not_located = "its odometry is stamped earlier than its scans"
        track = self._track
        while track and track[-1][0] >= located.stamp:  # It is corrected, or the clock was reset.
            track.pop()
        track.append((located.stamp, *located.pose))
        while track[0][0] < located.stamp - _TRACK_SECONDS:
            track.popleft()

    def _pass_on(self) -> None:
        """Filter the scans whose sweeps the track covers."""
        while self._scans and self._track and _ends(self._scans[0]) <= self._track[-1][0]:
            scan = self._scans.popleft()
            if abs(_seconds(scan.header) - _seconds(self._bodies.header)) > _OLDEST_BODIES_SECONDS:
                self._warn(f"{topics.BODIES} has ceased, or is stamped by another clock")
                continue
            try:
                sweep = self._sweep(scan)
            except NotLocated as error:
                self._warn(str(error))
                continue
            hidden = on_fleet(sweep, np.array(self._track), self._others())
            scan.ranges = array("f", np.where(hidden, math.nan, sweep.ranges).tolist())
            self._publisher.publish(scan)

    def _sweep(self, scan: Any) -> Sweep:
        beams = np.arange(len(scan.ranges))
        return Sweep(
            ranges=np.array(scan.ranges, dtype=float),
            angles=scan.angle_min + scan.angle_increment * beams,
            times=_seconds(scan.header) + scan.time_increment * beams,
            mounting=self._tree.mounting(self._base, scan.header.frame_id),
        )

    def _others(self) -> Others:
        bodies = self._bodies
        other = np.array([name != self._robot for name in bodies.robots], dtype=bool)
        return Others(
            t=_seconds(bodies.header),
            centres=np.reshape(bodies.centres, (-1, 2))[other],
            radii=np.array(bodies.radii)[other],
            speeds=np.array(bodies.speeds)[other],
            pose_error=bodies.pose_error,
            heading_error=bodies.heading_error,
        )

    def _warn(self, why: str) -> None:
        text = f"Nav2's global costmap gets no scans, as {why}"
        self._node.get_logger().warning(text, throttle_duration_sec=_WARN_EVERY_SECONDS)


def _seconds(header: Any) -> float:
    return float(header.stamp.sec + 1e-9 * header.stamp.nanosec)


def _ends(scan: Any) -> float:
    return _seconds(scan.header) + max(0.0, float(scan.time_increment) * (len(scan.ranges) - 1))


def main() -> int:
    caught = catch_signals()
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node("scan_filter", start_parameter_services=False)
    ScanFilter(node)
    serve(node, [], done=caught.is_set)
    rclpy.try_shutdown()
    return 0
