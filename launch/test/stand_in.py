"""Stand-in robots that speak only standard messages, and keep their last command.

Usage: stand_in.py ROBOTS_JSON. A line `NAME FAULT` on standard input spoils a robot's pose. When
the input closes, it prints the least true distance and the final poses.
"""

import json
import math
import sys
import threading
import time
from itertools import combinations

import rclpy
from geometry_msgs import msg as geometry
from nav_msgs.msg import Odometry


class Robot:
    def __init__(self, node, name, start, pose_type="Odometry", command_type="TwistStamped"):
        self.node, self.pose, self.command, self.fault = node, list(start), (0.0, 0.0), "none"
        self.kind = Odometry if pose_type == "Odometry" else getattr(geometry, pose_type)
        self.publisher = node.create_publisher(self.kind, f"/{name}/odom", 1)
        node.create_subscription(getattr(geometry, command_type), f"/{name}/cmd_vel", self.obey, 1)
        self.moved, self.shown = time.monotonic(), start

    def obey(self, message):
        self.move()
        twist = getattr(message, "twist", message)
        self.command = twist.linear.x, twist.angular.z

    def move(self):
        now, (v, omega), (x, y, heading) = time.monotonic(), self.command, self.pose
        dt, self.moved = now - self.moved, now
        middle = heading + omega * dt / 2
        self.pose = [
            x + v * dt * math.cos(middle),
            y + v * dt * math.sin(middle),
            heading + omega * dt,
        ]

    def report(self):
        message, (x, y, heading) = self.kind(), self.pose
        self.shown = x, y, heading = self.shown if self.fault == "frozen" else (x, y, heading)
        message.header.stamp = self.node.get_clock().now().to_msg()
        message.header.stamp.sec += {"ahead": 3, "behind": -3}.get(self.fault, 0)
        message.header.frame_id = "odom" if self.fault == "frame" else "map"
        pose = getattr(message.pose, "pose", message.pose)
        pose.position.x = x + {"nan": math.nan, "jump": 5.0}.get(self.fault, 0.0)
        pose.position.y = y
        pose.orientation.z, pose.orientation.w = math.sin(heading / 2), math.cos(heading / 2)
        if self.fault != "silent":
            self.publisher.publish(message)


def main():
    rclpy.init()
    node, least = rclpy.create_node("stand_ins"), math.inf
    robots = {keys["name"]: Robot(node, **keys) for keys in json.loads(sys.argv[1])}

    def tick():
        nonlocal least
        for robot in robots.values():
            robot.move()
            robot.report()
        for a, b in combinations(robots.values(), 2):
            least = min(least, math.dist(a.pose[:2], b.pose[:2]))

    def listen():
        for line in sys.stdin:
            name, robots[name].fault = line.split()

    node.create_timer(0.025, tick)
    listener = threading.Thread(target=listen, daemon=True)
    listener.start()
    executor = rclpy.executors.SingleThreadedExecutor()
    executor.add_node(node)
    while listener.is_alive():
        executor.spin_once()
    poses = {name: robot.pose for name, robot in robots.items()}
    moving = [name for name, robot in robots.items() if any(robot.command)]
    print(json.dumps({"least": least, "poses": poses, "moving": moving}))
    rclpy.try_shutdown()


if __name__ == "__main__":
    main()
