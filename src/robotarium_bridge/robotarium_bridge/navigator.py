"""One robot's `NavigateToPose` action, with the fields that all distributions share."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import PoseStamped
from nav2_msgs.action import NavigateToPose
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.duration import Duration
from rclpy.task import Future

from robotarium_bridge.commander import ActiveState, AmclStandIn
from safety_auction_core.messages import CheckedPoses, StopReason
from safety_auction_core.service.goal_handle import CANCELLED, REACHED, GoalHandle, Outcome
from safety_auction_core.service.requests import FleetService
from safety_auction_ros.node import FleetNode
from safety_auction_ros.offer import Navigation

_FEEDBACK = 0.25  # s
_RESULT_LASTS = 10  # s
_WITH_A_GOOD_POSE = StopReason.NONE, StopReason.NO_COMMAND


class Navigator:
    """Passes an action's goals to `take`, which returns None for one that the service refuses."""

    def __init__(
        self,
        node: FleetNode,
        names: Navigation,
        row: int,
        service: FleetService,
        take: Callable[[Any], GoalHandle | None],
        warn: Callable[[str], None],
    ) -> None:
        self._node = node
        self._row = row
        self._service = service
        self._take = take
        self._state = ActiveState(node, names.get_state)
        self._amcl = AmclStandIn(node, names.amcl, self._good_pose, warn) if names.amcl else None
        self._reading: CheckedPoses | None = None
        self._refusal: Outcome | None = None  # Of the goal that was asked for last.
        self._order: GoalHandle | None = None
        self._handle: Any = None
        self._outcomes: dict[bytes, Any] = {}  # Futures, by goal id.
        self._told = -math.inf
        ActionServer(
            node,
            NavigateToPose,
            names.action,
            self._execute,
            goal_callback=self._on_goal,
            handle_accepted_callback=self._on_accepted,
            cancel_callback=lambda handle: CancelResponse.ACCEPT,
            result_timeout=_RESULT_LASTS,
        )

    def look(self) -> None:
        """Offer what a commander waits for, if there is one."""
        self._state.offer(self._state.wanted)
        if self._amcl:
            self._amcl.look()

    def review(self, t: float, reading: CheckedPoses) -> None:
        """Carry out a cancellation, or give feedback."""
        self._reading = reading
        if not (order := self._order) or self._service.goals.open.get(self._row) is not order:
            return
        if self._handle and self._handle.is_cancel_requested:
            self._service.goals.end(self._row, CANCELLED, "its client asked for that")
        elif self._handle and t >= self._told + _FEEDBACK:
            self._told = t
            self._handle.publish_feedback(self._feedback(t, order, reading))

    def _on_goal(self, request: Any) -> Any:
        if self._node.owes_results:  # The bridge is stopping, and could send no result.
            return GoalResponse.REJECT
        if order := self._take(request.pose):
            self._order = order
            self._handle = None
            self._refusal = None
            return GoalResponse.ACCEPT
        # Nav2 accepts a bad goal and aborts it. After a rejection, a commander would give the
        # result of the goal before (Jazzy), or raise (Kilted).
        if self._state.offered:
            self._refusal = self._service.goals.refusals[self._row]
            return GoalResponse.ACCEPT
        return GoalResponse.REJECT

    def _on_accepted(self, handle: Any) -> None:
        outcome = Future(executor=self._node.executor)
        self._outcomes[bytes(handle.goal_id.uuid)] = outcome
        if self._refusal:
            outcome.set_result(self._refusal)
        else:
            assert self._order
            self._handle = handle
            self._order.ended = outcome.set_result
        handle.execute()

    async def _execute(self, handle: Any) -> Any:
        outcome: Outcome = await self._outcomes.pop(bytes(handle.goal_id.uuid))
        result = NavigateToPose.Result()
        if outcome.kind == REACHED:
            handle.succeed()
        elif handle.is_cancel_requested:
            handle.canceled()
        else:
            handle.abort()
            for field, value in (("error_code", int(outcome.code)), ("error_msg", outcome.message)):
                if hasattr(result, field):  # An older nav2_msgs lacks them.
                    setattr(result, field, value)
        return result

    def _feedback(self, t: float, order: GoalHandle, reading: CheckedPoses) -> Any:
        feedback = NavigateToPose.Feedback()
        feedback.navigation_time = Duration(seconds=t - order.t).to_msg()
        if math.isfinite(distance := order.distance(self._service.places[self._row])):
            feedback.current_pose = self._pose(reading)
            feedback.distance_remaining = distance
            left = min(distance / self._node.scenario.robots[self._row].speed, 1e9)
            feedback.estimated_time_remaining = Duration(seconds=left).to_msg()
        return feedback

    def _good_pose(self) -> PoseStamped | None:
        if self._reading and self._reading.faults[self._row] in _WITH_A_GOOD_POSE:
            return self._pose(self._reading)
        return None

    def _pose(self, reading: CheckedPoses) -> PoseStamped:
        scenario = self._node.scenario
        message = PoseStamped()
        message.header.frame_id = scenario.frame
        message.header.stamp = self._node.get_clock().now().to_msg()
        place, turn = message.pose.position, message.pose.orientation
        place.x, place.y = self._service.places[self._row].tolist()
        if scenario.robots[self._row].model in ("differential_drive", "constant_speed_unicycle"):
            heading = reading.states[self._row, 2]
            turn.z = math.sin(heading / 2)
            turn.w = math.cos(heading / 2)
        return message
