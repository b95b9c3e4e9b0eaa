"""The cost to go on a roadmap, and the farthest node along it that a robot can see."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from safety_auction_core.arrays import Floats, Indices, Mask, norm
from safety_auction_core.floor.site import Rule
from safety_auction_core.navigation.roadmap import Places, Roadmap, chain
from safety_auction_core.navigation.rule_costs import RuleCosts

# A robot tries to see only these nodes ahead, ever more sparsely, so that a long path costs little.
_TRIED_NODES_AHEAD = np.unique(np.geomspace(1, 2**14, 29).round().astype(np.int64))
# A line of sight keeps only this part of the inflation, or it would see round no corner.
_KEPT_INFLATION_FRACTION = 0.6
# Under a site's rules, a line may cost this much more than the path that it cuts short, in radii.
_COST_TOLERANCE_RADII = 0.1


@dataclass(frozen=True)
class CostToGo:
    """The shortest paths to a target, from all over one region of a roadmap."""

    roadmap: Roadmap
    end: Floats  # (2,), the target, moved off the surfaces; if out of reach, the nearest node.
    clearance: float  # At the end.
    shortfall: float  # By how much a robot must fall short of the target, at the least.
    costs: Floats  # (M,)
    onward: Indices  # (M,), the next node; negative at the last.
    rules: RuleCosts | None = None

    @classmethod
    def to(
        cls, roadmap: Roadmap, target: Floats, region: int, rules: RuleCosts | None = None
    ) -> CostToGo:
        end, clearance, node = _approach(roadmap, target, region, rules)
        blocked = roadmap.radius - roadmap.clearance_at(target[None])[0]
        shortfall = max(blocked, norm(end - target) - roadmap.inflation)
        costs, onward = roadmap.cost_to_go(node, rules.of_edges if rules else None)
        return cls(roadmap, end, clearance, float(shortfall), costs, onward, rules)

    @classmethod
    def out_of_closures(cls, rules: RuleCosts, here: Places) -> CostToGo | None:
        """Return the way from one place to the nearest that nothing closes, if there is any."""
        roadmap = rules.roadmap
        field = cls(roadmap, here.points[0], 0.0, 0.0, *rules.ways_out, rules)
        ahead = field.nodes_from(here, 0)
        if field.costs[ahead[0]] == np.inf:
            return None
        return replace(field, end=roadmap.nodes[ahead[-1]], clearance=roadmap.clearance[ahead[-1]])

    def nodes_from(self, here: Places, row: int) -> Indices:
        """Return the nodes on the path from one of some places."""
        nodes = here.nodes[row]
        costs = self.costs[nodes] + here.lengths[row]
        if self.rules:
            starts = np.tile(here.points[row], (len(nodes), 1))
            costs += self.rules.of_lines(starts, self.roadmap.nodes[nodes])
        return chain(self.onward, nodes[costs.argmin()])

    def in_the_way(self, here: Places, row: int) -> list[Rule]:
        """Return the rules that leave no path from one of some places."""
        if not self.rules:
            return []
        start, nodes = here.points[row], self.roadmap.nodes[self.nodes_from(here, row)]
        if round_both := self.rules.closing(np.array([start, self.end])):  # However short the path.
            return round_both
        if not (broken := self.rules.broken_by(np.vstack([start, nodes, self.end]))):
            return []
        close = norm(self.end - start) < self.roadmap.radius  # So near, it goes straight.
        return self.rules.broken_by(np.array([start, self.end])) if close else broken


class LinesOfSight(NamedTuple):
    """K robots' lines of sight."""

    aim: Floats  # (K, 2)
    beyond: Floats  # (K,), the length of the path after the aim; zero if that is its end.
    paths: list[Floats]  # For each robot, all the points on its path.


def _approach(
    roadmap: Roadmap, target: Floats, region: int, rules: RuleCosts | None
) -> tuple[Floats, float, int]:
    """Return the place in a region from which to close in on a target, its clearance and node."""
    place = roadmap.locate(target[None])
    node = int(place.nodes[0, 0])
    if roadmap.region[node] == region and place.clearance[0] > roadmap.radius:
        if rules:
            nodes, ends = place.nodes[0], place.points.repeat(place.nodes.shape[1], axis=0)
            node = int(
                nodes[(place.lengths[0] + rules.of_lines(roadmap.nodes[nodes], ends)).argmin()]
            )
        return place.points[0], float(place.clearance[0]), node
    nodes = (roadmap.region == region).nonzero()[0]
    node = int(nodes[norm(roadmap.nodes[nodes] - target).argmin()])
    return roadmap.nodes[node], float(roadmap.clearance[node]), node


def lines_of_sight(roadmap: Roadmap, fields: list[CostToGo], here: Places) -> LinesOfSight:
    """Look along each robot's path from its place."""
    paths, ends, at_ends, tightest, beyond, lawful = [], [], [], [], [], []
    for row, field in enumerate(fields):
        ahead = field.nodes_from(here, row)
        path = np.concatenate([roadmap.nodes.take(ahead, 0), field.end[None]])
        clearance = np.concatenate([roadmap.clearance[ahead], [field.clearance]])
        between = _TRIED_NODES_AHEAD[: _TRIED_NODES_AHEAD.searchsorted(len(ahead))]
        tried = np.concatenate([[0], between, [len(ahead)]])
        paths.append(path)
        ends.append(path.take(tried, 0))
        at_ends.append(clearance[tried])
        tightest.append(np.minimum.accumulate(clearance)[tried])
        beyond.append(np.concatenate([field.costs[ahead[tried[:-1]]] + 1e-9, [0.0]]))
        lawful.append(_lawful(field, here.points[row], ends[-1], beyond[-1], path[-2]))
    counts = np.array([len(points) for points in ends])
    robot = np.arange(len(fields)).repeat(counts)
    first = counts.cumsum() - counts
    at_start = here.clearance
    # A line may be as tight as the path that it cuts short.
    spare = np.minimum(np.concatenate(tightest), at_start[robot]) - roadmap.radius
    needed = roadmap.radius + _KEPT_INFLATION_FRACTION * np.minimum(spare, roadmap.inflation)
    points = np.concatenate(ends)
    known = np.column_stack([at_start[robot], np.concatenate(at_ends)])
    seen = roadmap.clear(here.points[robot], points, known, needed) & np.concatenate(lawful)
    # The graph vouches for the first node, and for the second if the robot stands at the first.
    seen[first] = True
    seen[first + 1] |= norm(points[first] - here.points) < roadmap.inflation
    farthest = np.maximum.reduceat(np.arange(len(seen)) * seen, first)
    return LinesOfSight(points[farthest], np.concatenate(beyond)[farthest], paths)


def _lawful(field: CostToGo, start: Floats, ends: Floats, beyond: Floats, last: Floats) -> Mask:
    """Tell which lines from a place to points of its path cost no more than the path, by the rules.

    Args:
        beyond: The cost to go at each of those points, to the path's `last` node.
    """
    if not (rules := field.rules):
        return np.ones(len(ends), dtype=bool)
    starts = np.vstack([np.tile(start, (len(ends), 1)), last])
    lines = np.vstack([ends, field.end]) - starts
    charges = rules.charges(starts, starts + lines)
    costs = norm(lines) + rules.total(charges)
    by_path = costs[0] + beyond[0] - beyond
    by_path[-1] += costs[-1]
    lawful: Mask = costs[:-1] <= by_path + _COST_TOLERANCE_RADII * field.roadmap.radius
    lawful[-1] |= norm(lines[-2]) < field.roadmap.radius and charges.breach[-2] < 1
    return lawful
