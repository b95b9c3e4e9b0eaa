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
    """The file is the ROS domain's, as the services are, so a change of scenario keeps it too."""
    home = os.path.expanduser(os.environ.get("ROS_HOME") or "~/.ros")
    file = Path(home, "safety_auction", f"emergency_stop.{node.context.get_domain_id()}")
    real = node.backend == "topics"

    def switch(stop: bool, request: Any, response: Any) -> Any:
        hold(stop)
        response.success, response.message = True, "stopped until /resume" if stop else "resumed"
        try:
            if real and stop:
                file.parent.mkdir(parents=True, exist_ok=True)
                file.touch()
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
