"""Reads from the status topics of a stack's actions whether its robot has a goal."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from action_msgs.msg import GoalStatus, GoalStatusArray

from safety_auction_core.service.stacks import Stacks
from safety_auction_ros import qos
from safety_auction_ros.node import FleetNode
from safety_auction_ros.ports import LOOK_EVERY

_ACTIVE = GoalStatus.STATUS_ACCEPTED, GoalStatus.STATUS_EXECUTING, GoalStatus.STATUS_CANCELING
_LOST_SERVER_PERIOD = 2.0  # s


class GoalStatusReader:
    """A robot's goal is the newest active one of the first of its actions that has any.

    Nav2's navigators call `follow_path` afresh after every recovery, so that action comes last.
    """

    def __init__(
        self, node: FleetNode, statuses: Mapping[int, Sequence[str]], stacks: Stacks
    ) -> None:
        self._node = node
        self._stacks = stacks
        self._goals: dict[int, dict[str, bytes | None]] = {}
        self._unseen = dict(statuses)  # The robots that have shown no action server yet.
        for row, names in statuses.items():
            self._goals[row] = dict.fromkeys(names)
            for name in names:
                take = partial(self._on_status, row, name)
                node.create_subscription(GoalStatusArray, name, take, qos.LATCHED)
        if statuses:
            node.every(LOOK_EVERY, self._look_for_servers)
            node.every(_LOST_SERVER_PERIOD, self._drop_goals_of_lost_servers)

    def _on_status(self, row: int, name: str, message: Any) -> None:
        active = [goal.goal_info for goal in message.status_list if goal.status in _ACTIVE]
        newest = max(active, key=lambda info: (info.stamp.sec, info.stamp.nanosec), default=None)
        self._goals[row][name] = bytes(newest.goal_id.uuid) if newest else None
        self._report(row)

    def _look_for_servers(self) -> None:
        """A server says nothing before its first goal, so only the graph shows that it is there."""
        for row, names in list(self._unseen.items()):
            if any(self._node.count_publishers(name) for name in names):
                self._report(row)

    def _drop_goals_of_lost_servers(self) -> None:
        for row, goals in self._goals.items():
            for name, goal in goals.items():
                if goal and not self._node.count_publishers(name):
                    goals[name] = None
                    self._report(row)

    def _report(self, row: int) -> None:
        self._unseen.pop(row, None)
        self._stacks.take_goal(row, next(filter(None, self._goals[row].values()), None))
