"""Live keep-out masks. The bridge checks each one, and passes on the one that is in force."""

from __future__ import annotations

from collections.abc import Callable

from nav_msgs.msg import OccupancyGrid

from safety_auction_core.floor.site import Rules, closure_of
from safety_auction_core.monitor.frames import planar, rigid
from safety_auction_core.scenario.maps.grid import read_grid
from safety_auction_ros import qos, topics
from safety_auction_ros.node import FleetNode


def closure_in(message: OccupancyGrid, frame: str) -> Rules:
    """Return the rule that a mask makes, if it closes any cell.

    Raises:
        ValueError: It is malformed, or in another frame. The message says which.
    """
    if (given := message.header.frame_id).lstrip("/") != frame.lstrip("/"):
        raise ValueError(f"it is in frame {given!r}, not {frame!r}")
    info = message.info
    place, turn = info.origin.position, info.origin.orientation
    quaternion = turn.x, turn.y, turn.z, turn.w
    yaw = planar(rigid(0.0, 0.0, 0.0, *quaternion))[2] if any(quaternion) else 0.0
    origin = place.x, place.y, float(yaw)
    return closure_of(read_grid(message.data, info.width, info.height, info.resolution, origin))


def follow_masks(node: FleetNode, take: Callable[[Rules], None]) -> None:
    """Hand on each mask that the bridge puts in force."""

    def on_mask(message: OccupancyGrid) -> None:
        try:
            closure = closure_in(message, node.scenario.frame)
        except ValueError as error:
            node.complain(f"keep-out mask ignored: {error}")
        else:
            take(closure)

    node.create_subscription(OccupancyGrid, topics.CLOSED, on_mask, qos.LATCHED)
