"""Tells when the Nav2 stacks and the fleet are ready for a trial's goals."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from std_srvs.srv import Trigger


class Readiness:
    """Call `missing` now and then, until it names nothing."""

    def __init__(self, node: Any, names: Sequence[str], fleet: bool) -> None:
        self._clients = {
            name: node.create_client(Trigger, f"/{name}/lifecycle_manager_navigation/is_active")
            for name in names
        }
        self._answers: dict[str, Any] = {}
        self._states = dict.fromkeys(names if fleet else (), "not started")
        node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 10)

    def missing(self) -> list[str]:
        stacks = [f"{name}'s Nav2" for name in self._clients if not self._is_active(name)]
        fleet = [
            f"{name} in the fleet ({why})" for name, why in self._states.items() if why != "ok"
        ]
        return stacks + fleet

    def _is_active(self, name: str) -> bool:
        client, answer = self._clients[name], self._answers.get(name)
        if answer is not None and answer.done() and answer.result().success:
            return True
        if client.service_is_ready() and (answer is None or answer.done()):
            self._answers[name] = client.call_async(Trigger.Request())
        return False

    def _on_diagnostics(self, report: Any) -> None:
        for status in report.status:
            if status.name.startswith("safety_auction") and status.hardware_id in self._states:
                self._states[status.hardware_id] = status.message
