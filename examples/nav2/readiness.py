"""Tells when the Nav2 stacks and the fleet are ready for a trial's goals."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from std_srvs.srv import Trigger


class Readiness:
    """Call `missing` now and then, until it names nothing."""

    def __init__(self, node: Any, names: Sequence[str], fleet: bool) -> None:
        self._node = node
        self._clients = {
            name: node.create_client(Trigger, f"/{name}/lifecycle_manager_navigation/is_active")
            for name in names
        }
        self._active: set[str] = set()
        self._states = dict.fromkeys(names if fleet else (), "not started")
        node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 10)

    def missing(self) -> list[str]:
        inactive = [name for name in self._clients if name not in self._active]
        for name in inactive:
            if (client := self._clients[name]).service_is_ready():
                answer = client.call_async(Trigger.Request())
                answer.add_done_callback(partial(self._on_answer, name))
        unfit = [f"{name} in the fleet ({why})" for name, why in self._states.items() if why != "ok"]
        return [f"{name}'s Nav2" for name in inactive] + unfit

    def close(self) -> None:
        for client in self._clients.values():
            self._node.destroy_client(client)

    def _on_answer(self, name: str, answer: Any) -> None:
        if answer.result().success:
            self._active.add(name)

    def _on_diagnostics(self, report: Any) -> None:
        for status in report.status:
            if status.name.startswith("safety_auction") and status.hardware_id in self._states:
                self._states[status.hardware_id] = status.message
