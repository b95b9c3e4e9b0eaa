"""Serves a node: its subscriptions and services at once, and all else through rclpy's executor.

That executor rebuilds its wait set in Python for every message, which costs over a quarter of a
step's rate. So this file, and no other, uses rclpy's private wait set, as `wait_for_message` does.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from rclpy.event_handler import EventHandler
from rclpy.executors import SingleThreadedExecutor, TimeoutException
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.service import Service
from rclpy.subscription import Subscription

_BUSY = 0.05  # s between the executor's turns, while a node has actions, clients or ROS timers,
_IDLE = 0.5  # and while it has only QoS events.
_LAST_TURNS = 6


@dataclass
class Timer:
    """While the callback runs, `due` is when it should have begun.

    A clock other than the steady one must move by messages, as only those end a wait early.
    """

    period: float
    callback: Callable[[], None]
    due: float
    clock: Callable[[], float] = time.monotonic


def serve(node: Any, timers: Sequence[Timer], done: Callable[[], bool]) -> Callable[[], None]:
    """`serve_all` for one node."""
    return serve_all([node], timers, done)


def serve_all(
    nodes: Sequence[Any], timers: Sequence[Timer], done: Callable[[], bool]
) -> Callable[[], None]:
    """Run callbacks until `done`. Messages come before timers, so a late tick sees fresh ones.

    Returns what sends the last results of actions.
    """
    executor = SingleThreadedExecutor(context=nodes[0].context)
    for node in nodes:
        executor.add_node(node)
    ready = executor.can_execute  # A turn must not drag on for as long as our messages keep coming.
    executor.can_execute = lambda each: not isinstance(each, Subscription | Service) and ready(each)

    def take_turn() -> None:
        with suppress(TimeoutException):
            while True:
                task = executor.wait_for_ready_callbacks(timeout_sec=0)[0]
                task()
                task.result()  # Raises what the callback raised.
        turn.period = _BUSY if any(map(_busy, nodes)) else _IDLE

    turn = Timer(_BUSY, take_turn, time.monotonic())
    while not done():
        served = _served(nodes)
        subscriptions, services = ({each.handle.pointer: each for each in kind} for kind in served)
        sizes = len(subscriptions), 0, 0, 0, len(services), 0
        waiting = rclpy_implementation.WaitSet(*sizes, nodes[0].context.handle)
        with waiting:
            while not done() and _served(nodes) == served:
                steady = (timer.due for timer in (turn, *timers) if timer.clock is time.monotonic)
                _receive(waiting, subscriptions, services, min(steady) - time.monotonic())
                for timer in (*timers, turn):
                    if (late := timer.clock() - timer.due) >= 0 and not done():
                        timer.due += late - late % timer.period  # Missed ticks are not made up.
                        timer.callback()
                        timer.due += timer.period

    def wind_down() -> None:
        for node in nodes:
            for subscription in [*node.subscriptions]:
                node.destroy_subscription(subscription)
            for service in [*node.services]:
                node.destroy_service(service)
        for _ in range(_LAST_TURNS):
            take_turn()
            time.sleep(_BUSY)

    return wind_down


def _busy(node: Any) -> bool:
    actions = (each for each in node.waitables if not isinstance(each, EventHandler))
    return bool([*actions, *node.clients, *node.timers, *node.guards])


def _served(nodes: Sequence[Any]) -> tuple[list[Any], list[Any]]:
    subscriptions = [each for node in nodes for each in node.subscriptions]
    return subscriptions, [each for node in nodes for each in node.services]


def _receive(
    waiting: Any, subscriptions: dict[int, Any], services: dict[int, Any], patience: float
) -> None:
    """Wait for the subscriptions and services, given by their pointers, and serve them."""
    waiting.clear_entities()
    for subscription in subscriptions.values():
        waiting.add_subscription(subscription.handle)
    for service in services.values():
        waiting.add_service(service.handle)
    waiting.wait(max(0, int(patience * 1e9)))
    for pointer in waiting.get_ready_entities("subscription"):
        _take(subscriptions[pointer])
    for pointer in waiting.get_ready_entities("service"):
        _answer(services[pointer])


def _take(subscription: Any) -> None:
    with (handle := subscription.handle):
        for _ in range(subscription.qos_profile.depth):
            if not (taken := handle.take_message(subscription.msg_type, False)):
                break
            subscription.callback(taken[0])


def _answer(service: Any) -> None:
    request, header = service.handle.service_take_request(service.srv_type.Request)
    if request is not None:
        service.send_response(service.callback(request, service.srv_type.Response()), header)
