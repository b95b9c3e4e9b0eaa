"""Finds the robots that cannot reach their targets, as robots that will not move are in the way."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from safety_auction_core.arrays import Floats, Indices, Mask, norm
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.mapf.graph import Graph
from safety_auction_core.traffic.graph.area import PlanningArea
from safety_auction_core.traffic.snapshot import FleetSnapshot


class Obstructions:
    """A *blocker* is a robot that will not move. It *covers* the vertices where it leaves no room.

    Attributes:
        core: (N,), the part of a robot's radius that is sure to cover its goal, m.
        covered: By blocker, those vertices.
        waiting: The robots that have no way to their targets, and do not know it themselves.
        news: Each robot and its blocker that the user must be told of, for the owner to drain.
    """

    def __init__(self, fleet: Fleet, area: PlanningArea) -> None:
        self._area = area
        self.core: Floats = fleet.radius - [robot.goal_tolerance for robot in fleet.robots]
        self._robots = fleet.robots
        self._components: dict[Graph, Indices] = {}
        self._told: dict[tuple[int, int], int] = {}  # By robot and blocker, the robot's leg then.
        self.covered: dict[int, list[int]] = {}
        self.waiting: set[int] = set()
        self.news: list[tuple[int, int]] = []

    def unknown_to(self, snapshot: FleetSnapshot, robot: int, blocker: int) -> bool:
        """Tell whether a robot's own path ignores a blocker. Ours go round the pinned robots."""
        pinned = snapshot.pinned[blocker] and self._robots[blocker].pinned
        return not (pinned and self._robots[robot].controller.type == "goal")

    def take_blockers(self, snapshot: FleetSnapshot) -> None:
        area, radii = self._area, snapshot.blocking_radius
        self.covered = {
            robot: area.vertices_near(snapshot.positions[robot], radii[robot] + area.vertices.sizes)
            for robot in radii.nonzero()[0].tolist()
        }
        self._components = {}
        self._told = {pair: leg for pair, leg in self._told.items() if pair[1] in self.covered}

    def update(self, snapshot: FleetSnapshot, plannable: Mask) -> None:
        self.waiting = set()
        if not self.covered:
            return
        bound = plannable & snapshot.present & snapshot.target_known & ~snapshot.standing
        robots = (bound & (snapshot.blocking_radius == 0)).nonzero()[0].tolist()
        for robot, blocker in [
            *self._on_targets(snapshot, robots),
            *self._on_ways(snapshot, robots),
        ]:
            if self.unknown_to(snapshot, robot, blocker):
                self.waiting.add(robot)
            setting_off = snapshot.pinned[blocker] and snapshot.navigating[blocker]
            if not setting_off and self._told.get((robot, blocker)) != snapshot.legs[robot]:
                self._told[robot, blocker] = int(snapshot.legs[robot])
                self.news.append((robot, blocker))

    def _on_targets(self, snapshot: FleetSnapshot, robots: list[int]) -> list[tuple[int, int]]:
        """Pair robots with the blockers that stand on their last targets."""
        blockers = list(self.covered)
        apart = norm(snapshot.targets[robots, None] - snapshot.positions[blockers])
        overlap = apart < self.core[robots, None] + snapshot.blocking_radius[blockers]
        overlap &= snapshot.final[robots, None]
        return [(robots[row], blockers[column]) for row, column in np.argwhere(overlap).tolist()]

    def _on_ways(self, snapshot: FleetSnapshot, robots: list[int]) -> list[tuple[int, int]]:
        """Pair the robots that have no way left with the blockers on their shortest ways."""
        pairs = []
        for graph in dict.fromkeys(self._area.graphs):
            components, whole = self._components_of(graph), graph.distances.component
            own = [robot for robot in robots if self._area.graphs[robot] is graph]
            if not own or components.max() < len(set(np.compress(components >= 0, whole))):
                continue  # The blockers split nothing.
            starts = self._vertices(own, snapshot.positions[own], components)
            targets = self._vertices(own, snapshot.targets[own], components)
            for robot, start, target in zip(own, starts, targets, strict=True):
                if start is None or target is None or components[start] == components[target]:
                    continue
                route = {vertex for vertex, _ in graph.shortest_route(start, target, len(whole))}
                pairs += [(robot, b) for b in self.covered if route.intersection(self.covered[b])]
        return pairs

    def _components_of(self, graph: Graph) -> Indices:
        if graph not in self._components:
            covered = set[int]().union(*self.covered.values())
            self._components[graph] = graph.distances.components_without(covered)
        return self._components[graph]

    def _vertices(
        self, robots: Sequence[int], places: Floats, components: Indices
    ) -> list[int | None]:
        """Return for each place the nearest vertex in sight that is not covered."""
        window = self._area.window
        visible = self._area.locators[robots[0]].visible(places.clip(window.min, window.max))
        return [
            next((vertex for vertex in row if components[vertex] >= 0), None) for row in visible
        ]
