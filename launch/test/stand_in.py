"""Stand-in robots that speak only standard messages, and behave as upstream's sources say.

Usage: stand_in.py ROBOTS_JSON RATE POSE_PERIOD. At a rate above 0 it publishes /clock, and keeps
to it. A line `NAME FAULT` on standard input spoils a robot's pose; `clock pause`, `clock run` and
`clock reset` do as they say. A robot that is `away` is not judged.
When the input closes, it prints what truly happened.
"""

import cmath
import json
import math
import sys
import threading
import time
from itertools import combinations, starmap

import rclpy
from geometry_msgs import msg as geometry
from nav_msgs.msg import Odometry, Path
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.time import Time
from rosgraph_msgs.msg import Clock

TICK = 0.0125  # s between ticks of /clock.


class World:
    """`elapsed` moves the robots, and `stamp` is what their clocks show."""

    def __init__(self, node, rate):
        self.rate, self.ticks, self.zero, self.fault = rate, 0, -100.0, "run"
        self.publisher = rate and node.create_publisher(Clock, "/clock", 1)

    def elapsed(self):
        return self.ticks * TICK if self.rate else time.monotonic()

    def stamp(self, ahead=0.0):
        now = self.elapsed() - self.zero if self.rate else time.time()
        return Time(nanoseconds=int(1e9 * (now + ahead))).to_msg()

    def age(self, stamp):
        now = self.stamp()
        return now.sec - stamp.sec + 1e-9 * (now.nanosec - stamp.nanosec)

    def tick(self):
        if self.fault == "reset":
            self.zero, self.fault = self.elapsed(), "run"
        self.ticks += self.fault == "run"
        self.publisher.publish(Clock(clock=self.stamp()))


class Robot:
    """It keeps its last command, as a TurtleBot3 does.

    With a `timeout` it is a diff_drive_controller, which counts that from the command's stamp.
    """

    def __init__(
        self, node, world, name, start, pose_type, command_type, timeout=None, plan=None, **tf
    ):
        self.stack = plan and Stack(node, self, name, plan)
        self.world, self.timeout, self.fault = world, timeout, "none"
        self.pose, self.shown, self.command = list(start), start, (0.0, 0.0)
        self.moved, self.stamp, self.ages, self.driven = world.elapsed(), None, [], []
        self.amcl = Amcl(node, world, start, **tf) if pose_type == "TF" else None
        if not self.amcl:
            kind = Odometry if pose_type == "Odometry" else getattr(geometry, pose_type)
            self.message = kind()
            self.publisher = node.create_publisher(kind, f"/{name}/odom", 1)
        node.create_subscription(getattr(geometry, command_type), f"/{name}/cmd_vel", self.obey, 1)

    def obey(self, message):
        self.move()
        twist = getattr(message, "twist", message)
        twist = self.stack.monitor(twist) if self.stack else twist
        self.command = twist.linear.x, twist.angular.z
        if self.timeout:
            self.stamp = message.header.stamp
            self.ages.append(self.world.age(self.stamp))

    def move(self):
        if self.stamp and self.world.age(self.stamp) > self.timeout:
            self.command = 0.0, 0.0
        now, (v, omega), (x, y, heading) = self.world.elapsed(), self.command, self.pose
        dt, self.moved = now - self.moved, now
        middle = heading + omega * dt / 2
        self.pose = [
            x + v * dt * math.cos(middle),
            y + v * dt * math.sin(middle),
            heading + omega * dt,
        ]
        if v or omega:
            self.driven = [*(self.driven[:1] or [now]), now]

    def report(self):
        if self.stack:
            self.stack.steer()
        if self.amcl:
            self.amcl.report(self.pose, self.fault)
            return
        message, (x, y, heading) = self.message, self.pose
        self.shown = x, y, heading = self.shown if self.fault == "frozen" else (x, y, heading)
        message.header.stamp = self.world.stamp({"ahead": 3, "behind": -3}.get(self.fault, 0))
        message.header.frame_id = "odom" if self.fault == "frame" else "map"
        pose = getattr(message.pose, "pose", message.pose)
        pose.position.x = x + {"nan": math.nan, "jump": 5.0}.get(self.fault, 0.0)
        pose.position.y = y
        pose.orientation.z, pose.orientation.w = math.sin(heading / 2), math.cos(heading / 2)
        if self.fault != "silent":
            self.publisher.publish(message)


class Amcl:
    """A localised robot's TF. Odometry counts from its start.

    `map → odom` comes with each scan, dated a second ahead, and changes every 0.25 m: the pose is
    by turns 2 cm ahead of the truth and 2 cm behind.
    """

    def __init__(self, node, world, start, topic, prefix=""):
        from tf2_msgs.msg import TFMessage

        self.world, self.start, self.prefix, self.kind = world, start, prefix, TFMessage
        self.updated, self.error, self.scanned = complex(*start[:2]), 0.02, -math.inf
        self.publisher = node.create_publisher(TFMessage, topic, 100)
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        static = node.create_publisher(TFMessage, f"{topic}_static", latched)
        self.send(static, f"{prefix}base_footprint", "base_link", 0j, 0.0, ahead=-50)

    def report(self, pose, fault):
        place, origin, turn = complex(*pose[:2]), complex(*self.start[:2]), self.start[2]
        driven = (place - origin) * cmath.exp(-1j * turn)
        self.send(self.publisher, f"{self.prefix}odom", "base_footprint", driven, pose[2] - turn)
        if self.world.elapsed() >= self.scanned + 0.2:
            self.scanned = self.world.elapsed()
            if abs(place - self.updated) > 0.25:
                self.updated, self.error = place, -self.error
            origin += cmath.rect(self.error, turn) + 0.3j * (fault == "relocalised")
            self.send(self.publisher, "map", "odom", origin, turn, ahead=1.0)

    def send(self, publisher, parent, child, place, heading, ahead=0.0):
        link = geometry.TransformStamped(child_frame_id=self.prefix + child)
        link.header.frame_id, link.header.stamp = parent, self.world.stamp(ahead)
        shift, turn = link.transform.translation, link.transform.rotation
        shift.x, shift.y = place.real, place.imag
        turn.z, turn.w = math.sin(heading / 2), math.cos(heading / 2)
        publisher.publish(self.kind(transforms=[link]))


class Stack:
    """Nav2 in small. It publishes a plan each second, and pursues it.

    Its collision monitor passes commands on, but stops the robot for a `person`.
    """

    def __init__(self, node, robot, name, plan):
        self.robot, self.way, self.planned = robot, [complex(*point) for point in plan], -math.inf
        self.plans = node.create_publisher(Path, f"/{name}/plan", 1)
        self.wishes, self.passed = (
            node.create_publisher(geometry.Twist, f"/{name}/{topic}", 1)
            for topic in ("cmd_vel_nominal", "cmd_vel_out")
        )

    def monitor(self, twist):
        twist = geometry.Twist() if self.robot.fault == "person" else twist
        self.passed.publish(twist)
        return twist

    def steer(self):
        here, wish = complex(*self.robot.pose[:2]), geometry.Twist()
        if len(self.way) > 1 and abs(self.way[0] - here) < 0.25:
            self.way.pop(0)
        offset = (self.way[0] - here) * cmath.exp(-1j * self.robot.pose[2])
        if abs(offset) > 0.08:
            wish.linear.x = 0.4 * max(offset.real, 0.0) / max(abs(offset), 0.2)
            wish.angular.z = 2 * cmath.phase(offset)
        self.wishes.publish(wish)
        if (now := self.robot.world.elapsed()) >= self.planned + 1:
            self.planned, path = now, Path()
            path.header.frame_id = "map"
            for point in (here, *self.way):
                path.poses.append(pose := geometry.PoseStamped())
                pose.pose.position.x, pose.pose.position.y = point.real, point.imag
            self.plans.publish(path)


def main():
    rclpy.init()
    node, least, places = rclpy.create_node("stand_ins"), math.inf, set()
    world = World(node, float(sys.argv[2]))
    pose_period = float(sys.argv[3])
    robots = {keys["name"]: Robot(node, world, **keys) for keys in json.loads(sys.argv[1])}

    def tick():
        nonlocal least
        if world.rate:
            world.tick()
            if world.ticks % round(pose_period / TICK):
                return
        for robot in robots.values():
            robot.move()
            robot.report()
        judged = [robot for robot in robots.values() if robot.fault != "away"]
        places.update((round(robot.pose[0], 3), round(robot.pose[1], 3)) for robot in judged)
        pairs = combinations([tuple(robot.pose[:2]) for robot in judged], 2)
        least = min([least, *starmap(math.dist, pairs)])

    def listen():
        for line in sys.stdin:
            name, fault = line.split()
            (world if name == "clock" else robots[name]).fault = fault

    node.create_timer(TICK / world.rate if world.rate else pose_period, tick)
    listener = threading.Thread(target=listen, daemon=True)
    listener.start()
    executor = rclpy.executors.SingleThreadedExecutor()
    executor.add_node(node)
    while listener.is_alive():
        executor.spin_once()
    truth = {"least": least, "poses": {name: robot.pose for name, robot in robots.items()}}
    truth["moving"] = [name for name, robot in robots.items() if any(robot.command)]
    truth["driven"] = [time for robot in robots.values() for time in robot.driven]
    truth["command_ages"] = [age for robot in robots.values() for age in robot.ages]
    truth["places"] = list(places)
    print(json.dumps(truth))
    rclpy.try_shutdown()


if __name__ == "__main__":
    main()
