"""Places the vertices of the MAPF graph, so far apart that a robot can wait on each."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from safety_auction_core.arrays import Floats, Mask, as_points
from safety_auction_core.floor.floor import Floor
from safety_auction_core.navigation.roadmap import Roadmap
from safety_auction_core.scenario.spec import Box

# The spacing where the floor has no grid of its own, which leaves robots room to pass a corner.
_SPACING_DIAMETERS = 1.35
# No spacing is less, or robots on neighbouring vertices would touch.
_LEAST_SPACING_DIAMETERS = 1.1
# A coarser grid of the floor's is subdivided, as it would waste room.
_MOST_SPACING_DIAMETERS = 2.2
# How well coordinates must line up with a grid, from 0 to 1, so that chance finds none.
_LEAST_GRID_FIT = 0.97
# No vertex is added nearer to another, as it would lie on that one's edges.
_LEAST_GAP_SPACINGS = 0.8
# A goal with so many others close by is dense: a robot that waits on it walls some of them in.
_DENSE_GOAL_NEIGHBOURS = 3
# A vertex may lie so far off the goal that it is for, since a robot drives the last bit by itself.
_GOAL_SHIFT_RADII = 3.0
# A vertex keeps so far from the obstacles, so that a robot can stand on it.
_CLEARANCE_RADII = 1.05
# A lane keeps so far from its wall if there is room, so that its edges clear the wall's bumps.
_LANE_CLEARANCE_RADII = 1.6
# A passage with room for so many robots abreast is left to the lattice, at any angle to its walls.
_LATTICE_ABREAST = 4


@dataclass(frozen=True)
class Vertices:
    """The vertices that the graphs of all sizes of robot share."""

    points: Floats  # (M, 2)
    sizes: Floats  # (M,), the largest radius that each is for.
    spacing: float
    passing_distance: float  # That an edge keeps from other vertices, in sums of the two radii.
    dense_goal: Mask  # (M,), a robot's goal with others close on several sides.


def place_vertices(
    floor: Floor,
    window: Box,
    roadmaps: Sequence[Roadmap],
    goals: Floats,
    radii: Floats,
    berth: float,
) -> Vertices:
    """Take the robots' own goals, then passages, then a lattice, and fill what is left.

    Args:
        roadmaps: One for each size of robot, the largest first.
        goals, radii: (K, 2) and (K,), the goals and waypoints, and the radii of their robots.
        berth: The further room that a robot needs to drive past another, m.
    """
    diameter = 2 * roadmaps[0].radius
    grid = _grid(floor, goals, diameter)
    spacing, corner = grid or (_SPACING_DIAMETERS * diameter, np.array(window.min))
    # The least distance between two vertices, in sums of their radii.
    spare = min(berth / roadmaps[0].radius, spacing / diameter - _LEAST_SPACING_DIAMETERS)
    gap = max(_LEAST_SPACING_DIAMETERS + spare, _LEAST_GAP_SPACINGS * spacing / diameter)
    goals, sizes = _goal_vertices(roadmaps, goals, radii)
    points = goals

    def add(candidates: Floats, roadmap: Roadmap, spaced: bool = False) -> None:
        """Add the candidates that fit: (K, 2), or (K, 2, 2) for pairs that go only together."""
        nonlocal points, sizes
        radius = roadmap.radius
        groups = candidates if candidates.ndim == 3 else candidates[:, None]
        for size in np.unique(sizes):
            least = gap * (radius + size) * (1 - 1e-9)
            apart = cKDTree(points[sizes == size]).query(groups, distance_upper_bound=least)[0]
            groups = groups[(apart >= least).all(axis=1)]
        clearance = roadmap.clearance_at(groups.reshape(-1, 2)).reshape(groups.shape[:2])
        groups = groups[(clearance >= _CLEARANCE_RADII * radius).all(axis=1)]
        if not spaced:
            groups = groups[_disjoint(groups, np.full(len(groups), gap * radius))]
        points = np.vstack([points, groups.reshape(-1, 2)])
        sizes = np.r_[sizes, [radius] * (len(points) - len(sizes))]

    for roadmap in roadmaps:
        radius = roadmap.radius
        width = gap * radius + radius
        middles, room = roadmap.stand_off(roadmap.nodes[roadmap.clearance < width], width)
        middles = middles[np.argsort(-room.round(6), kind="stable")]
        if roadmap.aisles:
            for places in roadmap.aisles.waiting_places(2 * gap * radius):
                add(places, roadmap)
        if roadmap is roadmaps[0]:
            if not (grid and len(floor.shapes)):  # A grid of goals says nothing of the walls.
                add(_two_abreast(roadmap, 2 * gap * radius), roadmap)
                add(middles[roadmap.signed_distance.between_walls(middles, radius / 8)], roadmap)
            add(_lattice(window, spacing, corner), roadmap, spaced=True)
            add(_lattice(window, spacing / 2, corner), roadmap)  # For the holes beside the goals.
        else:  # Only where no larger robot comes, as they would lie on its edges.
            larger = roadmaps[: roadmaps.index(roadmap)]
            middles = middles[roadmap.narrow(middles, larger[-1].radius)]
            for theirs in filter(None, (each.aisles for each in larger)):
                middles = middles[~theirs.hold(as_points(middles)).any(axis=1)]
        add(middles, roadmap)
    dense_goal = np.zeros(len(points), dtype=bool)
    apart = cKDTree(goals).query(goals, [_DENSE_GOAL_NEIGHBOURS + 1])[0][:, 0]
    dense_goal[: len(goals)] = apart < 1.5 * spacing
    return Vertices(points, sizes, spacing, 1 + spare, dense_goal)


def _two_abreast(roadmap: Roadmap, apart: float) -> Floats:
    """Return pairs of places, (K, 2, 2), that face each other across a passage or a bay.

    They make a lane along each wall, whichever way it runs. A lattice would often fit only one
    vertex abreast there, and so miss a passing place.
    """
    radius = roadmap.radius
    least = (1 + 1e-3) * _CLEARANCE_RADII * radius
    beside = roadmap.nodes[roadmap.clearance < radius + 2 * roadmap.inflation]
    clearance, normal = roadmap.signed_distance(beside)
    beside = beside + (least - clearance)[:, None] * normal

    rows = np.arange(len(beside))
    width = np.zeros(len(beside))  # How far a robot can go straight across.
    ended = np.zeros(len(beside), dtype=bool)
    while len(rows):
        width[rows] += radius / 2
        room = roadmap.clearance_at(beside[rows] + width[rows, None] * normal[rows])
        ended[rows] = room < least
        width[rows] -= np.maximum(least - room, 0.0)
        rows = rows[~ended[rows] & (width[rows] < (_LATTICE_ABREAST - 1) * apart)]
    fits = ended & (width >= apart)
    beside, normal, width = beside[fits], normal[fits], width[fits]

    inset = np.minimum((width - apart) / 2, _LANE_CLEARANCE_RADII * radius - least)
    across = np.column_stack([inset, width - inset])
    pairs: Floats = beside[:, None] + across[..., None] * normal[:, None]
    # A pair needs a lane that goes on both ways, or it lies along a bay or askew in one lane.
    along = apart * normal[:, None, ::-1] * [1, -1]
    onward = np.stack([pairs + along, pairs - along])
    free = roadmap.clearance_at(onward.reshape(-1, 2)).reshape(2, -1, 2) >= radius
    lanes = free.all(axis=0).sum(axis=1)
    order = np.lexsort([*beside.T.round(6), -lanes])
    kept: Floats = pairs[order[lanes[order] > 0]]
    return kept


def _goal_vertices(
    roadmaps: Sequence[Roadmap], goals: Floats, radii: Floats
) -> tuple[Floats, Floats]:
    """Return the goals that are clear of the obstacles and of each other, and the size of each."""
    for roadmap in roadmaps[-2::-1]:  # A larger robot must take turns on one that blocks its way.
        moved, room = roadmap.stand_off(goals, _CLEARANCE_RADII * roadmap.radius)
        room_for_both = _CLEARANCE_RADII * (roadmap.radius + radii.max(initial=0.0))
        shifted = (radii < roadmap.radius) & (room >= roadmap.radius)
        shifted &= np.hypot(*(moved - goals).T) < _GOAL_SHIFT_RADII * radii
        shifted &= roadmap.narrow(moved, room_for_both)
        goals = np.where(shifted[:, None], moved, goals)
    clearance = roadmaps[0].clearance_at(goals)
    legal = (clearance >= radii).nonzero()[0]
    kept = legal[_disjoint(goals[legal, None], radii[legal])]
    goals = goals[kept]
    apart = cKDTree(goals).query(goals, [2])[0][:, 0]
    classes = np.array([roadmap.radius for roadmap in roadmaps[::-1]])
    fitting = classes.searchsorted(np.minimum(clearance[kept], apart / 2), "right") - 1
    return goals, classes[np.maximum(fitting, classes.searchsorted(radii[kept]))]


def _disjoint(groups: Floats, radii: Floats) -> list[int]:
    """Take groups of discs in their order, leaving out each that overlaps one already taken.

    Args:
        groups, radii: (K, G, 2) and (K,), the centres of each group's G discs, and their radius.
    """
    count, size = groups.shape[:2]
    points, radii = groups.reshape(-1, 2), radii.repeat(size)
    tree = cKDTree(points)
    widest = radii.max(initial=0.0)
    free = np.ones(count, dtype=bool)
    taken = []
    for group in range(count):
        if free[group]:
            taken.append(group)
            for k in range(group * size, (group + 1) * size):
                near = np.array(tree.query_ball_point(points[k], radii[k] + widest))
                overlap = np.hypot(*(points[near] - points[k]).T) < radii[k] + radii[near]
                free[near[overlap] // size] = False
    return taken


def _grid(floor: Floor, goals: Floats, diameter: float) -> tuple[float, Floats] | None:
    """Return the spacing and one centre of a grid that the walls lie on, and best the goals too."""
    arena = [floor.arena.min, floor.arena.max] if floor.arena else []
    walled = len(floor.shapes) > 0
    marks = np.vstack([floor.shapes.low, floor.shapes.high, *arena]) if walled else goals
    axes = [np.unique((axis - axis[:1]).round(6)) for axis in marks.T]
    steps = np.unique(np.concatenate([np.diff(axis) for axis in axes]).round(6))[:20]
    spacings = (steps[:, None] / np.arange(1, 41)).ravel()
    spacings = spacings[spacings >= _LEAST_SPACING_DIAMETERS * diameter]
    spacings = spacings[spacings <= _MOST_SPACING_DIAMETERS * diameter]
    grids = []
    for spacing in np.unique(spacings).tolist():
        phases = np.array([np.exp(2j * np.pi * axis / spacing).mean() for axis in axes])
        if abs(phases).min() >= _LEAST_GRID_FIT:
            centre = marks[0] + spacing * (np.angle(phases) / (2 * np.pi) + walled / 2)
            goal_fit = np.cos(2 * np.pi * (goals - centre) / spacing).sum() / max(goals.size, 1)
            misses_goals = goal_fit < _LEAST_GRID_FIT / 2
            off_usual = abs(np.log(spacing / diameter / _SPACING_DIAMETERS))
            grids.append(((misses_goals, off_usual), spacing, centre))
    return min(grids, key=lambda grid: grid[0])[1:] if grids else None


def _lattice(window: Box, spacing: float, corner: Floats) -> Floats:
    low, high = (np.array(side - corner) / spacing for side in (window.min, window.max))
    x, y = (np.arange(np.ceil(a), np.floor(b) + 1) for a, b in zip(low, high, strict=True))
    points: Floats = corner + spacing * np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    return points
