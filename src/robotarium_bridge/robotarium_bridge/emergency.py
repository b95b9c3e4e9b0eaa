"""/emergency_stop and /resume. For real robots a file keeps the stop through a restart."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from std_srvs.srv import Trigger

from safety_auction_ros import topics
from safety_auction_ros.node import FleetNode


def serve_emergency_stop(node: FleetNode, hold: Callable[[bool], None]) -> Callable[[bool], str]:
    """Return the switch that the services use. A change of scenario keeps the stop too."""
    file, real = node.kept("emergency_stop"), node.backend == "topics"

    def switch(stop: bool) -> str:
        hold(stop)
        outcome = "stopped until /resume" if stop else "resumed"
        try:
            if real and stop:
                file.parent.mkdir(parents=True, exist_ok=True)
                _create(file)
            elif real and file.exists():
                file.unlink()
        except OSError as error:
            outcome += f", but a restart will undo that: {file}: {error.strerror}"
            node.get_logger().error(outcome)
        return outcome

    def answer(stop: bool, request: Any, response: Any) -> Any:
        response.success, response.message = True, switch(stop)
        return response

    node.create_service(Trigger, topics.EMERGENCY_STOP, partial(answer, True))
    node.create_service(Trigger, topics.RESUME, partial(answer, False))
    if real and file.exists():
        hold(True)
        print(f"The emergency stop still holds ({file}): call {topics.RESUME}", flush=True)
    return switch


def _create(file: Path) -> None:
    """Make a file that outlasts a power cut."""
    for path, flags in ((file, os.O_CREAT | os.O_NOFOLLOW), (file.parent, 0)):
        handle = os.open(path, os.O_RDONLY | flags, 0o666)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
