"""A site's rules, each with its region of the floor: the scenario's areas, and the *closure*.

The closure is what has been closed during the run, by a live keep-out mask or on the live page.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial, reduce
from operator import add

import numpy as np

from safety_auction_core.arrays import Floats, Indices, Mask, norm
from safety_auction_core.floor.cells import Cells
from safety_auction_core.floor.floor import ProximityCache, Surfaces
from safety_auction_core.floor.shapes import Shapes
from safety_auction_core.scenario.spec import Area, Box, Disc, Keepout

# Up to so many shapes, measuring every one is quicker than a search.
_FEW_SHAPES = 16


class Region:
    """A part of the floor, which need not be convex or connected.

    Attributes:
        shapes: It itself if it is a box or a disc, and otherwise its outline.
        low, high: (2,), the corners of a box round it.
    """

    def __init__(self, shapes: Shapes, contains: Callable[[Floats], Mask]) -> None:
        self.shapes = shapes
        self.contains = contains
        ends = np.vstack([shapes.low, shapes.high])
        self.low: Floats = ends.min(axis=0) - shapes.radius.max()
        self.high: Floats = ends.max(axis=0) + shapes.radius.max()

    @classmethod
    def of_shape(cls, shape: Box | Disc) -> Region:
        shapes = Shapes.of([shape])
        return cls(shapes, lambda points: norm(points - shapes.nearest(points)) <= shapes.radius)

    @classmethod
    def of_polygon(cls, corners: Floats) -> Region:
        sides = Shapes.of_lines(corners, np.roll(corners, -1, axis=0))
        return cls(sides, partial(_in_polygon, sides))

    def near_box(self, low: Floats, high: Floats, reach: float | Floats) -> Mask:
        """Tell which boxes, (K, 2), come so near the box round the region."""
        near: Mask = np.maximum(self.low - high, low - self.high).max(axis=1) <= reach
        return near

    def distance(self, points: Floats, reach: float) -> Floats:
        """Return each point's distance, which is 0 inside, or `reach` if that is less."""
        distance = np.full(len(points), reach)
        if len(rows := self.near_box(points, points, reach).nonzero()[0]):
            points = points[rows]
            found = np.minimum(np.maximum(self.to_shapes(points, reach), 0.0), reach)
            distance[rows] = found * ~self.contains(points)
        return distance

    def to_outline(self, points: Floats, reach: float) -> Floats:
        """As `to_shapes`, but negative inside a box too, as it is inside a disc."""
        distance = self.to_shapes(points, reach)
        if len(self.shapes) > 1 or self.shapes.radius[0]:
            return distance
        depth = np.minimum(points - self.low, self.high - points).min(axis=1)
        return np.where(depth > 0, -depth, distance)

    def to_shapes(self, points: Floats, reach: float) -> Floats:
        """Return each point's distance to the nearest of the shapes, if that is within reach."""
        shapes = self.shapes
        if len(shapes) <= _FEW_SHAPES:
            each = norm(points[:, None] - shapes.nearest(points[:, None])) - shapes.radius
            least: Floats = each.min(axis=1)
            return least
        least = np.full(len(points), np.inf)
        point, number = shapes.around(points, reach)
        np.minimum.at(least, point, shapes[number].measure(points[point])[0])
        return least


@dataclass(frozen=True, eq=False)
class Rule:
    """What holds in a region, from `start` until `end`."""

    name: str
    region: Region
    closed: bool = False
    speed: float = math.inf
    one_way: Floats | None = None  # (2,), a unit vector.
    start: float = 0.0
    end: float = math.inf

    def in_force(self, t: float, notice: float = 0.0) -> bool:
        """Tell whether it holds at a time, or will within so many seconds."""
        return self.start - notice <= t < self.end


Rules = tuple[Rule, ...]


@lru_cache(maxsize=4)
def rules_of(areas: tuple[Area, ...]) -> Rules:
    """Return the rules that all the roles in a process share. Equal shapes share a region."""
    regions: dict[Area, Region] = {}
    rules = []
    for number, area in enumerate(areas, start=1):
        shape = Area(area.min, area.max, area.center, area.radius, area.points)
        if shape not in regions:
            regions[shape] = _region_of(shape)
        heading = area.one_way
        rule = Rule(
            name=f"area {number}",
            region=regions[shape],
            closed=area.closed,
            speed=area.speed or math.inf,
            one_way=None if heading is None else np.array([math.cos(heading), math.sin(heading)]),
            start=area.from_,
            end=area.until or math.inf,
        )
        rules.append(rule)
    return tuple(rules)


@lru_cache(maxsize=2)
def closure_of(mask: Keepout) -> Rules:
    """Return the rule that closes a live mask's occupied cells; none if it has no such cell."""
    cells = Cells(mask)
    if not len(cells.edges):
        return ()
    return (
        Rule("the area of the live keep-out mask", Region(cells.edges, cells.blocked), closed=True),
    )


def closure_of_boxes(boxes: Sequence[Box]) -> Rules:
    """Return a rule for each, so that a robot that one catches is still kept from the others."""
    return tuple(map(_closing, boxes))


def name_box(box: Box) -> str:
    low, high = (", ".join(f"{number:.6g}" for number in corner) for corner in (box.min, box.max))
    return f"the area from [{low}] to [{high}]"


class RuleShapes:
    """Finds the surfaces of some rules' regions near points that move little from call to call.

    Attributes:
        shapes: Those of all the regions.
        owner: (K,), the rule of each.
    """

    def __init__(self, rules: Sequence[Rule], skin: float) -> None:
        self.rules = rules
        self.shapes = reduce(add, (rule.region.shapes for rule in rules))
        self.owner: Indices = np.arange(len(rules)).repeat([len(r.region.shapes) for r in rules])
        self._proximity = ProximityCache(self.shapes, skin)

    def in_force(self, t: float, notice: float) -> Mask:
        return np.array([rule.in_force(t, notice) for rule in self.rules])

    def within(self, points: Floats, reach: Floats, in_force: Mask) -> Surfaces:
        found = self._proximity.within(points, reach)
        kept = in_force[self.owner[found.number]].nonzero()[0]
        return Surfaces._make(column.take(kept, 0) for column in found)

    def inside(self, points: Floats, in_force: Mask) -> Mask:
        """Tell for each rule that is in force which points it holds, (R, N)."""
        inside = np.zeros((len(self.rules), len(points)), dtype=bool)
        for number in in_force.nonzero()[0].tolist():
            inside[number] = self.rules[number].region.contains(points)
        return inside


@lru_cache(maxsize=64)
def _closing(box: Box) -> Rule:
    return Rule(name_box(box), Region.of_shape(box), closed=True)


def _region_of(area: Area) -> Region:
    if area.min and area.max:
        return Region.of_shape(Box(area.min, area.max))
    if area.center and area.radius:
        return Region.of_shape(Disc(area.center, area.radius))
    return Region.of_polygon(np.array(area.points))


def _in_polygon(sides: Shapes, points: Floats) -> Mask:
    """A point is inside if the ray from it along x crosses the outline an odd number of times."""
    inside = np.zeros(len(points), dtype=bool)
    x, y = points.T
    for (x0, y0), (x1, y1) in zip(sides.low.tolist(), sides.high.tolist(), strict=True):
        if y0 != y1:
            inside ^= ((y0 > y) != (y1 > y)) & (x < x0 + (y - y0) * (x1 - x0) / (y1 - y0))
    return inside
