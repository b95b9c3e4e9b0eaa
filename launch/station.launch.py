"""The auctioneer and the bridge, for agents on other machines."""

from typing import Any

from safety_auction.description import describe


def generate_launch_description() -> Any:
    return describe("station")
