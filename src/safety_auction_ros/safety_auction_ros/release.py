"""Which releases of ROS 2 will do. tools/setup.sh has the same rule."""

import os

from safety_auction_core.errors import SafetyAuctionError


def require_jazzy() -> None:
    """Releases are named in alphabetical order. The wheels set no name."""
    if "" < (name := os.environ.get("ROS_DISTRO", "")) < "jazzy":
        raise SafetyAuctionError(
            f"ROS 2 {name} is too old to keep a simulation off the network: source Jazzy or "
            "later, or use ./run in a shell without ROS"
        )
