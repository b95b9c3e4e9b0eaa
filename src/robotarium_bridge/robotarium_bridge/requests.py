"""Carries goals, plans, joins and leaves to the core's service, and its events to listeners."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from std_srvs.srv import Trigger

from robotarium_bridge.goal_status import GoalStatusReader
from robotarium_bridge.plants import Plant
from safety_auction_core.arrays import Floats
from safety_auction_core.messages import CheckedPoses, Event, drain
from safety_auction_core.monitor.frames import planar, rigid
from safety_auction_core.runs.run import Run
from safety_auction_core.service.goal_handle import FAILED, GoalHandle
from safety_auction_core.service.requests import FleetService
from safety_auction_msgs import msg
from safety_auction_ros import qos, topics, wire
from safety_auction_ros.node import FleetNode
from safety_auction_ros.offer import Offer
from safety_auction_ros.ports import LOOK_EVERY

_SHORTEST_TURN = 0.03  # s between looks for the commanders of two robots.


class Requests:
    def __init__(
        self, node: FleetNode, service: FleetService, plant: Plant, run: Run, number: int
    ) -> None:
        self._node, self._service, self._run, self._number = node, service, run, number
        self._events = node.create_publisher(msg.Event, topics.EVENTS, qos.RECORD)
        self._own_kinds: set[str] = set()
        self._t = 0.0
        self._offer = offer = Offer.of(node.scenario, node.real_time)
        if offer.goals:
            service.goals.prepare()
        for row, name in offer.goals.items():
            node.create_subscription(PoseStamped, name, partial(self._order, row), qos.GOALS)
        for row, name in offer.paths.items():
            node.create_subscription(Path, name, partial(self._on_path, row), qos.LATEST)
        GoalStatusReader(node, offer.statuses, service.stacks)

        def join(row: int) -> tuple[bool, str]:
            return service.join(row, plant.read(node.now())[0])

        for names, act in ((offer.joins, join), (offer.leaves, service.leave)):
            for row, name in names.items():
                node.create_service(Trigger, name, partial(self._answer, partial(act, row)))
        self._navigators = []
        if offer.actions:
            from robotarium_bridge.navigator import Navigator  # It needs nav2_msgs.

            self._navigators = [
                Navigator(node, names, row, service, partial(self._order, row), self._warn)
                for row, names in offer.actions.items()
            ]
            # One robot at a time, so that a large fleet's steps are not held up.
            turns = cycle(self._navigators)
            period = max(LOOK_EVERY / len(self._navigators), _SHORTEST_TURN)
            node.every(period, lambda: next(turns).look())

    @property
    def given(self) -> Floats | None:
        """The goals by which the run is judged."""
        return self._service.goals.given if self._offer.goals else None

    def review(self, now: float, t: float, reading: CheckedPoses) -> None:
        self._t = t
        if self._offer.joins:
            self._service.review(now, t, reading)
            for navigator in self._navigators:
                navigator.review(t, reading)
            self.report()

    def hear(self, event: Event) -> None:
        """Take an event from the graph, on which our own come back to us."""
        if event.kind not in self._own_kinds:
            self._run.tell(events=[event])
            self._service.goals.hear(event)

    def tell(self, kind: str, text: str) -> None:
        """Report an event of the whole fleet."""
        self._service.tell(kind, text)
        self.report()

    def close(self) -> None:
        self._node.owes_results = bool(self._service.goals.open)
        for row in list(self._service.goals.open):
            self._service.goals.end(row, FAILED, "the bridge has stopped")
        self.report()

    def _order(self, row: int, message: PoseStamped) -> GoalHandle | None:
        if self._node.owes_results:  # The log is closed, and nothing would drive.
            return None
        place, turn = message.pose.position, message.pose.orientation
        quaternion = turn.x, turn.y, turn.z, turn.w
        heading = math.nan  # A quaternion of zeros asks for none.
        if any(quaternion):
            heading = planar(rigid(0.0, 0.0, 0.0, *quaternion))[2]
            heading = heading if math.isfinite(heading) else math.inf
        order = self._service.order(
            row, message.header.frame_id, np.array([place.x, place.y, heading])
        )
        self.report()
        return order

    def _on_path(self, row: int, message: Path) -> None:
        places = (each.pose.position for each in message.poses)
        points = np.array([(place.x, place.y) for place in places])
        self._service.external_paths.take(row, message.header.frame_id, points)

    def _answer(self, act: Callable[[], tuple[bool, str]], request: Any, response: Any) -> Any:
        response.success, response.message = act()
        self.report()
        return response

    def _warn(self, text: str) -> None:
        self._run.tell(events=[Event(self._t, "wiring", text)])

    def report(self) -> None:
        """Pass on the service's events."""
        for event in drain(self._service.events):
            self._own_kinds.add(event.kind)
            self._run.tell(events=[event])
            self._events.publish(wire.from_event(self._number, event))
