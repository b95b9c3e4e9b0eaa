"""/diagnostics: each robot's state, for people."""

from __future__ import annotations

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus

from safety_auction_core.arrays import Indices
from safety_auction_core.values import Stop
from safety_auction_ros import qos, topics
from safety_auction_ros.node import FleetNode


class Diagnostics:
    """Publishes once a second, and at once when a fault comes or goes."""

    def __init__(self, node: FleetNode) -> None:
        self._node = node
        self._stops: Indices = np.full(len(node.spaces), Stop.NO_COMMAND.value)
        self._publisher = node.create_publisher(DiagnosticArray, topics.DIAGNOSTICS, qos.COMMAND)
        node.every(1.0, self._publish)

    def update(self, stops: Indices) -> None:
        before, self._stops = self._stops, stops
        if ((before != stops) & (np.maximum(before, stops) >= Stop.BAD_COMMAND)).any():
            self._publish()

    def _publish(self) -> None:
        report = DiagnosticArray()
        report.header.stamp = self._node.get_clock().now().to_msg()
        for name, stop in zip(self._node.scenario.names, map(Stop, self._stops), strict=True):
            level, message = DiagnosticStatus.OK, "ok"
            if stop >= Stop.BAD_COMMAND:
                level, message = DiagnosticStatus.ERROR, f"stopped: {stop.words}"
            elif stop:
                level, message = DiagnosticStatus.WARN, f"slowed: {stop.words}"
            report.status.append(
                DiagnosticStatus(
                    level=level, name=f"safety_auction: {name}", message=message, hardware_id=name
                )
            )
        self._publisher.publish(report)
