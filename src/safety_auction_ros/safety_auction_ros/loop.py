"""Serves a node's subscriptions, services and timers, in place of rclpy's executor.

That executor rebuilds its wait set in Python for every message, which costs more than a whole
control step of ours. This loop waits as `rclpy.wait_for_message` does, on a set that is fixed.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from rclpy.impl.implementation_singleton import rclpy_implementation


@dataclass
class Timer:
    """On the steady clock. While the callback runs, `due` is when it should have begun."""

    period: float
    callback: Callable[[], None]
    due: float


def serve(node: Any, timers: Sequence[Timer], done: Callable[[], bool]) -> None:
    """Run callbacks until `done`. Messages come before timers, so a late tick sees fresh ones."""
    subscriptions, services = list(node.subscriptions), list(node.services)
    sizes = len(subscriptions), 0, 0, 0, len(services), 0
    waiting = rclpy_implementation.WaitSet(*sizes, node.context.handle)
    with waiting:
        while not done():
            waiting.clear_entities()
            for subscription in subscriptions:
                waiting.add_subscription(subscription.handle)
            for service in services:
                waiting.add_service(service.handle)
            pause = min(timer.due for timer in timers) - time.monotonic()
            waiting.wait(max(0, int(pause * 1e9)))
            _take(subscriptions, waiting.get_ready_entities("subscription"))
            _answer(services, waiting.get_ready_entities("service"))
            for timer in timers:
                if (late := time.monotonic() - timer.due) >= 0 and not done():
                    timer.due += late - late % timer.period  # Missed ticks are not made up.
                    timer.callback()
                    timer.due += timer.period


def _take(subscriptions: list[Any], ready: list[int]) -> None:
    for subscription in subscriptions:
        handle = subscription.handle
        if handle.pointer in ready and (taken := handle.take_message(subscription.msg_type, False)):
            subscription.callback(taken[0])


def _answer(services: list[Any], ready: list[int]) -> None:
    for service in services:
        if service.handle.pointer in ready:
            request, header = service.handle.service_take_request(service.srv_type.Request)
            if request is not None:
                response = service.callback(request, service.srv_type.Response())
                service.send_response(response, header)
