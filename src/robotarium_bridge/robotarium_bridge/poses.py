"""Real robots' poses, from pose topics or from TF."""

from __future__ import annotations

from functools import partial
from typing import Any

from safety_auction_core.messages import RawPoses
from safety_auction_core.monitor.frames import NotLocated, Transform, Tree, planar, rigid
from safety_auction_core.monitor.pose_buffer import PoseBuffer
from safety_auction_ros import qos
from safety_auction_ros.node import FleetNode
from safety_auction_ros.ports import Plug, pose_ports


class Poses:
    """Takes real robots' poses from their topics or from TF.

    Attributes:
        plugs: By row. Robots that share a tree share its plugs.
    """

    def __init__(self, node: FleetNode) -> None:
        self._node, self.inbox = node, PoseBuffer(node.scenario, node.simulated_time is not None)
        self._trees: dict[int, Tree] = {}
        self._located: dict[int, float] = {}  # When the odometry that was used last came.
        self.plugs: list[list[Plug]] = []
        shared: dict[str, tuple[Tree, list[Plug]]] = {}
        for row, (robot, space) in enumerate(zip(node.scenario.robots, node.spaces, strict=True)):
            port, *static = pose_ports(space, robot.topics)
            if not static:
                self.plugs.append([Plug(node, port, qos.LATEST, partial(self._on_pose, row))])
                continue
            if port.topic not in shared:
                take = partial(self._on_transforms, tree := Tree())
                moving = Plug(node, port, qos.TF, partial(take, False))
                fixed = Plug(node, static[0], qos.RECORD, partial(take, True))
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

    def _on_pose(self, row: int, message: Any) -> None:
        pose, header = getattr(message.pose, "pose", message.pose), message.header
        place = planar(rigid(*_numbers(pose.position, pose.orientation)))
        self.inbox.take(self._node.now(), row, place, header.frame_id, *self._stamp(header))

    def _on_transforms(self, tree: Tree, static: bool, message: Any) -> None:
        for link in message.transforms:
            numbers = _numbers(link.transform.translation, link.transform.rotation)
            times = () if static else (self._node.now(), *self._stamp(link.header))
            tree.take(link.child_frame_id, Transform(link.header.frame_id, numbers, *times))

    def _stamp(self, header: Any) -> tuple[float, float]:
        """Return a stamp, and how old it is."""
        stamp = header.stamp.sec + 1e-9 * header.stamp.nanosec
        return stamp, self._node.stamp() - stamp


def _numbers(place: Any, turn: Any) -> tuple[float, ...]:
    return place.x, place.y, place.z, turn.x, turn.y, turn.z, turn.w
