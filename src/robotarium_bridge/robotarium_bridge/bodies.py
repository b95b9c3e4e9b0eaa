"""Tells each robot where the fleet is, and who is held."""

from __future__ import annotations

import numpy as np
from std_msgs.msg import Header

from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.messages import Record, StopReason, faults_among
from safety_auction_core.roles.bridge import Bridge
from safety_auction_core.runs.log import Log
from safety_auction_core.scenario.margins import Margins
from safety_auction_msgs import msg
from safety_auction_ros import qos, topics, wire
from safety_auction_ros.node import FleetNode


class Bodies(Log):
    """Publishes the present robots' discs in every step, while anybody subscribes."""

    def __init__(self, node: FleetNode, bridge: Bridge) -> None:
        self._node = node
        self._bridge = bridge
        self._fleet = Fleet(node.scenario)
        self._margins = Margins.of(node.scenario)
        self._speeds = np.array([robot.limits.speed for robot in node.scenario.robots])
        self._publisher = node.create_publisher(msg.Bodies, topics.BODIES, qos.LATEST)

    def step(self, record: Record, arrived: int) -> None:
        if not self._publisher.get_subscription_count():
            return
        node = self._node
        rows = (record.stops != StopReason.ABSENT.value).nonzero()[0]
        # A wall that slows a robot is no hold: Nav2 may well find a way out of that.
        held = self._bridge.in_traffic | (record.stops == StopReason.ROBOT_NEAR.value)
        held |= faults_among(record.stops) > 0
        bodies = msg.Bodies(
            header=Header(stamp=node.get_clock().now().to_msg(), frame_id=node.scenario.frame),
            robots=[node.spaces[row] for row in rows],
            centres=wire.floats(self._fleet.position(record.states)[rows, :2]),
            radii=wire.floats(self._fleet.radius[rows]),
            speeds=wire.floats(self._speeds[rows]),
            held=held[rows].tolist(),
            pose_error=float(self._margins.pose_error),
            heading_error=float(self._margins.heading_error),
        )
        self._publisher.publish(bodies)
