"""The stops at which a polygon has no room for its heading, or no way out."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from safety_auction_core.arrays import as_points, as_vectors
from safety_auction_core.navigation.aisles import Aisles
from safety_auction_core.scenario.spec import Robot


def wedged(robot: Robot, aisles: Aisles | None) -> Iterator[str]:
    """Yield a sentence for each such stop."""
    if not (aisles and robot.is_polygon):
        return
    for name, pose in (("start", robot.start), ("goal", robot.goal)):
        if pose and len(pose) > 2 and not _fits(robot, aisles, pose):
            yield f"{robot.name}: its footprint does not fit its {name} at the heading {pose[2]:g}"
    if robot.limits.reverse_speed != 0:
        return
    waypoints = [(f"waypoint {k}", point[:2]) for k, point in enumerate(robot.via, start=1)]
    turning_back = [("goal", robot.goal[:2])] if robot.goal and robot.trips > 1 else []
    for name, stop in (("start", robot.start), *waypoints, *turning_back):
        if stop and _faces_dead_end(aisles, stop):
            yield (
                f"{robot.name} cannot leave its {name}: that lies in a dead end with no room to "
                "turn, and limits.reverse_speed is 0"
            )


def _fits(robot: Robot, aisles: Aisles, pose: tuple[float, ...]) -> bool:
    corners = complex(*pose[:2]) + as_points(np.array(robot.footprint)) * np.exp(1j * pose[2])
    return bool(aisles.distance(as_vectors(corners))[0].min() >= 0)


def _faces_dead_end(aisles: Aisles, stop: tuple[float, ...]) -> bool:
    """A robot that has driven to a stop faces away from the gate. At its start it has a heading."""
    held = aisles.hold(np.array([complex(*stop[:2])]))[0]
    behind, ahead = np.isfinite([aisles.tight_from, aisles.tight_to])
    way_on = behind & ahead
    if len(stop) > 2:
        way_on = np.where(np.cos(stop[2] - np.angle(aisles.direction)) > 0, ahead, behind)
    return bool(held.any() and not (held & way_on).any())
