"""The paper's experiment, in real time."""

from typing import Any

from safety_auction.description import describe


def generate_launch_description() -> Any:
    return describe("fleet", "four_agent")
