"""The scenario's map for RViz and Foxglove."""

from __future__ import annotations

from array import array

from nav_msgs.msg import OccupancyGrid

from safety_auction_core.scenario.maps.nav2 import occupancy_grid
from safety_auction_ros import qos, topics
from safety_auction_ros.node import FleetNode


def publish_map(node: FleetNode) -> None:
    """Publish it once. The node keeps the publisher, which hands it to whoever comes later."""
    publisher = node.create_publisher(OccupancyGrid, topics.MAP, qos.LATCHED)
    if not (floor := node.scenario.map):
        return
    grid = OccupancyGrid()
    grid.header.frame_id, info = node.scenario.frame, grid.info
    grid.header.stamp = info.map_load_time = node.get_clock().now().to_msg()
    info.resolution, (info.height, info.width) = floor.cell, floor.free.shape
    info.origin.position.x, info.origin.position.y = floor.origin
    grid.data = array("b", occupancy_grid(floor).tobytes())  # A list is checked cell by cell.
    publisher.publish(grid)
