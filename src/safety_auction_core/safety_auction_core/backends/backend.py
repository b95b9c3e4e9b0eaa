"""What a simulated backend must do."""

from __future__ import annotations

from typing import Protocol

from safety_auction_core.arrays import Floats
from safety_auction_core.backends.kinematic import Kinematic
from safety_auction_core.backends.robotarium import Robotarium
from safety_auction_core.errors import SafetyAuctionError
from safety_auction_core.scenario.consistency import require_routes
from safety_auction_core.scenario.spec import Scenario


class Backend(Protocol):
    truth: Floats  # (N, n), the states as they are, for the log.

    def read(self) -> Floats:
        """Return the states, (N, n), as measured."""

    def apply(self, commands: Floats) -> Floats:
        """Send commands, (N, m), and advance a step. Return what the robots did in it."""

    def close(self) -> list[str]:
        """Stop the robots, and return the errors that the backend itself counted."""


def simulator(name: str, scenario: Scenario) -> Backend:
    if name == "topics":
        raise SafetyAuctionError("--backend topics needs ROS: use ./run or ros2 launch")
    require_routes(scenario)
    return Robotarium(scenario) if name == "robotarium" else Kinematic(scenario)
