"""One robot's `NavigateToPose` action, with the fields that all distributions share."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from nav2_msgs.action import NavigateToPose
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.duration import Duration
from rclpy.task import Future

from safety_auction_core.arrays import Floats
from safety_auction_core.service.goal_handle import CANCELLED, REACHED, GoalHandle
from safety_auction_core.service.requests import FleetService
from safety_auction_ros.node import FleetNode

_FEEDBACK = 0.25  # s
_RESULT_LASTS = 10  # s


class Navigator:
    def __init__(
        self,
        node: FleetNode,
        name: str,
        row: int,
        service: FleetService,
        take: Callable[[Any], GoalHandle | None],
    ) -> None:
        self._node, self._row, self._service, self._take = node, row, service, take
        self._order: GoalHandle | None = None
        self._handle: Any = None
        self._endings: dict[bytes, Any] = {}  # Futures, by goal id.
        self._told = -math.inf
        ActionServer(
            node,
            NavigateToPose,
            name,
            self._execute,
            goal_callback=self._on_goal,
            handle_accepted_callback=self._on_accepted,
            cancel_callback=lambda handle: CancelResponse.ACCEPT,
            result_timeout=_RESULT_LASTS,
        )

    def review(self, t: float, states: Floats) -> None:
        """Carry out a cancellation, or give feedback."""
        if not (order := self._order) or self._service.goals.open.get(self._row) is not order:
            return
        if self._handle and self._handle.is_cancel_requested:
            self._service.goals.end(self._row, CANCELLED, "its client asked for that")
        elif self._handle and t >= self._told + _FEEDBACK:
            self._told = t
            self._handle.publish_feedback(self._feedback(t, order, states[self._row]))

    def _on_goal(self, request: Any) -> Any:
        if not (order := self._take(request.pose)):
            return GoalResponse.REJECT
        self._order, self._handle = order, None
        return GoalResponse.ACCEPT

    def _on_accepted(self, handle: Any) -> None:
        assert self._order
        self._endings[bytes(handle.goal_id.uuid)] = ending = Future(executor=self._node.executor)
        self._handle, self._order.ended = handle, ending.set_result
        handle.execute()

    async def _execute(self, handle: Any) -> Any:
        kind = await self._endings.pop(bytes(handle.goal_id.uuid))
        if kind == REACHED:
            handle.succeed()
        elif handle.is_cancel_requested:
            handle.canceled()
        else:
            handle.abort()
        return NavigateToPose.Result()

    def _feedback(self, t: float, order: GoalHandle, state: Floats) -> Any:
        scenario, place = self._node.scenario, self._service.places[self._row]
        robot, feedback = scenario.robots[self._row], NavigateToPose.Feedback()
        feedback.navigation_time = Duration(seconds=t - order.t).to_msg()
        if math.isfinite(distance := order.distance(place)):
            header, pose = feedback.current_pose.header, feedback.current_pose.pose
            header.frame_id, header.stamp = scenario.frame, self._node.get_clock().now().to_msg()
            pose.position.x, pose.position.y = place.tolist()
            if robot.model in ("differential_drive", "constant_speed_unicycle"):
                pose.orientation.z, pose.orientation.w = (
                    f(state[2] / 2) for f in (math.sin, math.cos)
                )
            feedback.distance_remaining = distance
            left = min(distance / robot.speed, 1e9)
            feedback.estimated_time_remaining = Duration(seconds=left).to_msg()
        return feedback
