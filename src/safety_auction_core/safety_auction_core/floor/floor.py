"""The walls, the obstacles and the map behind one interface: the surfaces near some points."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from safety_auction_core.arrays import Floats, Indices, Mask, dot
from safety_auction_core.floor.cells import Cells
from safety_auction_core.floor.shapes import Shapes
from safety_auction_core.scenario.spec import Box, Disc, Keepout, Map, Scenario

_INWARD = np.array([[1.0, 0.0], [0.0, 1.0], [-1.0, 0.0], [0.0, -1.0]])
_SIDES = ("left", "bottom", "right", "top")


class Surfaces(NamedTuple):
    """K pairs of a point and a convex surface."""

    point: Indices  # (K,)
    number: Indices  # (K,), of the wall, or of the shape.
    distance: Floats  # (K,), m; negative inside.
    normal: Floats  # (K, 2), the direction in which the distance grows.
    curvature: Floats  # (K,), of the line of equal distance through the point, 1/m.


class Floor:
    """All that stands still, and that robots must keep clear of.

    Attributes:
        shapes: The obstacles in their order, then the map's edges, then the keep-out mask's.
        mapped: It has cells, of a map or a mask.
        enclosed: It has a map, outside which all is blocked.
    """

    def __init__(
        self,
        arena: Box | None,
        obstacles: tuple[Box | Disc, ...],
        grid: Map | None,
        keepout: Keepout | None = None,
    ) -> None:
        self.arena, self.obstacles = arena, len(obstacles)
        self._walls = np.r_[arena.min, np.negative(arena.max)][:, None] if arena else None
        self.shapes, self._facing = Shapes.of(obstacles), np.zeros((len(obstacles), 2))
        self._grids: dict[int, tuple[Cells, str]] = {}  # By the number of its first edge.
        for each, name in ((grid, "the map"), (keepout, "the keep-out mask")):
            if each and len((cells := Cells(each)).edges):
                self._grids[len(self.shapes)] = cells, name
                self.shapes += cells.edges
                self._facing = np.vstack([self._facing, cells.facing])
        self.mapped = bool(self._grids)
        self.enclosed = grid is not None

    def walls(self, points: Floats) -> Floats:
        """Return the distance, (4, N), from each wall of the arena to each point."""
        distances: Floats = _INWARD.dot(points.T.copy()) - self._walls
        return distances

    def walls_within(self, points: Floats, reach: Floats) -> Surfaces | None:
        if not self.arena:
            return None
        distances = self.walls(points)
        if not np.count_nonzero(close := distances <= reach):
            return None
        wall, point = near = close.nonzero()
        return Surfaces(point, wall, distances[near], _INWARD.take(wall, 0), np.zeros(len(wall)))

    def buried(self, points: Floats) -> Mask:
        """Tell which points lie in a blocked cell. The edges alone cannot tell."""
        return self.burying(points) >= 0

    def burying(self, points: Floats) -> Indices:
        """Return the number of the map or mask whose blocked cell holds each point; -1 for none."""
        numbers = np.full(len(points), -1)
        for number, (cells, _) in self._grids.items():
            numbers[cells.blocked(points)] = number
        return numbers

    def whole(self, numbers: Indices) -> Indices:
        """Return the shapes' numbers, with one for all the edges of a map, or of a mask."""
        whole = numbers
        for first in self._grids:
            whole = np.where(numbers >= first, first, whole)
        return whole

    def faces(self, found: Surfaces) -> Mask:
        """Tell which are no edge that faces away."""
        faces: Mask = dot(self._facing.take(found.number, 0), found.normal) >= 0
        return faces

    def telling(self, found: Surfaces) -> Mask:
        """Tell which to steer by: no edge that faces away, and a map's corner just once."""
        facing = self._facing.take(found.number, 0)
        towards = dot(facing, found.normal)
        owns_corners: Mask = facing[:, 0] == 0
        telling: Mask = (towards > 0) & (found.curvature == 0) | (towards >= 0) & owns_corners
        return telling

    def name_wall(self, number: int) -> str:
        return f"the {_SIDES[number]} wall"

    def name_shape(self, number: int) -> str:
        names = [name for first, (_, name) in self._grids.items() if first <= number]
        return names[-1] if names else f"obstacle {number + 1}"


shared_floor = lru_cache(maxsize=4)(Floor)


def floor_of(scenario: Scenario) -> Floor:
    """Return the floor that all the roles in a process share."""
    return shared_floor(scenario.arena, scenario.obstacles, scenario.map, scenario.keepout)


@dataclass(frozen=True)
class _Shortlist:
    points: Floats
    reach: float
    point: Indices
    number: Indices
    shapes: Shapes


class ProximityCache:
    """Finds the shapes near points that move little from call to call.

    It searches further than asked, by `skin`, and searches again once a point has moved that far.
    """

    def __init__(self, shapes: Shapes, skin: float) -> None:
        self._shapes, self._skin = shapes, skin
        self._shortlist: _Shortlist | None = None

    def within(self, points: Floats, reach: Floats) -> Surfaces:
        """Return the shapes that are at most `reach`, (N,), from each point."""
        listed = self._listed(points, float(reach.max()))
        distance, normal = listed.shapes.measure(points.take(listed.point, 0))
        near = (distance <= reach[listed.point]).nonzero()[0]
        point, distance, normal = listed.point[near], distance[near], normal.take(near, 0)
        radius = listed.shapes.radius[near]
        curved = (normal[:, 0] * normal[:, 1] != 0) | (radius > 0)
        curvature = curved / np.maximum(distance + radius, 1e-6)
        return Surfaces(point, listed.number[near], distance, normal, curvature)

    def _listed(self, points: Floats, reach: float) -> _Shortlist:
        if listed := self._shortlist:
            moved = points - listed.points
            if reach + np.sqrt(dot(moved, moved).max()) <= listed.reach:
                return listed
        reach += self._skin
        point, number = self._shapes.around(points, reach)
        self._shortlist = _Shortlist(points.copy(), reach, point, number, self._shapes[number])
        return self._shortlist
