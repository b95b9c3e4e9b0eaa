"""Takes the live keep-out masks, or refuses them."""

from __future__ import annotations

from collections.abc import Callable

from nav_msgs.msg import OccupancyGrid

from safety_auction_core.safety.guard.guard import Guard
from safety_auction_ros import qos, topics
from safety_auction_ros.keepout import closure_in
from safety_auction_ros.node import FleetNode


def serve_masks(node: FleetNode, guard: Guard, tell: Callable[..., None]) -> None:
    """The guard holds a mask at once. The other nodes get it from us, also after a restart."""
    frame = node.scenario.frame
    in_force = node.create_publisher(OccupancyGrid, topics.CLOSED, qos.LATCHED)
    none = OccupancyGrid()
    none.header.frame_id = frame
    none.info.resolution, none.info.width, none.info.height, none.data = 1.0, 1, 1, [-1]
    in_force.publish(none)  # An earlier bridge's mask is over.

    def on_mask(message: OccupancyGrid) -> None:
        try:
            closure = closure_in(message, frame)
        except ValueError as error:
            text = f"the mask on {topics.KEEPOUT} is refused, and the last one stands: {error}"
            tell(kind="keepout_refused", text=text)
            return
        guard.take_mask(closure)
        in_force.publish(message)
        closed = "its occupied cells" if closure else "nothing"
        tell(kind="keepout_taken", text=f"a new keep-out mask closes {closed}")

    node.create_subscription(OccupancyGrid, topics.KEEPOUT, on_mask, qos.LATCHED)
