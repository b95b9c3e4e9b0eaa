"""Tells the user what is set up wrongly: as events, on /diagnostics and on the live page."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped

from robotarium_bridge.plants import Plant
from safety_auction_core.messages import CheckedPoses, StopReason, listed
from safety_auction_core.monitor.localisation import LocalisationCheck
from safety_auction_core.monitor.wiring import Mistakes
from safety_auction_core.service.external_paths import ExternalPaths
from safety_auction_ros import qos, topics
from safety_auction_ros.node import FleetNode
from safety_auction_ros.offer import localisers
from safety_auction_ros.ports import LOOK_EVERY, pose_ports

_COARSE = 1.9  # Steps.


class Advice:
    def __init__(
        self,
        node: FleetNode,
        plant: Plant,
        external_paths: ExternalPaths,
        show: Callable[[dict[str, str], dict[str, str]], None],
        say: Callable[[str], None],
    ) -> None:
        """`show` takes the mistakes and the warnings that stand, and `say` each new one."""
        self._external_paths = external_paths
        self._node, self._plant, self._show, self._say = node, plant, show, say
        self._mistakes = Mistakes(time.monotonic())
        self._localisation = LocalisationCheck(node.scenario)
        self._covariances: dict[int, Sequence[float]] = {}
        self._shown: dict[str, str] = {}
        if node.backend == "topics":
            for row, topic in localisers(node.scenario).items():
                take = partial(self._on_amcl_pose, row)
                node.create_subscription(PoseWithCovarianceStamped, topic, take, qos.LATCHED)
        node.every(LOOK_EVERY, self._check)

    def _check(self) -> None:
        found = self._plant.mistakes() | self._clock()
        for row, why in self._external_paths.mistakes.items():
            topic = topics.under(self._node.spaces[row], topics.PATH)
            found[topic] = f"{topic} is ignored, as {why}"
        news = self._mistakes.update(time.monotonic(), found)
        covariances = self._covariances | self._plant.covariances()
        news += self._localisation.update(covariances, self._plant.monitor.corrected)
        standing = self._mistakes.standing | self._localisation.standing
        if standing != self._shown:
            self._shown = standing
            self._show(self._mistakes.standing, self._localisation.standing)
        for text in news:
            self._say(text)

    def _on_amcl_pose(self, row: int, message: Any) -> None:
        self._covariances[row] = message.pose.covariance

    def _clock(self) -> dict[str, str]:
        node, clock = self._node, topics.CLOCK
        if node.simulated_time and node.simulated_time.still:
            return {
                clock: f"{clock} stands still, so the fleet waits: run the simulator, or go "
                "without --use-sim-time (use_sim_time:=true)"
            }
        if node.simulated_time and node.simulated_time.tick > _COARSE * node.scenario.step:
            return {
                clock: f"{clock} goes on by several steps at a time, so steps are missed: publish "
                f"it at {1 / node.scenario.step:.0f} Hz of simulated time or more, or raise step"
            }
        if not node.simulated_time and node.backend == "topics" and node.count_publishers(clock):
            return {
                clock: f"{clock} is published, but we keep the wall clock: for simulated robots, "
                "pass --use-sim-time (use_sim_time:=true)"
            }
        return {}


def missing_poses(node: FleetNode, reading: CheckedPoses) -> str:
    """Name the poses that have never come."""
    missing = []
    for row in np.isnan(reading.states[:, 0]).nonzero()[0].tolist():
        own, why = node.scenario.robots[row].topics, StopReason(reading.faults[row]).words
        missing.append(
            f"a pose in frame {own.frame or node.scenario.frame!r} on "
            f"{pose_ports(node.spaces[row], own)[0].topic} ({reading.notes.get(row, why)})"
        )
    return listed(missing)
