"""*Stands*: places so far apart that a robot can wait on each. They are the nodes of the lanes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from safety_auction_core.arrays import Floats, Mask
from safety_auction_core.floor.floor import Floor
from safety_auction_core.navigation.roadmap import Roadmap
from safety_auction_core.scenario.spec import Box

PITCH = 1.35  # Diameters between stands, unless the floor is built on a grid,
_GRIDS = (1.1, 2.2)  # whose pitch lies between these.
_FIT = 0.97  # How well coordinates must line up with a grid, from 0 to 1.
_CROWDED = 0.8  # No stand is added within this part of the pitch from another.
_PACKED = 3  # Neighbours.
_SHIFT = 3.0  # Radii by which a stand may lie off the stop that it is for.
_WALL = 1.05  # Radii that a stand keeps from the floor's surfaces.


@dataclass(frozen=True)
class Stands:
    points: Floats  # (M, 2)
    sizes: Floats  # (M,), the largest radius that each is for.
    pitch: float
    packed: Mask  # (M,), a robot's stop with others close on several sides.


def lay_out(
    floor: Floor, window: Box, roadmaps: Sequence[Roadmap], stops: Floats, radii: Floats
) -> Stands:
    """Take the robots' own stops, then passages, then a lattice, and fill what is left.

    Args:
        roadmaps: One for each size of robot, the largest first.
        stops, radii: (K, 2) and (K,), the goals and waypoints, and whose they are.
    """
    diameter = 2 * roadmaps[0].radius
    grid = _grid(floor, stops, diameter)
    pitch, corner = grid or (PITCH * diameter, np.array(window.min))
    spacing = max(_GRIDS[0], _CROWDED * pitch / diameter)  # In sums of two radii.
    own, sizes = _own_stops(roadmaps, stops, radii)
    points = own

    def add(candidates: Floats, roadmap: Roadmap, spaced: bool = False) -> None:
        nonlocal points, sizes
        radius = roadmap.radius
        for size in np.unique(sizes):
            apart = cKDTree(points[sizes == size]).query(candidates)[0]
            candidates = candidates[apart >= spacing * (radius + size) * (1 - 1e-9)]
        candidates = candidates[roadmap.clearance_at(candidates) >= _WALL * radius]
        if not spaced:
            candidates = candidates[_packed(candidates, np.full(len(candidates), spacing * radius))]
        points, sizes = np.vstack([points, candidates]), np.r_[sizes, [radius] * len(candidates)]

    for roadmap in roadmaps:
        radius = roadmap.radius
        width = spacing * radius + radius
        middles, room = roadmap.stand_off(roadmap.nodes[roadmap.clearance < width], width)
        middles = middles[np.argsort(-room.round(6), kind="stable")]
        if roadmap is roadmaps[0]:
            if not grid:
                add(_abreast(roadmap, 2 * spacing * radius), roadmap)
                add(middles[roadmap.narrow(middles, 0.999 * width)], roadmap)
            for parts in (1, 2):  # The finer one fills the holes beside the stops.
                lattice = _lattice(window, pitch / parts, corner)
                add(lattice, roadmap, spaced=parts == 1)
        else:  # Only where no larger robot comes, as they would lie in its lanes.
            middles = middles[roadmap.narrow(middles, roadmaps[roadmaps.index(roadmap) - 1].radius)]
        add(middles, roadmap)
    packed = np.zeros(len(points), dtype=bool)
    packed[: len(own)] = cKDTree(own).query(own, [_PACKED + 1])[0][:, 0] < 1.5 * pitch
    return Stands(points, sizes, pitch, packed)


def _abreast(roadmap: Roadmap, apart: float) -> Floats:
    """Return places in pairs along opposite walls, where there is room for two but not for three.

    A lattice would mostly fit only one there, and so miss a passing bay.
    """
    radius, least = roadmap.radius, (1 + 1e-3) * _WALL * roadmap.radius
    beside = roadmap.nodes[roadmap.clearance < 1.5 * radius]
    clearance, normal = roadmap.sound(beside)
    beside = beside + (least - clearance)[:, None] * normal
    along = normal[:, ::-1] * [radius / 2, -radius / 2]
    rooms = [roadmap.clearance_at(beside + side * along) for side in (-1, 1)]
    rows = (np.max(rooms, axis=0) < least + radius / 20).nonzero()[0]  # Not round a corner.
    width, ended = np.zeros(len(beside)), np.zeros(len(beside), dtype=bool)
    while len(rows):
        width[rows] += radius / 2
        room = roadmap.clearance_at(beside[rows] + width[rows, None] * normal[rows])
        ended[rows] = room < least
        width[rows] -= np.maximum(least - room, 0.0)
        rows = rows[~ended[rows] & (width[rows] < 2 * apart)]
    rows = (ended & (width >= apart)).nonzero()[0]
    rows = rows[np.lexsort([*beside[rows].T.round(6), -(width[rows] * 4 // radius)])]
    opposite = beside[rows] + width[rows, None] * normal[rows]
    return np.stack([beside[rows], opposite], axis=1).reshape(-1, 2)


def _own_stops(roadmaps: Sequence[Roadmap], stops: Floats, radii: Floats) -> tuple[Floats, Floats]:
    """Return the stops that are clear of the floor and of each other, and the size of each."""
    for roadmap in roadmaps[-2::-1]:  # A larger robot must take turns on one that blocks its way.
        moved, room = roadmap.stand_off(stops, _WALL * roadmap.radius)
        shifted = (radii < roadmap.radius) & (room >= roadmap.radius)
        shifted &= np.hypot(*(moved - stops).T) < _SHIFT * radii
        shifted &= roadmap.narrow(moved, _WALL * (roadmap.radius + radii.max(initial=0.0)))
        stops = np.where(shifted[:, None], moved, stops)
    clearance = roadmaps[0].clearance_at(stops)
    legal = (clearance >= radii).nonzero()[0]
    kept = legal[_packed(stops[legal], radii[legal])]
    stops, apart = stops[kept], cKDTree(stops[kept]).query(stops[kept], [2])[0][:, 0]
    classes = np.array([roadmap.radius for roadmap in roadmaps[::-1]])
    fitting = classes.searchsorted(np.minimum(clearance[kept], apart / 2), "right") - 1
    return stops, classes[np.maximum(fitting, classes.searchsorted(radii[kept]))]


def _packed(points: Floats, radii: Floats) -> list[int]:
    """Take discs in their order, leaving out each that overlaps one already taken."""
    tree, free, taken = cKDTree(points), np.ones(len(points), dtype=bool), []
    widest = radii.max(initial=0.0)
    for k in range(len(points)):
        if free[k]:
            taken.append(k)
            near = np.array(tree.query_ball_point(points[k], radii[k] + widest))
            free[near[np.hypot(*(points[near] - points[k]).T) < radii[k] + radii[near]]] = False
    return taken


def _grid(floor: Floor, stops: Floats, diameter: float) -> tuple[float, Floats] | None:
    """Return the pitch and one centre of a grid that the walls lie on, and best the stops too."""
    arena = [floor.arena.min, floor.arena.max] if floor.arena else []
    walled = len(floor.shapes) > 0
    marks = np.vstack([floor.shapes.low, floor.shapes.high, *arena]) if walled else stops
    axes = [np.unique((axis - axis[:1]).round(6)) for axis in marks.T]
    steps = np.unique(np.concatenate([np.diff(axis) for axis in axes]).round(6))[:20]
    pitches = (steps[:, None] / np.arange(1, 41)).ravel()
    pitches = pitches[(pitches >= _GRIDS[0] * diameter) & (pitches <= _GRIDS[1] * diameter)]
    grids = []
    for pitch in np.unique(pitches).tolist():
        phases = np.array([np.exp(2j * np.pi * axis / pitch).mean() for axis in axes])
        if abs(phases).min() >= _FIT:
            centre = marks[0] + pitch * (np.angle(phases) / (2 * np.pi) + walled / 2)
            fitting = np.cos(2 * np.pi * (stops - centre) / pitch).sum() / max(stops.size, 1)
            grids.append(
                ((fitting < _FIT / 2, abs(np.log(pitch / diameter / PITCH))), pitch, centre)
            )
    return min(grids, key=lambda grid: grid[0])[1:] if grids else None


def _lattice(window: Box, pitch: float, corner: Floats) -> Floats:
    low, high = (np.array(side - corner) / pitch for side in (window.min, window.max))
    x, y = (np.arange(np.ceil(a), np.floor(b) + 1) for a, b in zip(low, high, strict=True))
    points: Floats = corner + pitch * np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    return points
