"""Makes Nav2's progress checker patient while the fleet holds the robot, and only then.

A controller can also stall by itself, and then Nav2 must recover as soon as it would alone.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

import rclpy
from rcl_interfaces.srv import SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions

from safety_auction_core.shell.exits import catch_signals
from safety_auction_msgs.msg import Bodies
from safety_auction_ros import qos, topics

# A fleet that has been silent for so long sends no commands either, which holds the robot too.
_SILENT_FLEET_SECONDS = 1.0
_REVIEW_PERIOD = 0.5  # s
# A setting is sent again after so long, as the controller server may have been restarted.
_REPEAT_SECONDS = 5.0
# Nav2 may take so long to come up, and a refusal before then is no fault.
_START_UP_SECONDS = 60.0


class Patience:
    """A checker gets its own allowance back once the robot has been free for that long."""

    def __init__(self, node: Any, clock: Callable[[], float] = time.monotonic) -> None:
        self._node = node
        self._clock = clock
        self._robot = node.get_namespace().strip("/")
        checkers = node.declare_parameter("checkers", ["progress_checker"]).value
        allowances = node.declare_parameter("allowances", [10.0]).value
        self._own = dict(zip(checkers, allowances, strict=True))
        self._patience = node.declare_parameter("patience", 3600.0).value
        self._began = self._heard = self._held = self._sent = clock()
        self._setting: dict[str, float] = {}
        self._client = node.create_client(SetParameters, "controller_server/set_parameters")
        node.create_subscription(Bodies, topics.BODIES, self._on_bodies, qos.LATEST)
        node.create_timer(_REVIEW_PERIOD, self._review)

    def _on_bodies(self, bodies: Any) -> None:
        self._heard = self._clock()
        if dict(zip(bodies.robots, bodies.held, strict=True)).get(self._robot, True):
            self._held = self._heard

    def _review(self) -> None:
        now = self._clock()
        if now > self._heard + _SILENT_FLEET_SECONDS:
            self._held = now
        setting = {
            f"{checker}.movement_time_allowance": own if now > self._held + own else self._patience
            for checker, own in self._own.items()
        }
        due = setting != self._setting or now > self._sent + _REPEAT_SECONDS
        if due and self._client.service_is_ready():
            self._setting = setting
            self._sent = now
            changes = [Parameter(name, value=value) for name, value in setting.items()]
            request = SetParameters.Request(parameters=[c.to_parameter_msg() for c in changes])
            self._client.call_async(request).add_done_callback(self._on_answer)

    def _on_answer(self, answer: Any) -> None:
        for result in answer.result().results:
            # Until it is configured, the controller server has no checkers. We then ask again.
            if not result.successful and self._clock() > self._began + _START_UP_SECONDS:
                text = f"Nav2's progress checker keeps its allowance: {result.reason}"
                self._node.get_logger().warning(text, throttle_duration_sec=30.0)


def main() -> int:
    caught = catch_signals()
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node("patience", start_parameter_services=False)
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    Patience(node)
    while not caught.is_set():
        executor.spin_once()
    rclpy.try_shutdown()
    return 0
