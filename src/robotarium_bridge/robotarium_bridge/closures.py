"""Puts the live keep-out masks and the live page's boxes in force, or refuses a mask."""

from __future__ import annotations

from collections.abc import Callable

from nav_msgs.msg import OccupancyGrid

from safety_auction_core.safety.guard.guard import Guard
from safety_auction_core.scenario.spec import Keepout
from safety_auction_core.service.closed_areas import Boxes, ClosedAreas
from safety_auction_msgs import msg
from safety_auction_ros import qos, topics, wire
from safety_auction_ros.closure import Closure, mask_in
from safety_auction_ros.node import FleetNode


def serve_closures(
    node: FleetNode,
    guard: Guard,
    areas: ClosedAreas,
    tell: Callable[..., None],
    show: Callable[[Keepout], None],
) -> None:
    """The guard holds a closure at once. The other nodes get it from us, also after a restart."""
    frame, closure = node.scenario.frame, Closure(guard.take_closure)
    masks = node.create_publisher(OccupancyGrid, topics.CLOSED, qos.LATCHED)
    boxes = node.create_publisher(msg.ClosedAreas, topics.CLOSED_AREAS, qos.LATCHED)
    none = OccupancyGrid()
    none.header.frame_id = frame
    none.info.resolution, none.info.width, none.info.height, none.data = 1.0, 1, 1, [-1]
    masks.publish(none)  # An earlier bridge's mask is over.

    def on_mask(message: OccupancyGrid) -> None:
        try:
            mask = mask_in(message, frame)
        except ValueError as error:
            text = f"the mask on {topics.KEEPOUT} is refused, and the last one stands: {error}"
            tell(kind="keepout_refused", text=text)
            return
        closure.take_mask(mask)
        masks.publish(message)
        show(mask)
        closed = "nothing" if mask.free.all() else "its occupied cells"
        tell(kind="keepout_taken", text=f"a new keep-out mask closes {closed}")

    def on_boxes(closed: Boxes) -> None:
        closure.take_boxes(closed)
        boxes.publish(msg.ClosedAreas(corners=wire.floats([(b.min, b.max) for b in closed])))

    node.create_subscription(OccupancyGrid, topics.KEEPOUT, on_mask, qos.LATCHED)
    areas.follow(on_boxes)
