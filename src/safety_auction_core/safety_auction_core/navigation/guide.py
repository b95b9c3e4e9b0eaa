"""Tells robots where to aim, so that they get round the floor and round pinned robots."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from safety_auction_core.arrays import TINY, Floats, Indices, dot, norm
from safety_auction_core.navigation.atlas import Atlas
from safety_auction_core.navigation.roadmap import Roadmap
from safety_auction_core.navigation.ways import Way, sight
from safety_auction_core.progress import working
from safety_auction_core.scenario.spec import Disc, Robot, Scenario

_STRAY = 0.5  # A robot looks again once it is this many radii off its line,
_ONWARD = 0.3  # or has covered this part of it.
_AHEAD = 2.0  # Radii. An aim is never nearer, or the robot would circle it.
_WAYS_KEPT = 3  # For each robot.


class Bearings(NamedTuple):
    aims: Floats  # (N, 2)
    ends: Floats  # (N, 2), the target; or if no path leads there, the nearest place that one does.
    detour: Floats  # (N,), by how much the way to the end is longer than a straight line, m.


class Guide:
    """A robot's aim depends on that robot alone, so it is the same in any process."""

    def __init__(self, scenario: Scenario, robots: Sequence[Robot], speed: Floats) -> None:
        self._atlas, self._robots, count = Atlas(scenario), robots, len(robots)
        self._radius, self._berth = np.array([self._atlas.size(robot) for robot in robots]).T
        self._stride = np.maximum(1, _STRAY * self._radius // (speed * scenario.step))
        self._roadmaps = [None if self._atlas.bare else self._atlas.roadmap(r) for r in robots]
        self._avoided: list[frozenset[Disc]] = [frozenset()] * count
        self._pins: tuple[Disc, ...] = ()
        self._way = lru_cache(_WAYS_KEPT * count)(
            lambda roadmap, x, y, region: Way.to(roadmap, np.array([x, y]), region)
        )
        self._steps = 0
        self._targets, self._ends, self._aims, self._looked = np.full((4, count, 2), np.nan)
        self._along = np.zeros((count, 2))
        self._valid, self._beyond, self._tolerance = np.zeros((3, count))
        for robot, roadmap in zip(robots, self._roadmaps, strict=True):
            if roadmap and len(roadmap.nodes) and robot.goal:  # So that the first step is on time.
                x, y = (*robot.via, robot.goal)[0][:2]
                start = roadmap.locate(np.array([(robot.start or robot.goal)[:2]]))
                self._way(roadmap, x, y, int(roadmap.region[start.nodes[0, 0]]))

    def __call__(
        self, positions: Floats, targets: Floats, tolerance: Floats, pins: tuple[Disc, ...]
    ) -> Bearings:
        self._steps += 1
        if self._atlas.bare and not pins and not self._pins:
            return Bearings(targets, targets, np.zeros(len(targets)))
        moved = positions - self._looked
        ahead = dot(moved, self._along)
        strayed = dot(moved, moved) - np.maximum(ahead, 0.0) ** 2 > (_STRAY * self._radius) ** 2
        due = (strayed | (ahead > self._valid)) & (self._steps % self._stride == 0)
        due |= (targets != self._targets).any(axis=1) | (pins != self._pins)
        self._pins = pins
        if np.count_nonzero(due):
            self._tolerance = tolerance
            self._look(due.nonzero()[0], positions, targets)
        way = norm(self._aims - positions) + self._beyond
        return Bearings(self._aims, self._ends, np.maximum(way - norm(self._ends - positions), 0.0))

    def _look(self, rows: Indices, positions: Floats, targets: Floats) -> None:
        self._targets[rows], self._looked[rows] = targets[rows], positions[rows]
        for row in rows.tolist():
            if self._avoided[row] and not self._avoided[row].issubset(self._pins):
                self._avoid(row, ())
        paths = self._sight(rows.tolist())
        # A roadmap is dear, so a robot takes pins into account only once one is in its way.
        blocked = [row for row, path in paths.items() if self._pins and self._blocked(row, path)]
        if blocked:
            with working("Finding paths round pinned robots"):
                for row in blocked:
                    self._avoid(row, self._pins)
                self._sight(blocked)

        line = self._aims[rows] - positions[rows]
        length, radius = norm(line), self._radius[rows]
        self._along[rows] = along = line / (length + TINY)[:, None]
        final = (self._aims[rows] == self._ends[rows]).all(axis=1)
        self._valid[rows] = np.where(final, length + radius, _ONWARD * length)
        self._aims[rows] += (np.maximum(_AHEAD * radius - length, 0.0) * ~final)[:, None] * along

    def _sight(self, rows: list[int]) -> dict[int, Floats]:
        """Set the robots' aims. Return their paths."""
        sharing: dict[Roadmap, list[int]] = {}
        paths = {}
        for row in rows:
            self._aims[row] = self._ends[row] = self._targets[row]
            self._beyond[row] = 0.0
            paths[row] = self._targets[row, None]
            if (roadmap := self._roadmaps[row]) and len(roadmap.nodes):
                sharing.setdefault(roadmap, []).append(row)
        for roadmap, group in sharing.items():
            here, targets = roadmap.locate(self._looked[group]), self._targets[group]
            regions = roadmap.region[here.nodes[:, 0]].tolist()
            ways = [
                self._way(roadmap, *target, region)
                for target, region in zip(targets.tolist(), regions, strict=True)
            ]
            seen = sight(roadmap, ways, here)
            ends = np.array([way.end for way in ways])
            cut_off = np.array([way.short for way in ways]) > self._tolerance[group]
            self._ends[group] = np.where(cut_off[:, None], ends, targets)
            # From the end of its way, a robot closes in on the target itself.
            short = np.minimum(norm(ends - self._ends[group]), norm(ends - here.points))
            final = (seen.beyond == 0) & (short < _STRAY * roadmap.radius + roadmap.berth)
            self._aims[group] = np.where(final[:, None], self._ends[group], seen.aim)
            self._beyond[group] = seen.beyond
            paths |= dict(zip(group, seen.paths, strict=True))
        return paths

    def _blocked(self, row: int, path: Floats) -> bool:
        """Tell whether a pin that the robot has left out lies on its line of sight, or its path."""
        pins = [(*pin.center, pin.radius) for pin in self._pins if pin not in self._avoided[row]]
        if not pins:
            return False
        table, points = np.array(pins), np.vstack([self._aims[row], self._looked[row], path])
        if (norm(table[:, :2] - self._looked[row]) < table[:, 2]).any():  # It is pinned itself.
            return False
        legs, to_pin = np.diff(points, axis=0), table[:, None, :2] - points[:-1]
        part = np.clip(dot(to_pin, legs) / (dot(legs, legs) + TINY), 0.0, 1.0)
        gaps = norm(to_pin - part[..., None] * legs) - table[:, 2:]
        return bool(gaps.min() < self._radius[row] + self._berth[row] / 2)

    def _avoid(self, row: int, pins: tuple[Disc, ...]) -> None:
        self._avoided[row] = frozenset(pins)
        needless = self._atlas.bare and not pins
        self._roadmaps[row] = None if needless else self._atlas.roadmap(self._robots[row], pins)
