"""Follows a roadmap by line of sight: a robot aims at the farthest node ahead that it can see."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from safety_auction_core.arrays import Floats, Indices, norm
from safety_auction_core.navigation.roadmap import Places, Roadmap, chain

_TRIED = np.unique(np.geomspace(1, 2**14, 29).round().astype(np.int64))  # Nodes ahead.
_GRAZE = 0.6  # A line may cut in to this part of the berth, or it would see round no corner.


@dataclass(frozen=True)
class Way:
    """The shortest ways to a target, from all over one region of a roadmap."""

    roadmap: Roadmap
    end: Floats  # (2,), a berth off the target if that is in the region, or else the nearest node.
    clearance: float  # At the end.
    short: float  # By how much a robot must fall short of the target, at the least.
    costs: Floats  # (M,)
    onward: Indices  # (M,), the next node; negative at the last.

    @classmethod
    def to(cls, roadmap: Roadmap, target: Floats, region: int) -> Way:
        end, clearance, node = _approach(roadmap, target, region)
        blocked = roadmap.radius - roadmap.clearance_at(target[None])[0]
        short = max(blocked, norm(end - target) - roadmap.berth)
        return cls(roadmap, end, clearance, float(short), *roadmap.field(node))


class Sighting(NamedTuple):
    """K robots' lines of sight."""

    aim: Floats  # (K, 2)
    beyond: Floats  # (K,), the length of the way after the aim; zero if that is the way's end.
    paths: list[Floats]  # For each robot, all the points on its way.


def _approach(roadmap: Roadmap, target: Floats, region: int) -> tuple[Floats, float, int]:
    """Return the place in a region from which to close in on a target, its clearance and node."""
    place = roadmap.locate(target[None])
    node = int(place.nodes[0, 0])
    if roadmap.region[node] == region and place.clearance[0] > roadmap.radius:
        return place.points[0], float(place.clearance[0]), node
    nodes = (roadmap.region == region).nonzero()[0]
    node = int(nodes[norm(roadmap.nodes[nodes] - target).argmin()])
    return roadmap.nodes[node], float(roadmap.clearance[node]), node


def sight(roadmap: Roadmap, ways: list[Way], here: Places) -> Sighting:
    """Look along each way from its robot's place."""
    paths, ends, at_ends, tightest, beyond = [], [], [], [], []
    for way, nodes, lengths in zip(ways, here.nodes, here.lengths, strict=True):
        ahead = chain(way.onward, nodes[(way.costs[nodes] + lengths).argmin()])
        path = np.concatenate([roadmap.nodes.take(ahead, 0), way.end[None]])
        clearance = np.concatenate([roadmap.clearance[ahead], [way.clearance]])
        tried = np.concatenate([[0], _TRIED[: _TRIED.searchsorted(len(ahead))], [len(ahead)]])
        paths.append(path)
        ends.append(path.take(tried, 0))
        at_ends.append(clearance[tried])
        tightest.append(np.minimum.accumulate(clearance)[tried])
        beyond.append(np.concatenate([way.costs[ahead[tried[:-1]]] + 1e-9, [0.0]]))
    counts = np.array([len(points) for points in ends])
    robot, first = np.arange(len(ways)).repeat(counts), counts.cumsum() - counts
    at_start = here.clearance
    # A line may be as tight as the way that it cuts short.
    spare = np.minimum(np.concatenate(tightest), at_start[robot]) - roadmap.radius
    needed = roadmap.radius + _GRAZE * np.minimum(spare, roadmap.berth)
    points, known = (
        np.concatenate(ends),
        np.column_stack([at_start[robot], np.concatenate(at_ends)]),
    )
    seen = roadmap.clear(here.points[robot], points, known, needed)
    # The graph vouches for the first node, and for the second if the robot stands at the first.
    seen[first] = True
    seen[first + 1] |= norm(points[first] - here.points) < roadmap.berth
    farthest = np.maximum.reduceat(np.arange(len(seen)) * seen, first)
    return Sighting(points[farthest], np.concatenate(beyond)[farthest], paths)
