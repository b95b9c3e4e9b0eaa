"""What is closed during a run: a live keep-out mask, and the boxes of the live page."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from nav_msgs.msg import OccupancyGrid

from safety_auction_core.floor.site import Rules, closure_of, closure_of_boxes
from safety_auction_core.monitor.frames import planar, rigid
from safety_auction_core.scenario.maps.grid import read_grid
from safety_auction_core.scenario.spec import Keepout
from safety_auction_core.service.closed_areas import Boxes, boxes_of
from safety_auction_msgs import msg
from safety_auction_ros import qos, topics
from safety_auction_ros.node import FleetNode


def mask_in(message: OccupancyGrid, frame: str) -> Keepout:
    """Read a keep-out mask.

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
    return read_grid(message.data, info.width, info.height, info.resolution, origin)


class Closure:
    """Joins the latest mask and the latest boxes, and hands on the whole after each change."""

    def __init__(self, take: Callable[[Rules], None]) -> None:
        self._take = take
        self._of_mask: Rules = ()
        self._of_boxes: Rules = ()

    def take_mask(self, mask: Keepout) -> None:
        self._of_mask = closure_of(mask)
        self._take(self._of_mask + self._of_boxes)

    def take_boxes(self, boxes: Boxes) -> None:
        self._of_boxes = closure_of_boxes(boxes)
        self._take(self._of_mask + self._of_boxes)


def follow_closure(node: FleetNode, take: Callable[[Rules], None]) -> None:
    """Hand on each closure that the bridge puts in force."""
    closure = Closure(take)

    def on_mask(message: OccupancyGrid) -> None:
        try:
            mask = mask_in(message, node.scenario.frame)
        except ValueError as error:
            node.complain(f"keep-out mask ignored: {error}")
        else:
            closure.take_mask(mask)

    def on_boxes(message: msg.ClosedAreas) -> None:
        try:
            boxes = boxes_of(np.reshape(message.corners, (-1, 4)).tolist())
        except ValueError as error:
            node.complain(f"closed areas ignored: {error}")
        else:
            closure.take_boxes(boxes)

    node.create_subscription(OccupancyGrid, topics.CLOSED, on_mask, qos.LATCHED)
    node.create_subscription(msg.ClosedAreas, topics.CLOSED_AREAS, on_boxes, qos.LATCHED)
