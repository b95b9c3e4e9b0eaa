"""Carries goals, plans, joins and leaves to the core's desk, and its events to all who listen."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from std_srvs.srv import Trigger

from robotarium_bridge.plants import Plant
from safety_auction_core.arrays import Floats
from safety_auction_core.runs.run import Run
from safety_auction_core.service.desk import Desk
from safety_auction_core.service.orders import FAILED, Order
from safety_auction_core.values import Event, Reading, drain
from safety_auction_core.watch.frames import planar, rigid
from safety_auction_msgs import msg
from safety_auction_ros import qos, topics, wire
from safety_auction_ros.node import FleetNode
from safety_auction_ros.offer import Offer


class Requests:
    def __init__(self, node: FleetNode, desk: Desk, plant: Plant, run: Run, number: int) -> None:
        self._node, self._desk, self._run, self._number = node, desk, run, number
        self._events = node.create_publisher(msg.Event, topics.EVENTS, qos.RECORD)
        self._own_kinds: set[str] = set()
        self._offer = offer = Offer.of(node.scenario, node.real_time)
        if offer.goals:
            desk.goals.prepare()
        for row, name in offer.goals.items():
            node.create_subscription(PoseStamped, name, partial(self._order, row), qos.GOALS)
        for row, name in offer.paths.items():
            node.create_subscription(Path, name, partial(self._on_path, row), qos.LATEST)

        def join(row: int) -> tuple[bool, str]:
            return desk.join(row, plant.read(node.now())[0])

        for names, act in ((offer.joins, join), (offer.leaves, desk.leave)):
            for row, name in names.items():
                node.create_service(Trigger, name, partial(self._answer, partial(act, row)))
        self._navigators = []
        if offer.actions:
            from robotarium_bridge.navigator import Navigator  # It needs nav2_msgs.

            self._navigators = [
                Navigator(node, name, row, desk, partial(self._order, row))
                for row, name in offer.actions.items()
            ]

    @property
    def given(self) -> Floats | None:
        """The goals by which the run is judged."""
        return self._desk.goals.given if self._offer.goals else None

    def review(self, now: float, t: float, reading: Reading) -> None:
        if self._offer.joins:
            self._desk.review(now, t, reading)
            for navigator in self._navigators:
                navigator.review(t, reading.states)
            self._report()

    def hear(self, event: Event) -> None:
        """Take an event from the graph, on which our own come back to us."""
        if event.kind not in self._own_kinds:
            self._run.tell(events=[event])
            self._desk.goals.hear(event)

    def close(self) -> None:
        self._node.owes_results = bool(self._desk.goals.open)
        for row in list(self._desk.goals.open):
            self._desk.goals.end(row, FAILED, "the bridge has stopped")
        self._report()

    def _order(self, row: int, message: PoseStamped) -> Order | None:
        if self._node.owes_results:  # The log is closed, and nothing would drive.
            return None
        place, turn = message.pose.position, message.pose.orientation
        quaternion = turn.x, turn.y, turn.z, turn.w
        heading = math.nan  # A quaternion of zeros asks for none.
        if any(quaternion):
            heading = planar(rigid(0.0, 0.0, 0.0, *quaternion))[2]
            heading = heading if math.isfinite(heading) else math.inf
        order = self._desk.order(
            row, message.header.frame_id, np.array([place.x, place.y, heading])
        )
        self._report()
        return order

    def _on_path(self, row: int, message: Path) -> None:
        places = (each.pose.position for each in message.poses)
        points = np.array([(place.x, place.y) for place in places])
        self._desk.courses.take(row, message.header.frame_id, points)

    def _answer(self, act: Callable[[], tuple[bool, str]], request: Any, response: Any) -> Any:
        response.success, response.message = act()
        self._report()
        return response

    def _report(self) -> None:
        for event in drain(self._desk.events):
            self._own_kinds.add(event.kind)
            self._run.tell(events=[event])
            self._events.publish(wire.from_event(self._number, event))
