"""The built-in safety functions as geometry: gaps to robots, walls, obstacles, zones and links.

The HOCBF rows, the guard and the referee all start from these.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from safety_auction_core.arrays import TINY, Floats, Indices, dot, norm
from safety_auction_core.fleet.obstacles import Obstacles
from safety_auction_core.scenario.spec import Scenario
from safety_auction_core.values import Stop

_FEW_ROBOTS = 40  # Up to here, measuring every pair is quicker than building a tree.
_INWARD = np.array([[1.0, 0.0], [0.0, 1.0], [-1.0, 0.0], [0.0, -1.0]])
_SIDES = ("left", "bottom", "right", "top")


class _Gaps(NamedTuple):
    kind: Stop
    first: Indices
    other: Indices  # A robot, or the number of a wall, an obstacle or a zone.
    gap: Floats
    normal: Floats
    curvature: Floats


@dataclass(frozen=True)
class Clearances:
    """K gaps, negative when broken: pairs of robots, then links, then what cannot give way.

    Each has a term for its first robot. The first `len(second)` have one for a second robot too.
    """

    kind: Indices  # (K,), the Stop that it can cause.
    first: Indices  # (K,)
    other: Indices  # (K,)
    gap: Floats  # (K,), m.
    normal: Floats  # (K, d), the direction in which the first robot widens the gap.
    curvature: Floats  # (K,), of the boundary through the robot, 1/m; negative for a link.
    pairs: int
    second: Indices

    @cached_property
    def keys(self) -> Indices:
        return (self.kind << 40) | (self.first << 20) | self.other

    @cached_property
    def terms(self) -> tuple[Indices, Indices, Floats]:
        """For each term: its gap, its robot, and the direction in which that robot widens it."""
        rows, shared = np.arange(len(self.gap)), len(self.second)
        return (
            np.concatenate([rows, rows[:shared]]),
            np.concatenate([self.first, self.second]),
            np.concatenate([self.normal, -self.normal[:shared]]),
        )


class Surroundings:
    def __init__(self, scenario: Scenario) -> None:
        self._names, safety = scenario.names, scenario.safety
        self._distance = safety.distance
        count, row = len(self._names), {name: i for i, name in enumerate(self._names)}
        self._few = count <= _FEW_ROBOTS
        self._first, self._second = np.triu_indices(count * self._few, 1)
        self._subtract = (
            np.eye(count * self._few)[self._first] - np.eye(count * self._few)[self._second]
        )
        self._links = np.array([[row[name] for name in link.robots] for link in safety.links]).T
        self._ranges = np.array([link.range for link in safety.links])
        arena = scenario.arena
        self._walls = (
            np.r_[arena.min, np.negative(arena.max)] + safety.distance / 2 if arena else None
        )
        self._obstacles = Obstacles(scenario.obstacles) if scenario.obstacles else None
        zones = np.array([(*z.center, *z.velocity, z.radius) for z in safety.zones]).reshape(-1, 5)
        self._zones, self.zone_velocity, self.zone_radius = zones[:, :2], zones[:, 2:4], zones[:, 4]

    def within(self, t: float, positions: Floats, reach: float) -> Clearances:
        """Return every link, and every other gap that is at most `reach`."""
        parts = [self._pairs(positions, reach)]
        if len(self._ranges):
            first, second = self._links
            length, normal = _apart(positions[second] - positions[first])
            bend = -1 / np.maximum(length, TINY)
            parts.append(_Gaps(Stop.LINK_TAUT, first, second, self._ranges - length, normal, bend))
        shared = sum(len(part.gap) for part in parts)
        for part in self._fixed(t, positions[:, :2], reach):
            if positions.shape[1] > 2:  # Walls, obstacles and zones stand upright without end.
                part = part._replace(
                    normal=np.pad(part.normal, ((0, 0), (0, positions.shape[1] - 2)))
                )
            parts.append(part)
        _, first, other, gap, normal, curvature = parts[0]
        kinds = np.array([part.kind.value for part in parts]).repeat([len(p.gap) for p in parts])
        if len(parts) > 1:
            columns = zip(*(part[1:] for part in parts), strict=True)
            first, other, gap, normal, curvature = map(np.concatenate, columns)
        return Clearances(
            kinds, first, other, gap, normal, curvature, len(parts[0].gap), other[:shared]
        )

    def all_beyond(self, positions: Floats, reach: float) -> bool:
        """Tell if `within` is sure to find nothing, where telling is quicker than searching."""
        if not self._few or self._obstacles or len(self._ranges) or len(self._zones):
            return False
        offsets = self._subtract.dot(positions)
        if np.count_nonzero(dot(offsets, offsets) <= (self._distance + reach) ** 2):
            return False
        return self._walls is None or (positions[:, :2].dot(_INWARD.T) - self._walls).min() > reach

    def describe(self, key: int) -> str:
        """Name the two sides of a gap."""
        kind, first, other = key >> 40, (key >> 20) & 0xFFFFF, key & 0xFFFFF
        name = self._names[first]
        if kind == Stop.ROBOT_NEAR:
            return f"{name} and {self._names[other]}"
        if kind == Stop.LINK_TAUT:
            return f"the link of {name} and {self._names[other]}"
        if kind == Stop.WALL_NEAR:
            return f"{name} and the {_SIDES[other]} wall"
        return f"{name} and {'zone' if kind == Stop.ZONE_NEAR else 'obstacle'} {other + 1}"

    def _pairs(self, positions: Floats, reach: float) -> _Gaps:
        radius = self._distance + reach
        if self._few:
            offsets = self._subtract.dot(positions)
            near = (dot(offsets, offsets) <= radius**2).nonzero()[0]
            first, second, offsets = (
                self._first[near],
                self._second[near],
                offsets.take(near, axis=0),
            )
        else:
            tree = cKDTree(positions, balanced_tree=False, compact_nodes=False)
            first, second = tree.query_pairs(radius, output_type="ndarray").T.copy()
            offsets = positions.take(first, axis=0) - positions.take(second, axis=0)
        length, normal = _apart(offsets)
        curvature = 1 / np.maximum(length, 0.05 * self._distance)
        return _Gaps(Stop.ROBOT_NEAR, first, second, length - self._distance, normal, curvature)

    def _fixed(self, t: float, points: Floats, reach: float) -> list[_Gaps]:
        parts, half = [], self._distance / 2
        if self._walls is not None:
            gaps = points.dot(_INWARD.T) - self._walls
            robot, wall = near = (gaps <= reach).nonzero()
            if len(wall):
                normal, flat = _INWARD.take(wall, axis=0), np.zeros(len(wall))
                parts.append(_Gaps(Stop.WALL_NEAR, robot, wall, gaps[near], normal, flat))
        if self._obstacles is not None:
            gaps = self._obstacles.distances(points) - half
            robot, shape = near = (gaps <= reach).nonzero()
            normal, curvature = self._obstacles.normals(points[robot], shape)
            parts.append(_Gaps(Stop.OBSTACLE_NEAR, robot, shape, gaps[near], normal, curvature))
        if len(self._zones):
            offsets = points[:, None] - (self._zones + t * self.zone_velocity)
            gaps = norm(offsets) - self.zone_radius - half
            robot, zone = near = (gaps <= reach).nonzero()
            length, normal = _apart(offsets[near])
            curvature = 1 / np.maximum(length, 0.1 * half)
            parts.append(_Gaps(Stop.ZONE_NEAR, robot, zone, gaps[near], normal, curvature))
        return parts


def _apart(offsets: Floats) -> tuple[Floats, Floats]:
    """Return lengths and directions. Points that coincide are told to part along x."""
    length = norm(offsets)
    direction = offsets / (length + 1e-300)[:, None]
    if np.count_nonzero(length) < len(length):
        direction[length == 0, 0] = 1.0
    return length, direction
