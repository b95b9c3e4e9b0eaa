"""The `topics` backend: any differential drive that speaks standard messages."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
from geometry_msgs.msg import TwistStamped
from rclpy.duration import Duration

from robotarium_bridge.poses import Poses
from safety_auction_core.arrays import Floats, Indices
from safety_auction_core.messages import CheckedPoses, StopReason, faults_among
from safety_auction_core.monitor.collision_monitors import CollisionMonitors
from safety_auction_core.monitor.poses import PoseMonitor
from safety_auction_ros import ports, qos
from safety_auction_ros.node import FleetNode

_LAST_WORD = 1.0  # s that the closing zeros may take to be acknowledged.
_LAST_ZEROS = 10  # After so many, a robot that has left gets no more, so that others can drive it.


class Robots:
    """A `Plant`."""

    def __init__(self, node: FleetNode) -> None:
        self._node, self._poses = node, Poses(node)
        self.monitor = PoseMonitor(node.scenario, check_plausibility=True)
        self._commands = [
            ports.Plug(node, ports.command_port(space, robot.topics), qos.COMMAND)
            for robot, space in zip(node.scenario.robots, node.spaces, strict=True)
        ]
        self._monitors = CollisionMonitors(len(node.spaces))
        self._monitored = [
            [
                ports.Plug(node, port, qos.LATEST, partial(self._on_monitored, row))
                for port in ports.monitored_ports(space, node.scenario.robots[row].topics)
            ]
            for row, space in enumerate(node.spaces)
        ]
        self._unheard = np.zeros(len(node.spaces), dtype=np.int64)  # For how many steps absent.
        self._rows, self._miswired = cycle(range(len(node.spaces))), dict[str, str]()
        # One robot at a time, so that a large fleet's steps are not held up.
        node.every(max(ports.LOOK_EVERY / len(node.spaces), 0.03), self._look)
        if node.simulated_time:
            node.every(ports.LOOK_EVERY, self._brake_without_a_clock)

    def read(self, now: float) -> tuple[CheckedPoses, Floats]:
        reading = self.monitor.read(now, self._poses.sensed(now))
        # A robot that hears nothing is held, or it would soon count as not following.
        deaf = np.array([not plug.entity.get_subscription_count() for plug in self._commands])
        faults = np.where(deaf & (reading.faults == 0), StopReason.NO_COMMAND, reading.faults)
        # A command can go out early in one step and late in the next, and so last one step more.
        age = reading.age + self._node.scenario.step
        return replace(reading, faults=faults, age=age), reading.states

    def ages(self, now: float) -> Floats:
        return self.monitor.ages(now)

    def apply(self, commands: Floats, stops: Indices) -> Floats:
        """A robot at fault is told zero at once, and brakes as hard as it can."""
        commands = np.where(faults_among(stops)[:, None] > 0, 0.0, commands)
        now = self._node.now()
        self.monitor.told(commands, self._monitors.passed(now, commands))
        self._unheard = (self._unheard + 1) * (stops == StopReason.ABSENT.value)
        self._send(commands)
        return commands

    def covariances(self) -> dict[int, Sequence[float]]:
        return self._poses.covariances()

    def mistakes(self) -> dict[str, str]:
        names, found = self._node.scenario.names, self._poses.inbox.mistakes
        poses = {
            f"{names[row]}'s pose": f"{names[row]}: {text}"
            for row, text in found.items()
            if not self._unheard[row]
        }
        return {topic: text for topic, text in self._miswired.items() if text} | poses

    def close(self) -> list[str]:
        deadline = time.monotonic() + _LAST_WORD
        for _ in range(3):  # A best-effort subscriber acknowledges nothing, and may miss one.
            self._send(np.zeros((len(self._commands), 2)))
        for plug in self._commands:
            patience = Duration(seconds=max(0.01, deadline - time.monotonic()))
            if not plug.entity.wait_for_all_acked(patience):
                print(f"warning: {plug.port.topic} has not acknowledged the last stop yet")
        return []

    def _send(self, commands: Floats) -> None:
        stamped = TwistStamped()  # One serves all robots, as publishing copies it.
        stamped.header.stamp = self._node.get_clock().now().to_msg()
        stamped.header.frame_id = "base_link"
        twist = stamped.twist
        for row in (self._unheard <= _LAST_ZEROS).nonzero()[0].tolist():
            publisher = self._commands[row].entity
            twist.linear.x, twist.angular.z = commands[row].tolist()
            publisher.publish(stamped if publisher.msg_type is TwistStamped else twist)

    def _on_monitored(self, row: int, message: Any) -> None:
        twist = getattr(message, "twist", message)
        self._monitors.take(self._node.now(), row, twist.linear.x, twist.angular.z)

    def _brake_without_a_clock(self) -> None:
        """No step runs then. If it was only /clock that died, the robots would drive on."""
        if self._node.simulated_time and self._node.simulated_time.still:
            self._send(np.zeros((len(self._commands), 2)))

    def _look(self) -> None:
        node, row = self._node, next(self._rows)
        space, robot = node.spaces[row], node.scenario.robots[row]
        owners = {}
        for plug in (*self._poses.plugs[row], *self._monitored[row], self._commands[row]):
            plug.adapt()
            owners[plug.port] = node.get_fully_qualified_name()
        if robot.controller.type == "topic":
            owners[ports.nominal_port(space, robot.topics)] = f"/{space}/agent"
        for port, owner in owners.items():
            found = [] if self._unheard[row] else ports.mistakes(node, port, owner)
            self._miswired[port.topic] = "; ".join(found)
