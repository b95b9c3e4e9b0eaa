"""Every node of any scenario, on this machine."""

from typing import Any

from safety_auction.description import describe


def generate_launch_description() -> Any:
    return describe("fleet")
