"""What `nav2_simple_commander` waits for before its first goal: a navigator and a localiser.

Each is offered only while a client asks for its state, and so costs other fleets nothing.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from lifecycle_msgs.msg import State
from lifecycle_msgs.srv import GetState

from safety_auction_ros import qos
from safety_auction_ros.node import FleetNode
from safety_auction_ros.offer import AmclNames

# An initial pose further than this from the robot, m, is worth a word, as it moves nothing.
_ELSEWHERE = 0.25


class ActiveState:
    """The `get_state` service of a lifecycle node that is always active."""

    def __init__(self, node: FleetNode, name: str) -> None:
        self._node = node
        self._name = name
        self._service: Any = None

    @property
    def wanted(self) -> bool:
        return bool(self._node.count_clients(self._name))

    @property
    def offered(self) -> bool:
        return self._service is not None

    def offer(self, wanted: bool) -> None:
        """Call it only from a timer, as the wait loop must not lose a service in mid-turn."""
        if wanted and not self.offered:
            self._service = self._node.create_service(GetState, self._name, _answer_active)
        elif self.offered and not wanted:
            self._node.destroy_service(self._service)
            self._service = None


class AmclStandIn:
    """Answers as AMCL does, with the pose that the fleet goes by. It gives way to a real AMCL.

    Its covariance is all zeros, which claims nothing, so it never counts as a localiser's word.
    """

    def __init__(
        self,
        node: FleetNode,
        names: AmclNames,
        good_pose: Callable[[], PoseStamped | None],
        warn: Callable[[str], None],
    ) -> None:
        self._node = node
        self._names = names
        self._good_pose = good_pose
        self._warn = warn
        self._state = ActiveState(node, names.get_state)
        self._publisher: Any = None
        self._subscription: Any = None
        self._pose = PoseStamped()
        self._warned = False

    def look(self) -> None:
        """Begin or cease to stand in, or publish a pose that has changed."""
        needed = self._state.wanted and not self._real_one_is_there()
        if not self._state.offered:
            if needed and (pose := self._good_pose()):
                self._pose = pose
                self._open()
        elif not needed:
            self._close()
        elif pose := self._good_pose():
            moved = pose.pose != self._pose.pose
            self._pose = pose
            if moved:
                self._publish()

    def _real_one_is_there(self) -> bool:
        """A lifecycle manager that still waits for its AMCL counts too."""
        node, names = self._node, self._names
        return bool(
            node.count_publishers(names.pose) > int(self._state.offered)
            or node.count_services(names.change_state)
            or node.count_clients(names.change_state)
        )

    def _open(self) -> None:
        node, kind = self._node, PoseWithCovarianceStamped
        self._publisher = node.create_publisher(kind, self._names.pose, qos.LATCHED)
        self._subscription = node.create_subscription(
            kind, self._names.initial_pose, self._on_initial_pose, qos.LATEST
        )
        self._state.offer(True)

    def _close(self) -> None:
        self._state.offer(False)
        self._node.destroy_subscription(self._subscription)
        self._node.destroy_publisher(self._publisher)

    def _on_initial_pose(self, message: Any) -> None:
        self._publish()
        told, known = message.pose.pose.position, self._pose.pose.position
        if math.hypot(told.x - known.x, told.y - known.y) > _ELSEWHERE and not self._warned:
            self._warned = True
            self._warn(
                f"{self._names.initial_pose} is ignored, as no AMCL runs there: the robot is at "
                f"[{known.x:.2f}, {known.y:.2f}], not [{told.x:.2f}, {told.y:.2f}]"
            )

    def _publish(self) -> None:
        message = PoseWithCovarianceStamped(header=self._pose.header)
        message.pose.pose = self._pose.pose
        self._publisher.publish(message)


def _answer_active(request: Any, response: Any) -> Any:
    response.current_state = State(id=State.PRIMARY_STATE_ACTIVE, label="active")
    return response
