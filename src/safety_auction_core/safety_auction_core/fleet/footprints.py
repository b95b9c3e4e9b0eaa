"""The robots' bodies: each a convex polygon that turns with its robot, or a disc."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.spatial import ConvexHull

from safety_auction_core.arrays import Floats, Indices, Mask, Points, as_points, wrap
from safety_auction_core.scenario.spec import Robot, Scenario


def outline(robot: Robot) -> Floats:
    """Return the corners of the convex hull of a robot's footprint, (K, 2), counter-clockwise."""
    points = np.array(robot.footprint)
    corners: Floats = points[ConvexHull(points).vertices]
    return corners


class Footprints:
    """A disc counts as a polygon with all its corners at the centre, grown by its radius.

    Attributes:
        exact: (N,), it is a polygon.
        corners: (N, K), in the robot's frame. A polygon with fewer repeats its last.
        grown: (N,), a disc's radius; zero for a polygon.
    """

    def __init__(self, robots: Sequence[Robot], scenario: Scenario) -> None:
        self.exact: Mask = np.array([robot.is_polygon for robot in robots])
        hulls = {robot.footprint: robot for robot in robots if robot.is_polygon}
        outlines = {footprint: as_points(outline(robot)) for footprint, robot in hulls.items()}
        most = max(map(len, outlines.values()), default=1)
        self.corners: Points = np.zeros((len(robots), most), dtype=np.complex128)
        for row in self.exact.nonzero()[0].tolist():
            self.corners[row] = outlines[robots[row].footprint].take(range(most), mode="clip")
        self.grown: Floats = np.array([scenario.radius_of(r) for r in robots]) * ~self.exact
        self._lengths = abs(self.corners)
        self._angles = np.angle(self.corners)

    def __bool__(self) -> bool:
        """Tell whether any robot is a polygon."""
        return bool(self.corners.shape[1] > 1)

    def turned(self, states: Floats) -> Points:
        """Return the corners as seen from each robot's position, in the fleet's frame, (N, K)."""
        turned: Points = self.corners * np.exp(1j * states[:, 2:3])
        return turned

    def sway(self, robots: Indices, toward: Floats, states: Floats, error: float) -> Floats:
        """Return how much further along lines, (E, 2), an error in its heading can put a body."""
        if not error:
            return np.zeros(len(robots))
        bearing = np.arctan2(toward[:, 1], toward[:, 0]) - states[robots, 2]
        furthest, seen = (self.reach(robots, bearing, cone).max(axis=1) for cone in (error, 0.0))
        sway: Floats = furthest - seen
        return sway

    def reach(self, robots: Indices, bearing: Floats, cone: Floats | float) -> Floats:
        """Return how far each corner can lie from its robot's position along a line, (E, K).

        Args:
            bearing: (E,), of the line, from the robot's heading.
            cone: By how much the robot may be turned to either side.
        """
        off = abs(wrap(bearing[:, None] - self._angles.take(robots, 0)))
        angle = np.maximum(off - np.reshape(cone, (-1, 1)), 0.0)
        reach: Floats = self._lengths.take(robots, 0) * np.cos(angle)
        return reach
