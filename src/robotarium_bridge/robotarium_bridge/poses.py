"""Real robots' poses, from pose topics or from TF."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from robotarium_bridge.cdr import read_covariance, read_pose, read_transforms
from safety_auction_core.messages import RawPoses
from safety_auction_core.monitor.frames import NotLocated, Transform, Tree
from safety_auction_core.monitor.motions import motion, projected
from safety_auction_core.monitor.pose_buffer import PoseBuffer
from safety_auction_ros import qos
from safety_auction_ros.node import FleetNode
from safety_auction_ros.ports import Plug, pose_ports

_TOGETHER = 0.001  # s


def read_together(steady: Callable[[], float], other: Callable[[], float]) -> tuple[float, float]:
    """Read two clocks at one moment. A pause between the readings would pass for a clock's leap."""
    while True:
        before = steady()
        reading = other()
        if steady() - before < _TOGETHER:
            return before, reading


class Poses:
    """Takes real robots' poses from their topics or from TF.

    Attributes:
        plugs: By row. Robots that share a tree share its plugs.
    """

    def __init__(self, node: FleetNode) -> None:
        self._node, self.inbox = node, PoseBuffer(node.scenario, node.simulated_time is not None)
        self._trees: dict[int, Tree] = {}
        self._located: dict[int, float] = {}  # When the odometry that was used last came.
        self._latest: dict[int, tuple[Any, bytes]] = {}  # Each pose topic's type and message.
        self.plugs: list[list[Plug]] = []
        shared: dict[str, tuple[Tree, list[Plug]]] = {}
        for row, (robot, space) in enumerate(zip(node.scenario.robots, node.spaces, strict=True)):
            port, *static = pose_ports(space, robot.topics)
            if not static:
                on_pose = partial(self._on_pose, row)
                self.plugs.append([Plug(node, port, qos.LATEST, on_pose, raw=True)])
                continue
            if port.topic not in shared:
                take = partial(self._on_transforms, tree := Tree())
                moving = Plug(node, port, qos.TF, partial(take, False), raw=True)
                fixed = Plug(node, static[0], qos.RECORD, partial(take, True), raw=True)
                shared[port.topic] = tree, [moving, fixed]
            self._trees[row], plugs = shared[port.topic]
            self.plugs.append(plugs)

    def sensed(self, now: float) -> RawPoses:
        for row, tree in self._trees.items():
            frame, base = self.inbox.frame(row), self._node.scenario.robots[row].topics.base_frame
            try:
                pose, odometry, heard, stamp, lag = tree.locate(now, frame, base)
            except NotLocated as error:
                self.inbox.mistakes[row] = str(error)
                continue
            if self._located.get(row) != heard:
                self._located[row] = heard
                self.inbox.take(heard, row, pose, frame, stamp, lag, odometry)
        return self.inbox.sensed()

    def covariances(self) -> dict[int, Sequence[float]]:
        """Return, by row, the latest covariance of each pose topic that carries one."""
        found: dict[int, Sequence[float]] = {}
        for row, (kind, data) in self._latest.items():
            if kind.__name__ == "PoseStamped":
                continue
            try:
                found[row] = read_covariance(kind, data)
            except ValueError as error:
                self._node.complain(f"a covariance of {self._node.spaces[row]} is ignored: {error}")
        return found

    def _on_pose(self, row: int, kind: Any, data: bytes) -> None:
        try:
            stamp, frame, _, numbers = read_pose(kind, data)
        except ValueError as error:
            self._node.complain(f"a pose of {self._node.spaces[row]} is ignored: {error}")
            return
        self._latest[row] = kind, data
        heard, clock = read_together(self._node.now, self._node.stamp)
        self.inbox.take(heard, row, projected(motion(numbers)), frame, stamp, clock - stamp)

    def _on_transforms(self, tree: Tree, static: bool, kind: Any, data: bytes) -> None:
        try:
            links = read_transforms(kind, data)
        except ValueError as error:
            self._node.complain(f"a TF message is ignored: {error}")
            return
        heard, clock = read_together(self._node.now, self._node.stamp)
        for stamp, parent, child, numbers in links:
            times = () if static else (heard, stamp, clock - stamp)
            tree.take(child, Transform(parent, numbers, *times))
