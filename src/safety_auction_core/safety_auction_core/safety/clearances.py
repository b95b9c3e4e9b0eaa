"""The built-in safety functions as geometry: gaps to robots, walls, obstacles, zones and links.

The HOCBF rows, the guard and the referee all start from these.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from safety_auction_core.arrays import TINY, Floats, Indices, Mask, norm
from safety_auction_core.floor.floor import ProximityCache, Surfaces, floor_of
from safety_auction_core.messages import StopReason
from safety_auction_core.safety.neighbours import NeighbourList
from safety_auction_core.scenario.spec import Scenario

_SKIN = 3.0  # Radii that a robot may go before the floor is searched again.
KIND = 48  # A function's key holds its kind from this bit up, then its robot, then the other side.
_ROBOT = 32


class Gaps(NamedTuple):
    """Some gaps of one kind, as columns of `Clearances`."""

    kind: Indices
    first: Indices
    other: Indices  # A robot, or the number of a wall, a shape of the floor or a zone.
    gap: Floats
    normal: Floats
    curvature: Floats

    def without(self, dropped: Mask) -> Gaps:
        return Gaps._make(column[~dropped] for column in self)


@dataclass(frozen=True)
class Clearances:
    """K gaps, negative when broken: pairs of robots, then links, then what cannot give way.

    Each has a term for its first robot. The first `len(second)` have one for a second robot too.
    """

    kind: Indices  # (K,), the StopReason that it can cause.
    first: Indices  # (K,)
    other: Indices  # (K,)
    gap: Floats  # (K,), m.
    normal: Floats  # (K, d), the direction in which the first robot widens the gap.
    curvature: Floats  # (K,), of the boundary through the robot, 1/m; negative for a link.
    pairs: int
    second: Indices

    @cached_property
    def keys(self) -> Indices:
        return (self.kind << KIND) | (self.first << _ROBOT) | self.other

    @cached_property
    def terms(self) -> tuple[Indices, Indices]:
        """For each term: its gap, and its robot."""
        rows, shared = np.arange(len(self.gap)), len(self.second)
        return np.concatenate([rows, rows[:shared]]), np.concatenate([self.first, self.second])

    def for_terms(self, normal: Floats) -> Floats:
        """From the direction in which a gap's first robot widens it, return that for each term."""
        return np.concatenate([normal, -normal[: len(self.second)]])


class Surroundings:
    def __init__(self, scenario: Scenario) -> None:
        self._names, safety = scenario.names, scenario.safety
        self._radius = radius = np.array(scenario.radii)
        self._pairs = NeighbourList(radius)
        row = {name: i for i, name in enumerate(self._names)}
        self._links = np.array([[row[name] for name in link.robots] for link in safety.links]).T
        self._ranges = np.array([link.range for link in safety.links])
        self.floor = floor = floor_of(scenario.arena, scenario.obstacles, scenario.map)
        self._proximity = (
            ProximityCache(floor.shapes, _SKIN * radius.max()) if len(floor.shapes) else None
        )
        zones = np.array([(*z.center, *z.velocity, z.radius) for z in safety.zones]).reshape(-1, 5)
        self._zones, self.zone_velocity, self.zone_radius = zones[:, :2], zones[:, 2:4], zones[:, 4]

    def within(
        self,
        t: float,
        positions: Floats,
        reach: float,
        fixed: float,
        every: bool = True,
        absent: Mask | None = None,
    ) -> Clearances:
        """Return every link, and every other gap of at most `reach`, or on the floor of `fixed`.

        Args:
            every: Include those edges of a map that others stand for.
            absent: Robots that have no gaps at all.
        """
        pairs, links = self._between(positions, reach), self._linked(positions)
        lone = self._lone(t, positions, reach, fixed, every)
        if absent is not None:
            pairs, links = (
                [part.without(absent[part.first] | absent[part.other]) for part in parts]
                for parts in (pairs, links)
            )
            lone = [part.without(absent[part.first]) for part in lone]
        if not (parts := pairs + links + lone):
            return _nothing(positions.shape[1])
        columns = parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
        gaps, count = Gaps._make(columns), len(pairs[0].gap) if pairs else 0
        return Clearances(*gaps, count, gaps.other[: count + (len(links[0].gap) if links else 0)])

    def broken(
        self, near: Clearances, positions: Floats, absent: Mask | None = None
    ) -> dict[int, float]:
        """Return the negative gaps by key. A robot has just one to the map: the least."""
        rows, floor = (near.gap < 0).nonzero()[0], self.floor
        gaps: dict[int, float] = {}
        if len(rows):
            edge = np.maximum(near.other - floor.obstacles, 0) * (
                near.kind == StopReason.OBSTACLE_NEAR
            )
            rows = rows[near.gap[rows].argsort()[::-1]]  # The least comes last, and stays.
            gaps = dict(
                zip((near.keys - edge)[rows].tolist(), near.gap[rows].tolist(), strict=True)
            )
        for row in floor.buried(positions[:, :2]).nonzero()[0].tolist() if floor.mapped else ():
            if absent is not None and absent[row]:
                continue
            gaps[
                StopReason.OBSTACLE_NEAR << KIND | row << _ROBOT | floor.obstacles
            ] = -self._radius[row]
        return gaps

    def describe(self, key: int) -> str:
        """Name the two sides of a gap."""
        kind, first, other = key >> KIND, key % 2**KIND >> _ROBOT, key % 2**_ROBOT
        name = self._names[first]
        if kind == StopReason.ROBOT_NEAR:
            return f"{name} and {self._names[other]}"
        if kind == StopReason.LINK_TAUT:
            return f"the link of {name} and {self._names[other]}"
        if kind == StopReason.WALL_NEAR:
            return f"{name} and {self.floor.name_wall(other)}"
        if kind == StopReason.ZONE_NEAR:
            return f"{name} and zone {other + 1}"
        return f"{name} and {self.floor.name_shape(other)}"

    def _between(self, positions: Floats, reach: float) -> list[Gaps]:
        if not (near := self._pairs.within(positions, reach)):
            return []
        first, second, offsets, length, gap = near
        curvature = 1 / np.maximum(length, 0.05 * (length - gap))
        return [
            _gaps(StopReason.ROBOT_NEAR, first, second, gap, _along(offsets, length), curvature)
        ]

    def _linked(self, positions: Floats) -> list[Gaps]:
        if not len(self._ranges):
            return []
        first, second = self._links
        length = norm(offsets := positions[second] - positions[first])
        normal, bend = _along(offsets, length), -1 / np.maximum(length, TINY)
        return [_gaps(StopReason.LINK_TAUT, first, second, self._ranges - length, normal, bend)]

    def _lone(
        self, t: float, positions: Floats, reach: float, fixed: float, every: bool
    ) -> list[Gaps]:
        """Return the gaps that have a robot on one side only."""
        parts, radius, points = [], self._radius, positions[:, :2]

        def add(kind: StopReason, found: Surfaces | None) -> None:
            if found and len(robot := found.point):
                gap, normal = found.distance - radius[robot], found.normal
                if positions.shape[1] > 2:  # Walls, obstacles and zones stand upright without end.
                    normal = np.pad(normal, ((0, 0), (0, 1)))
                parts.append(_gaps(kind, robot, found.number, gap, normal, found.curvature))

        add(StopReason.WALL_NEAR, self.floor.walls_within(points, radius + fixed))
        if self._proximity:
            found = self._proximity.within(points, radius + fixed)
            if self.floor.mapped and not every:
                kept = self.floor.telling(found).nonzero()[0]
                found = Surfaces._make(column.take(kept, 0) for column in found)
            add(StopReason.OBSTACLE_NEAR, found)
        if len(self._zones):
            offsets = points[:, None] - (self._zones + t * self.zone_velocity)
            distance = norm(offsets) - self.zone_radius
            robot, zone = near = (distance <= radius[:, None] + reach).nonzero()
            normal = _along(offsets[near], length := norm(offsets[near]))
            curvature = 1 / np.maximum(length, 0.1 * radius[robot])
            add(StopReason.ZONE_NEAR, Surfaces(robot, zone, distance[near], normal, curvature))
        return parts


def _gaps(
    kind: StopReason, first: Indices, other: Indices, gap: Floats, normal: Floats, curvature: Floats
) -> Gaps:
    return Gaps(np.array([int(kind)]).repeat(len(gap)), first, other, gap, normal, curvature)


@cache
def _nothing(dimensions: int) -> Clearances:
    none, empty = np.zeros(0, dtype=np.int64), np.zeros(0)
    return Clearances(none, none, none, empty, np.zeros((0, dimensions)), empty, 0, none)


def _along(offsets: Floats, length: Floats) -> Floats:
    """Return the directions of offsets. Points that coincide are told to part along x."""
    if np.count_nonzero(length) < len(length):
        offsets, length = offsets.copy(), length.copy()
        offsets[length == 0, 0] = 1.0
        length[length == 0] = 1.0
    return offsets / length[:, None]
