"""Gets the Nav2 stacks and the fleet ready for a run: at first, and again after each run.

Its procedures are generators, which yield whenever they must wait for the hall to move on.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from typing import Any

from action_msgs.srv import CancelGoal
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped
from hall import Hall
from std_srvs.srv import Trigger
from trials import Trial

from safety_auction_core.errors import SafetyAuctionError

_PATIENCE_SECONDS = 120.0
_ASK_AGAIN_SECONDS = 1.0
# Nav2 and the robots come to rest in this time, AMCL takes up a pose, and a costmap a scan.
_SETTLING_SECONDS = 1.5

Procedure = Iterator[None]


class Stage:
    """Waits for the stacks and the fleet, and puts the robots back on their starts."""

    def __init__(self, node: Any, hall: Hall, trial: Trial, fleet: bool) -> None:
        self._node = node
        self._hall = hall
        self._parts = trial.parts
        self._fleet = fleet
        self._states = dict.fromkeys(hall.robots if fleet else (), "not started")
        node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 10)
        self._initial_poses = [
            node.create_publisher(PoseWithCovarianceStamped, f"/{part.name}/initialpose", 1)
            for part in trial.parts
        ]

    def start(self) -> Procedure:
        yield from self._call_each("lifecycle_manager_navigation/is_active", Trigger)
        yield from self._wait_for_fleet()
        yield from _pause(_SETTLING_SECONDS)

    def reset(self) -> Procedure:
        """Carry the robots back, as docs/service.md says: they leave the fleet, and join again."""
        from nav2_msgs.srv import ClearEntireCostmap  # By now we have checked that Nav2 is there.

        yield from self._call_each("navigate_to_pose/_action/cancel_goal", CancelGoal)
        yield from _pause(_SETTLING_SECONDS)
        if self._fleet:
            yield from self._call_each("leave", Trigger)
        self._hall.reset()
        for part, publisher in zip(self._parts, self._initial_poses, strict=True):
            message = PoseWithCovarianceStamped()
            message.header.frame_id = "map"
            pose = message.pose.pose
            pose.position.x, pose.position.y, heading = part.start
            pose.orientation.z, pose.orientation.w = math.sin(heading / 2), math.cos(heading / 2)
            publisher.publish(message)
        yield from _pause(_SETTLING_SECONDS)
        if self._fleet:
            yield from self._call_each("join", Trigger)
        yield from self._wait_for_fleet()
        for costmap in ("local_costmap", "global_costmap"):
            yield from self._call_each(f"{costmap}/clear_entirely_{costmap}", ClearEntireCostmap)
        yield from _pause(_SETTLING_SECONDS)

    def _wait_for_fleet(self) -> Procedure:
        yield from wait_for(
            lambda: [f"{name} ({why})" for name, why in self._states.items() if why != "ok"]
        )

    def _call_each(self, service: str, kind: Any) -> Procedure:
        """Call a service of every robot, again and again until it answers with no failure."""
        clients = [self._node.create_client(kind, f"/{p.name}/{service}") for p in self._parts]
        answers: list[Any] = [None] * len(clients)
        asked = [-math.inf] * len(clients)

        def missing() -> list[str]:
            names = []
            for k, (client, answer) in enumerate(zip(clients, answers, strict=True)):
                if answer and answer.done() and getattr(answer.result(), "success", True):
                    continue
                names.append(client.srv_name)
                if time.monotonic() > asked[k] + _ASK_AGAIN_SECONDS and client.service_is_ready():
                    asked[k] = time.monotonic()
                    answers[k] = client.call_async(kind.Request())
            return names

        yield from wait_for(missing)
        for client in clients:
            self._node.destroy_client(client)

    def _on_diagnostics(self, report: Any) -> None:
        for status in report.status:
            if status.name.startswith("safety_auction") and status.hardware_id in self._states:
                self._states[status.hardware_id] = status.message


def wait_for(missing: Callable[[], list[str]]) -> Procedure:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while names := missing():
        if time.monotonic() > deadline:
            raise SafetyAuctionError(f"waited in vain for {', '.join(names)}: see the logs")
        yield


def _pause(seconds: float) -> Procedure:
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        yield
