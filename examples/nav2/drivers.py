"""What a real robot's drivers give Nav2: odometry, TF and a scan, and a topic for commands."""

from __future__ import annotations

import math
from array import array
from typing import Any

from geometry_msgs.msg import TransformStamped, Twist, TwistStamped
from hall import BEAMS, LIDAR_RANGE, Hall
from nav_msgs.msg import Odometry
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from sensor_msgs.msg import LaserScan
from tf2_msgs.msg import TFMessage

SCAN_PERIOD = 0.2  # s
_LIDAR_HEIGHT = 0.18  # m


class Drivers:
    """One robot's, in its namespace."""

    def __init__(self, node: Any, hall: Hall, name: str, stamped: bool) -> None:
        self._hall = hall
        self._name = name
        self._robot = hall.robots[name]
        self._odometry = node.create_publisher(Odometry, f"/{name}/odom", 10)
        self._message = Odometry(child_frame_id="base_footprint")  # Making one is dear.
        self._scans = node.create_publisher(LaserScan, f"/{name}/scan", qos_profile_sensor_data)
        self._transforms = node.create_publisher(TFMessage, f"/{name}/tf", 100)
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        mounts = [
            transform("base_footprint", "base_link", 0j, 0.0),
            transform("base_link", "base_scan", 0j, 0.0),
        ]
        mounts[1].transform.translation.z = _LIDAR_HEIGHT
        static = node.create_publisher(TFMessage, f"/{name}/tf_static", latched)
        static.publish(TFMessage(transforms=mounts))
        kind = TwistStamped if stamped else Twist
        node.create_subscription(kind, f"/{name}/cmd_vel", self._on_command, 1)

    def publish_odometry(self, stamp: Any) -> None:
        robot = self._robot
        link = transform("odom", "base_footprint", robot.odometry_place, robot.odometry_heading)
        link.header.stamp = stamp
        self._transforms.publish(TFMessage(transforms=[link]))
        odometry = self._message
        odometry.header = link.header
        pose, twist = odometry.pose.pose, odometry.twist.twist
        pose.position.x, pose.position.y = robot.odometry_place.real, robot.odometry_place.imag
        pose.orientation = link.transform.rotation
        twist.linear.x, twist.angular.z = robot.velocity.tolist()
        self._odometry.publish(odometry)

    def publish_scan(self, stamp: Any) -> None:
        scan = LaserScan(
            angle_increment=math.tau / BEAMS,
            angle_max=math.tau * (1 - 1 / BEAMS),
            scan_time=SCAN_PERIOD,
            range_min=LIDAR_RANGE[0],
            range_max=LIDAR_RANGE[1],
            ranges=array("f", self._hall.scan(self._name).tolist()),
        )
        scan.header.stamp, scan.header.frame_id = stamp, "base_scan"
        self._scans.publish(scan)

    def _on_command(self, message: Any) -> None:
        twist = getattr(message, "twist", message)
        self._robot.obey(twist.linear.x, twist.angular.z)


def transform(parent: str, child: str, place: complex, heading: float) -> Any:
    link = TransformStamped(child_frame_id=child)
    link.header.frame_id = parent
    shift, turn = link.transform.translation, link.transform.rotation
    shift.x, shift.y = place.real, place.imag
    turn.z, turn.w = math.sin(heading / 2), math.cos(heading / 2)
    return link
