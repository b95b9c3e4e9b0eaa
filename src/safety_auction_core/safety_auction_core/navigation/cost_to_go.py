"""The cost to go on a roadmap, and the farthest node along it that a robot can see."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from safety_auction_core.arrays import Floats, Indices, norm
from safety_auction_core.navigation.roadmap import Places, Roadmap, chain

# A robot tries to see only these nodes ahead, ever more sparsely, so that a long path costs little.
_TRIED_NODES_AHEAD = np.unique(np.geomspace(1, 2**14, 29).round().astype(np.int64))
# A line of sight keeps only this part of the inflation, or it would see round no corner.
_KEPT_INFLATION_FRACTION = 0.6


@dataclass(frozen=True)
class CostToGo:
    """The shortest paths to a target, from all over one region of a roadmap."""

    roadmap: Roadmap
    end: Floats  # (2,), the target, moved off the surfaces; if out of reach, the nearest node.
    clearance: float  # At the end.
    shortfall: float  # By how much a robot must fall short of the target, at the least.
    costs: Floats  # (M,)
    onward: Indices  # (M,), the next node; negative at the last.

    @classmethod
    def to(cls, roadmap: Roadmap, target: Floats, region: int) -> CostToGo:
        end, clearance, node = _approach(roadmap, target, region)
        blocked = roadmap.radius - roadmap.clearance_at(target[None])[0]
        shortfall = max(blocked, norm(end - target) - roadmap.inflation)
        return cls(roadmap, end, clearance, float(shortfall), *roadmap.cost_to_go(node))


class LinesOfSight(NamedTuple):
    """K robots' lines of sight."""

    aim: Floats  # (K, 2)
    beyond: Floats  # (K,), the length of the path after the aim; zero if that is its end.
    paths: list[Floats]  # For each robot, all the points on its path.


def _approach(roadmap: Roadmap, target: Floats, region: int) -> tuple[Floats, float, int]:
    """Return the place in a region from which to close in on a target, its clearance and node."""
    place = roadmap.locate(target[None])
    node = int(place.nodes[0, 0])
    if roadmap.region[node] == region and place.clearance[0] > roadmap.radius:
        return place.points[0], float(place.clearance[0]), node
    nodes = (roadmap.region == region).nonzero()[0]
    node = int(nodes[norm(roadmap.nodes[nodes] - target).argmin()])
    return roadmap.nodes[node], float(roadmap.clearance[node]), node


def lines_of_sight(roadmap: Roadmap, fields: list[CostToGo], here: Places) -> LinesOfSight:
    """Look along each robot's path from its place."""
    paths, ends, at_ends, tightest, beyond = [], [], [], [], []
    for field, nodes, lengths in zip(fields, here.nodes, here.lengths, strict=True):
        ahead = chain(field.onward, nodes[(field.costs[nodes] + lengths).argmin()])
        path = np.concatenate([roadmap.nodes.take(ahead, 0), field.end[None]])
        clearance = np.concatenate([roadmap.clearance[ahead], [field.clearance]])
        between = _TRIED_NODES_AHEAD[: _TRIED_NODES_AHEAD.searchsorted(len(ahead))]
        tried = np.concatenate([[0], between, [len(ahead)]])
        paths.append(path)
        ends.append(path.take(tried, 0))
        at_ends.append(clearance[tried])
        tightest.append(np.minimum.accumulate(clearance)[tried])
        beyond.append(np.concatenate([field.costs[ahead[tried[:-1]]] + 1e-9, [0.0]]))
    counts = np.array([len(points) for points in ends])
    robot = np.arange(len(fields)).repeat(counts)
    first = counts.cumsum() - counts
    at_start = here.clearance
    # A line may be as tight as the path that it cuts short.
    spare = np.minimum(np.concatenate(tightest), at_start[robot]) - roadmap.radius
    needed = roadmap.radius + _KEPT_INFLATION_FRACTION * np.minimum(spare, roadmap.inflation)
    points = np.concatenate(ends)
    known = np.column_stack([at_start[robot], np.concatenate(at_ends)])
    seen = roadmap.clear(here.points[robot], points, known, needed)
    # The graph vouches for the first node, and for the second if the robot stands at the first.
    seen[first] = True
    seen[first + 1] |= norm(points[first] - here.points) < roadmap.inflation
    farthest = np.maximum.reduceat(np.arange(len(seen)) * seen, first)
    return LinesOfSight(points[farthest], np.concatenate(beyond)[farthest], paths)
