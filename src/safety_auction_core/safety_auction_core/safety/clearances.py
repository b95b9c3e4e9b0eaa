"""The built-in safety functions as geometry: gaps to robots, walls, obstacles, zones and links.

The HOCBF rows, the guard and the referee all start from these.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np

from safety_auction_core.arrays import (
    TINY,
    Floats,
    Indices,
    Mask,
    Points,
    as_points,
    as_vectors,
    norm,
)
from safety_auction_core.fleet.footprints import Footprints
from safety_auction_core.floor.floor import ProximityCache, Surfaces, floor_of
from safety_auction_core.floor.shapes import Shapes
from safety_auction_core.floor.site import Rules, rules_of
from safety_auction_core.messages import StopReason
from safety_auction_core.safety.closures import Closures
from safety_auction_core.safety.hulls import Hulls
from safety_auction_core.safety.neighbours import NeighbourList
from safety_auction_core.scenario.spec import Scenario

_SKIN = 3.0  # Radii that a robot may go before the floor is searched again.
KIND = 48  # A function's key holds its kind from this bit up, then its robot, then the other side.
_ROBOT = 32
# By kind, the gaps of a robot's body. The others are of its centre.
_OF_BODIES = np.isin(
    list(StopReason),
    [
        StopReason.ROBOT_NEAR,
        StopReason.WALL_NEAR,
        StopReason.OBSTACLE_NEAR,
        StopReason.ZONE_NEAR,
        StopReason.AREA_CLOSED,
    ],
)
_WALL_RADII = 1000.0  # To a polygon, a wall is a square that reaches so far to each side.
_SQUARE = np.array([[1j], [-1 + 1j], [-1 - 1j], [-1j]])  # It lies behind the wall's normal, 1.


class Gaps(NamedTuple):
    """Some gaps of one kind, as columns of `Clearances`."""

    kind: Indices
    first: Indices
    other: Indices  # A robot, or the number of a wall, a zone, or a shape of the floor or an area.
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
    # Where a robot in them is a polygon, the two sides of those gaps, and all gaps as among discs.
    hulls: Hulls | None = None
    discs: Clearances | None = None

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

    def extended(self, more: list[Gaps]) -> Clearances:
        """Return these with further gaps in the plane, of one robot each."""
        if not (more := [gaps for gaps in more if len(gaps.gap)]):
            return self
        padding = (0, 0), (0, self.normal.shape[1] - 2)
        more = [gaps._replace(normal=np.pad(gaps.normal, padding)) for gaps in more]
        own = self.kind, self.first, self.other, self.gap, self.normal, self.curvature
        gaps = Gaps._make(map(np.concatenate, zip(own, *more, strict=True)))
        return Clearances(*gaps, self.pairs, self.second, self.hulls)


class Surroundings:
    """Finds the gaps of a fleet. `notice` and `error` are those of `Closures`."""

    def __init__(self, scenario: Scenario, notice: float = 0.0, error: float | None = None) -> None:
        self._names, safety = scenario.names, scenario.safety
        self._radius = radius = np.array(scenario.radii)
        self._pairs = NeighbourList(radius)
        row = {name: i for i, name in enumerate(self._names)}
        self._links = np.array([[row[name] for name in link.robots] for link in safety.links]).T
        self._ranges = np.array([link.range for link in safety.links])
        self.floor = floor = floor_of(scenario)
        self._proximity = (
            ProximityCache(floor.shapes, _SKIN * radius.max()) if len(floor.shapes) else None
        )
        zones = np.array([(*z.center, *z.velocity, z.radius) for z in safety.zones]).reshape(-1, 5)
        self._zones, self.zone_velocity, self.zone_radius = zones[:, :2], zones[:, 2:4], zones[:, 4]
        self._footprints = Footprints(scenario.robots, scenario)
        self._closing = partial(
            Closures, radius=radius, skin=_SKIN * radius.max(), notice=notice, error=error
        )
        closed = tuple(rule for rule in rules_of(scenario.areas) if rule.closed)
        self._closed_areas = closed
        self._closures = self._closing(closed) if closed else None

    def take_closure(self, closure: Rules) -> None:
        """Keep the robots out of a closure too, in place of any earlier one."""
        closed = self._closed_areas + closure
        if closed != (self._closures.regions.rules if self._closures else ()):
            self._closures = self._closing(closed) if closed else None

    def shapes(self) -> dict[StopReason, Shapes]:
        """Return, by kind of gap, the shapes that the gaps' `other` numbers."""
        shapes = {StopReason.OBSTACLE_NEAR: self.floor.shapes} if self._proximity else {}
        if self._closures:
            shapes[StopReason.AREA_CLOSED] = self._closures.regions.shapes
        return shapes

    def within(
        self,
        t: float,
        positions: Floats,
        reach: float,
        fixed: float,
        every: bool = True,
        absent: Mask | None = None,
        states: Floats | None = None,
    ) -> Clearances:
        """Return every link, and every other gap of at most `reach`, or on the floor of `fixed`.

        Args:
            every: Include those edges of a map that others stand for.
            absent: Robots that have no gaps at all.
            states: They tell which polygons are caught in a closed area. The gaps are of discs.
        """
        pairs, links = self._between(positions, reach), self._linked(positions)
        lone = self._lone(t, positions, reach, fixed, every)
        if self._closures:
            lone += self._closed(self._closures, t, positions, fixed, states)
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

    def exact(
        self,
        near: Clearances,
        t: float,
        positions: Floats,
        states: Floats,
        among: Mask | bool = True,
    ) -> Clearances:
        """Measure some gaps of polygons afresh, which were found for the discs round them."""
        footprints, pairs = self._footprints, near.pairs
        if not footprints:
            return near
        polygon = footprints.exact[near.first] & _OF_BODIES[near.kind]
        polygon[:pairs] |= footprints.exact[near.second[:pairs]]
        if not len(rows := (polygon & among).nonzero()[0]):
            return near
        turned = footprints.turned(states)
        kind, first, other = near.kind[rows], near.first[rows], near.other[rows]
        places = as_points(positions)
        corners = np.zeros((max(4, turned.shape[1]), len(rows)), dtype=np.complex128)
        grown = footprints.grown[first]

        def fill(which: Mask, outline: Points, radius: Floats | float) -> None:
            padded = outline.take(range(len(corners)), axis=0, mode="clip")
            corners[:, which] = padded - places[first[which]]
            grown[which] += radius

        if np.count_nonzero(which := kind == StopReason.ROBOT_NEAR.value):
            robots = other[which]
            fill(which, places[robots] + turned[robots].T, footprints.grown[robots])
        if np.count_nonzero(which := kind == StopReason.WALL_NEAR.value):
            inward, radius = as_points(near.normal[rows[which]]), self._radius[first[which]]
            foot = places[first[which]] - inward * (near.gap[rows[which]] + radius)
            fill(which, foot + inward * _WALL_RADII * radius * _SQUARE, 0.0)
        if np.count_nonzero(which := kind == StopReason.ZONE_NEAR.value):
            centres = as_points(self._zones + t * self.zone_velocity)[other[which]]
            fill(which, centres[None], self.zone_radius[other[which]])
        for each, shapes in self.shapes().items():
            if np.count_nonzero(which := kind == each.value):
                chosen = shapes[other[which]]
                fill(which, chosen.corners().T, chosen.radius)

        hulls = Hulls(rows, turned[first].T, corners, grown)
        gap, normal = near.gap.copy(), near.normal.copy()
        gap[rows], direction = hulls.separation()
        normal[rows] = 0.0
        normal[rows, :2] = as_vectors(direction)
        return replace(near, gap=gap, normal=normal, hulls=hulls, discs=near)

    def broken(
        self, near: Clearances, positions: Floats, absent: Mask | None = None
    ) -> dict[int, float]:
        """Return the negative gaps by key. A robot has just one to the map: the least."""
        rows, floor = (near.gap < 0).nonzero()[0], self.floor
        gaps: dict[int, float] = {}
        if len(rows):
            edge = (near.other - floor.whole(near.other)) * (near.kind == StopReason.OBSTACLE_NEAR)
            rows = rows[near.gap[rows].argsort()[::-1]]  # The least comes last, and stays.
            gaps = dict(
                zip((near.keys - edge)[rows].tolist(), near.gap[rows].tolist(), strict=True)
            )
        burying = floor.burying(positions[:, :2])
        for row in (burying >= 0).nonzero()[0].tolist():
            if absent is None or not absent[row]:
                key = StopReason.OBSTACLE_NEAR << KIND | row << _ROBOT | int(burying[row])
                gaps[key] = -self._radius[row]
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
        if kind == StopReason.AREA_CLOSED and self._closures:
            regions = self._closures.regions
            return f"{name} and {regions.rules[regions.owner[other]].name}, which is closed"
        return f"{name} and {self.floor.name_shape(other)}"

    def _between(self, positions: Floats, reach: float) -> list[Gaps]:
        if not (near := self._pairs.within(positions, reach)):
            return []
        first, second, offsets, length, gap = near
        curvature = 1 / np.maximum(length, 0.05 * (length - gap))
        return [
            gaps_of_kind(
                StopReason.ROBOT_NEAR, first, second, gap, _along(offsets, length), curvature
            )
        ]

    def _linked(self, positions: Floats) -> list[Gaps]:
        if not len(self._ranges):
            return []
        first, second = self._links
        length = norm(offsets := positions[second] - positions[first])
        normal, bend = _along(offsets, length), -1 / np.maximum(length, TINY)
        return [
            gaps_of_kind(StopReason.LINK_TAUT, first, second, self._ranges - length, normal, bend)
        ]

    def _lone(
        self, t: float, positions: Floats, reach: float, fixed: float, every: bool
    ) -> list[Gaps]:
        """Return the gaps that have a robot on one side only."""
        parts, radius, points = [], self._radius, positions[:, :2]

        def add(kind: StopReason, found: Surfaces | None) -> None:
            if found and len(found.point):
                parts.append(self._to_surfaces(kind, found, positions))

        add(StopReason.WALL_NEAR, self.floor.walls_within(points, radius + fixed))
        if self._proximity:
            found = self._proximity.within(points, radius + fixed)
            if self.floor.mapped and not every:
                telling = self.floor.telling(found)
                if self._footprints:  # Its corners can meet an edge that its centre is not before.
                    telling |= self._footprints.exact[found.point] & self.floor.faces(found)
                kept = telling.nonzero()[0]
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

    def _closed(
        self, closures: Closures, t: float, positions: Floats, reach: float, states: Floats | None
    ) -> list[Gaps]:
        to_surfaces = partial(self._to_surfaces, StopReason.AREA_CLOSED, positions=positions)

        def gaps_of(found: Surfaces) -> Floats:
            near = Clearances(*to_surfaces(found), 0, found.point[:0])
            return (near if states is None else self.exact(near, t, positions, states)).gap

        found = closures.within(t, positions[:, :2], reach, gaps_of)
        return [to_surfaces(found)] if found and len(found.point) else []

    def _to_surfaces(self, kind: StopReason, found: Surfaces, positions: Floats) -> Gaps:
        gap, normal = found.distance - self._radius[found.point], found.normal
        if positions.shape[1] > 2:  # Walls, obstacles and zones stand upright without end.
            normal = np.pad(normal, ((0, 0), (0, 1)))
        return gaps_of_kind(kind, found.point, found.number, gap, normal, found.curvature)


def gaps_of_kind(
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
