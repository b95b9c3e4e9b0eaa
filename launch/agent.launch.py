"""One robot's agent, with a valuation that only this machine has."""

from typing import Any

from safety_auction.description import describe


def generate_launch_description() -> Any:
    return describe("agent")
