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


def serve_emergency_stop(node: FleetNode, hold: Callable[[bool], None]) -> None:
    """A change of scenario keeps the stop too."""
    file, real = node.kept("emergency_stop"), node.backend == "topics"

    def switch(stop: bool, request: Any, response: Any) -> Any:
        hold(stop)
        response.success, response.message = True, "stopped until /resume" if stop else "resumed"
        try:
            if real and stop:
                file.parent.mkdir(parents=True, exist_ok=True)
                _create(file)
            elif real and file.exists():
                file.unlink()
        except OSError as error:
            response.message += f", but a restart will undo that: {file}: {error.strerror}"
            node.get_logger().error(response.message)
        return response

    node.create_service(Trigger, topics.EMERGENCY_STOP, partial(switch, True))
    node.create_service(Trigger, topics.RESUME, partial(switch, False))
    if real and file.exists():
        hold(True)
        print(f"The emergency stop still holds ({file}): call {topics.RESUME}", flush=True)


def _create(file: Path) -> None:
    """Make a file that outlasts a power cut."""
    for path, flags in ((file, os.O_CREAT | os.O_NOFOLLOW), (file.parent, 0)):
        handle = os.open(path, os.O_RDONLY | flags, 0o666)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
