"""Serves nodes: their subscriptions and services here, and all else through rclpy's executor.

That executor rebuilds its wait set in Python for every message, which costs over a quarter of a
step's rate. So this file, and no other, uses rclpy's private wait set, as `wait_for_message` does.

Even so, each wait costs time for every entity in the set, and a fleet's messages and entities both
grow with its robots. So a large set is served in batches, and what is not urgent has its own set.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from typing import Any

from rclpy.event_handler import EventHandler
from rclpy.executors import SingleThreadedExecutor, TimeoutException
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.service import Service
from rclpy.subscription import Subscription

_TURN = 0.05  # s between two turns of actions, clients, ROS timers and unhurried entities.
_EVENTS_TURN = 0.5  # s between two turns of QoS events.
_LAST_TURNS = 6
_SERVED_HERE = Subscription, Service, EventHandler
# A wait costs about a tenth of this for each entity, so waiting takes at most a tenth of a core.
_BATCH_PER_ENTITY = 50e-6  # s
_SHORTEST_BATCH = 0.001  # s. A shorter one saves too little to be worth its delay.
_LONGEST_BATCH = 0.01  # s. It bounds how late a message is seen.


@dataclass
class Timer:
    """While the callback runs, `due` is when it should have begun.

    A clock other than the steady one must move by messages, as only those end a wait early.
    """

    period: float
    callback: Callable[[], object]
    due: float
    clock: Callable[[], float] = time.monotonic


def serve(node: Any, timers: Sequence[Timer], done: Callable[[], bool]) -> Callable[[], None]:
    """`serve_all` for one node."""
    return serve_all([node], timers, done)


def serve_all(
    nodes: Sequence[Any],
    timers: Sequence[Timer],
    done: Callable[[], bool],
    unhurried: Collection[Any] = (),
) -> Callable[[], None]:
    """Run callbacks until `done`. Messages come before timers, so a late tick sees fresh ones.

    Returns what sends the last results of actions.

    Args:
        unhurried: The subscriptions and services that may wait for their turn.
    """
    turns = _ExecutorTurns(nodes)
    timers = [*timers, *turns.timers]
    context = nodes[0].context
    while not done():
        served = entities(nodes)
        urgent = _Inbox(context, [each for each in served if each not in unhurried])
        others = _Inbox(context, [each for each in served if each in unhurried])
        others_due = time.monotonic() if others.size else math.inf
        with urgent.wait_set, others.wait_set:
            while not done() and entities(nodes) == served:
                if time.monotonic() >= others_due:
                    others.receive(until=0.0)
                    others_due = time.monotonic() + _TURN  # So a long turn leaves time for steps.
                    continue  # A callback may have made or destroyed an entity.
                steady = min(timer.due for timer in timers if timer.clock is time.monotonic)
                urgent.receive(until=min(steady, others_due))
                _run_due(timers, done)

    def wind_down() -> None:
        for node in nodes:
            for subscription in [*node.subscriptions]:
                node.destroy_subscription(subscription)
            for service in [*node.services]:
                node.destroy_service(service)
        for _ in range(_LAST_TURNS):
            turns.take()
            time.sleep(_TURN)

    return wind_down


def entities(nodes: Sequence[Any]) -> list[Any]:
    """Return the subscriptions and the services."""
    found: list[Any] = []
    for node in nodes:
        found += node.subscriptions
        found += node.services
    return found


def _run_due(timers: Sequence[Timer], done: Callable[[], bool]) -> None:
    for timer in timers:
        if (late := timer.clock() - timer.due) >= 0 and not done():
            timer.due += late - late % timer.period  # Missed ticks are not made up.
            timer.callback()
            timer.due += timer.period


class _Inbox:
    """Subscriptions and services that are waited for together."""

    def __init__(self, context: Any, served: Sequence[Any]) -> None:
        self.size = len(served)
        self._subscriptions = _by_pointer(served, Subscription)
        self._services = _by_pointer(served, Service)
        sizes = len(self._subscriptions), 0, 0, 0, len(self._services), 0
        self.wait_set = rclpy_implementation.WaitSet(*sizes, context.handle)
        batch = min(_BATCH_PER_ENTITY * self.size, _LONGEST_BATCH)
        self._batch = batch if batch >= _SHORTEST_BATCH else 0.0  # s
        self._next_batch = 0.0

    def receive(self, until: float) -> None:
        """Serve what has come, or else what comes first before a time on the steady clock."""
        if (pause := min(self._next_batch, until) - time.monotonic()) > 0:
            time.sleep(pause)
        wait_set = self.wait_set
        wait_set.clear_entities()
        for subscription in self._subscriptions.values():
            wait_set.add_subscription(subscription.handle)
        for service in self._services.values():
            wait_set.add_service(service.handle)
        wait_set.wait(max(0, int((until - time.monotonic()) * 1e9)))
        subscriptions = wait_set.get_ready_entities("subscription")
        if subscriptions:
            self._next_batch = time.monotonic() + self._batch
        for pointer in subscriptions:
            _take(self._subscriptions[pointer])
        for pointer in wait_set.get_ready_entities("service"):
            _answer(self._services[pointer])


class _ExecutorTurns:
    """Lets rclpy's executor serve the rest.

    Its turn takes time quadratic in the waitables, so it is shown only QoS events that have come.

    Attributes:
        timers: They give it its turns.
    """

    def __init__(self, nodes: Sequence[Any]) -> None:
        self._nodes = nodes
        self._executor = executor = SingleThreadedExecutor(context=nodes[0].context)
        for node in nodes:
            executor.add_node(node)
        self._events: set[Any] = set()
        ready = executor.can_execute
        executor.can_execute = lambda each: self._serves(each) and ready(each)
        now = time.monotonic()
        self._turn = Timer(_TURN, self.take, now)
        self.timers = [Timer(_EVENTS_TURN, self._look_for_events, now), self._turn]

    def take(self) -> None:
        with suppress(TimeoutException):
            while True:
                task = self._executor.wait_for_ready_callbacks(timeout_sec=0)[0]
                task()
                task.result()  # Raises what the callback raised.
        self._events.clear()
        busy = any(map(_has_more_than_events, self._nodes))
        self._turn.period = _TURN if busy else _EVENTS_TURN

    def _serves(self, entity: Any) -> bool:
        """With subscriptions, a turn would drag on for as long as their messages keep coming."""
        return entity in self._events or not isinstance(entity, _SERVED_HERE)

    def _look_for_events(self) -> None:
        waitables = (each for node in self._nodes for each in node.waitables)
        handlers = [each for each in waitables if isinstance(each, EventHandler)]
        if not handlers:
            return
        sizes = 0, 0, 0, 0, 0, len(handlers)
        wait_set = rclpy_implementation.WaitSet(*sizes, self._nodes[0].context.handle)
        with wait_set:
            for handler in handlers:
                handler.add_to_wait_set(wait_set)
            wait_set.wait(0)
            self._events = {handler for handler in handlers if handler.is_ready(wait_set)}


def _has_more_than_events(node: Any) -> bool:
    actions = (each for each in node.waitables if not isinstance(each, EventHandler))
    return any(chain(actions, node.clients, node.timers, node.guards))


def _by_pointer(served: Sequence[Any], kind: Any) -> dict[int, Any]:
    return {each.handle.pointer: each for each in served if isinstance(each, kind)}


def _take(subscription: Any) -> None:
    with (handle := subscription.handle):
        for _ in range(subscription.qos_profile.depth):
            if not (taken := handle.take_message(subscription.msg_type, subscription.raw)):
                break
            subscription.callback(taken[0])


def _answer(service: Any) -> None:
    request, header = service.handle.service_take_request(service.srv_type.Request)
    if request is not None:
        service.send_response(service.callback(request, service.srv_type.Response()), header)
