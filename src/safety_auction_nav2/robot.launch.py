"""One robot's Nav2, rewired for a fleet. See docs/nav2.md."""

from typing import Any

from safety_auction_nav2.description import describe


def generate_launch_description() -> Any:
    return describe()
