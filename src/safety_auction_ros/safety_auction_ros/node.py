"""What every node does to start and to end."""

from __future__ import annotations

import gc
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import rclpy
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions

from safety_auction_core.errors import SafetyAuctionError
from safety_auction_core.monitor.clock import SteadyTime
from safety_auction_core.scenario.margins import REAL, assumptions, with_margins
from safety_auction_core.scenario.namespaces import namespaces
from safety_auction_core.scenario.reader import load_scenario
from safety_auction_core.scenario.spec import Scenario
from safety_auction_core.shell.exits import catch_signals, exit_code
from safety_auction_core.shell.options import CHOICES
from safety_auction_ros.launcher import orphaned
from safety_auction_ros.loop import Timer, entities, serve_all
from safety_auction_ros.release import require_jazzy
from safety_auction_ros.terminal import queued_output

_Value = TypeVar("_Value", str, bool, int)
_CHECK_LAUNCHER = 0.05  # s


@cache
def _public_scenario(path: str) -> Scenario:
    """The nodes of a process read the file once."""
    return load_scenario(path).public()


class FleetNode(Node):
    """A node with the fleet's scenario, less the valuations. It offers no parameter services.

    Args:
        namespace, parameters: For a node that shares its process, and so its command line.

    Attributes:
        assumptions: By key, a sentence on each margin for real robots that is only assumed.
        done: Set it to end the process.
        owes_results: Set it if `finish` has ended actions.
        now: The fleet's steady clock, s: `simulated_time` if there is that.
    """

    def __init__(self, name: str, namespace: str | None = None, **parameters: str | int) -> None:
        parameters["start_type_description_service"] = False
        super().__init__(
            name,
            namespace=namespace,
            start_parameter_services=False,
            parameter_overrides=[Parameter(key, value=value) for key, value in parameters.items()],
        )
        self.backend = self.choice("backend")
        follows = self.get_parameter("use_sim_time").value
        self.simulated_time = SteadyTime(self.stamp) if follows else None
        self.now: Callable[[], float] = self.simulated_time or time.monotonic
        self.real_time = self.setting("real_time", True) or self.backend == "topics" or follows
        if not (path := self.setting("scenario", "")):
            raise SafetyAuctionError(f"the {name} needs the parameter `scenario`")
        stated, real = _public_scenario(path), self.backend == "topics"
        self.scenario = with_margins(stated, REAL if real else None)
        self.assumptions = assumptions(stated, REAL) if real else {}
        self.spaces = namespaces(self.scenario.names)
        self.ticks: list[Timer] = []
        self.unhurried: set[Any] = set()
        self.done = self.owes_results = False

    def setting(self, name: str, default: _Value) -> _Value:
        value: _Value = self.declare_parameter(name, default).value
        return value

    def choice(self, name: str) -> Any:
        value = self.setting(name, CHOICES[name][0])
        if value not in CHOICES[name]:
            raise SafetyAuctionError(f"{name} must be one of {CHOICES[name]}, but is {value!r}")
        return value

    def kept(self, name: str) -> Path:
        """Return a file that outlasts the node. It is the ROS domain's, as the services are."""
        home = os.path.expanduser(os.environ.get("ROS_HOME") or "~/.ros")
        return Path(home, "safety_auction", f"{name}.{self.context.get_domain_id()}")

    def stamp(self) -> float:
        """Return the time that messages are stamped with, s."""
        return float(self.get_clock().now().nanoseconds) * 1e-9

    def every(
        self,
        period: float,
        callback: Callable[[], object],
        clock: Callable[[], float] = time.monotonic,
    ) -> Timer:
        self.ticks.append(Timer(period, callback, clock() + period, clock))
        return self.ticks[-1]

    @contextmanager
    def without_hurry(self) -> Iterator[None]:
        """The subscriptions and services that are made meanwhile are served only in turns."""
        before = entities([self])
        yield
        self.unhurried |= set(entities([self])).difference(before)

    def complain(self, text: str) -> None:
        self.get_logger().error(text, throttle_duration_sec=2.0)

    def finish(self, interrupted: bool) -> int:
        """Called however the node ends, while it can still publish. Returns the exit code."""
        return 0


def spin(*makers: Callable[[], FleetNode]) -> int:
    """Run nodes until one is done, a signal comes, or the process `launcher` ends."""

    def command() -> int:
        require_jazzy()
        # rclpy's own handlers would end the context before the bridge could send its zeros.
        caught = catch_signals()
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
        try:
            nodes = [make() for make in makers]
            launcher = nodes[0].setting("launcher", 0)

            def done() -> bool:
                return caught.is_set() or any(node.done for node in nodes)

            def follow_launcher() -> None:
                if launcher and orphaned(launcher):
                    caught.set()

            if launcher:
                nodes[0].every(_CHECK_LAUNCHER, follow_launcher)
            gc.freeze()  # Or a full collection would walk all the imports in mid-step.
            wind_down = None
            try:
                timers = [timer for node in nodes for timer in node.ticks]
                unhurried = {each for node in nodes for each in node.unhurried}
                wind_down = serve_all(nodes, timers, done, unhurried)
            finally:
                follow_launcher()  # A broken pipe may have told us first.
                code = max(node.finish(caught.is_set()) for node in nodes)
                if wind_down is not None and any(node.owes_results for node in nodes):
                    wind_down()
                for node in nodes:
                    node.destroy_node()
            return code
        finally:
            rclpy.try_shutdown()

    with queued_output():
        return exit_code(command)
