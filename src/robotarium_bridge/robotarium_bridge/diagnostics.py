"""/diagnostics: each robot's state, each mistake in the wiring and each assumed margin."""

from __future__ import annotations

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus

from safety_auction_core.arrays import Indices
from safety_auction_core.messages import StopReason, faults_among
from safety_auction_core.runs.timing import Timing
from safety_auction_ros import qos, topics
from safety_auction_ros.node import FleetNode


class Diagnostics:
    """Publishes once a second, and at once when a fault comes or goes."""

    def __init__(self, node: FleetNode, timing: Timing) -> None:
        self._node, self._timing = node, timing
        self._stops: Indices = np.full(len(node.spaces), StopReason.NO_COMMAND.value)
        self._notes: dict[int, str] = {}
        self._mistakes: dict[str, str] = {}
        self._warnings: dict[str, str] = {}
        self._publisher = node.create_publisher(DiagnosticArray, topics.DIAGNOSTICS, qos.COMMAND)
        node.every(1.0, self._publish)

    def update(self, stops: Indices, notes: dict[int, str]) -> None:
        before, self._stops, self._notes = self._stops, stops, notes
        if (faults_among(before) != faults_among(stops)).any():
            self._publish()

    def show(self, mistakes: dict[str, str], warnings: dict[str, str]) -> None:
        self._mistakes = mistakes
        self._warnings = warnings
        self._publish()

    def _publish(self) -> None:
        report = DiagnosticArray()
        report.header.stamp = self._node.get_clock().now().to_msg()
        faults = faults_among(self._stops)
        for row, name in enumerate(self._node.scenario.names):
            level, message, stop = DiagnosticStatus.OK, "ok", StopReason(self._stops[row])
            if stop == StopReason.ABSENT:
                message = stop.words
            elif faults[row]:
                level, message = DiagnosticStatus.ERROR, f"stopped: {stop.words}"
                message += f" ({self._notes[row]})" if row in self._notes else ""
            elif stop:
                level, message = DiagnosticStatus.WARN, f"slowed: {stop.words}"
            report.status.append(_status(level, name, message))
        for what, message in self._mistakes.items():
            level = DiagnosticStatus.WARN if what == topics.CLOCK else DiagnosticStatus.ERROR
            report.status.append(_status(level, what, message))
        for key, message in (self._node.assumptions | self._warnings).items():
            report.status.append(_status(DiagnosticStatus.WARN, key, message))
        if self._node.scenario.service:  # It has no end at which to say this.
            report.status.append(_status(DiagnosticStatus.OK, "/fleet", self._timing.tally()))
        self._publisher.publish(report)


def _status(level: bytes, what: str, message: str) -> DiagnosticStatus:
    name = f"safety_auction: {what}"
    return DiagnosticStatus(level=level, name=name, message=message, hardware_id=what)
