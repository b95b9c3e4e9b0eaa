"""Finds robots their start and target vertices. It changes no plan."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from safety_auction_core.arrays import Floats, norm
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.mapf.compiler import array
from safety_auction_core.mapf.graph import Task
from safety_auction_core.mapf.instance import Instance
from safety_auction_core.traffic.graph.area import PlanningArea
from safety_auction_core.traffic.graph.locator import VertexLocator
from safety_auction_core.traffic.planned.obstructions import Obstructions
from safety_auction_core.traffic.planned.site import PlanRules
from safety_auction_core.traffic.snapshot import FleetSnapshot

# A robot is put on no vertex that is further off, as the plan does not cover its drive there.
ADMIT_RADIUS_SPACINGS = 2.2
# The cost of such a vertex, which is finite so that the assignment always has a solution.
_FORBIDDEN_COST = 1e9
# The vertices of so many places are kept, so that a robot that shuttles looks none up twice.
_PLACES_KEPT_PER_ROBOT = 8

_Place = tuple[VertexLocator, float, float]


class Assignment:
    """Maps places on the floor to vertices, given the robots that are in the instance."""

    def __init__(
        self,
        fleet: Fleet,
        area: PlanningArea,
        instance: Instance,
        obstructions: Obstructions,
        rules: PlanRules,
    ) -> None:
        self._rules = rules
        self._fleet = fleet
        self._area = area
        self._instance = instance
        self._obstructions = obstructions
        self._core = obstructions.core
        self._visible: dict[_Place, list[int]] = {}

    def look_up(self, snapshot: FleetSnapshot, robots: Sequence[int]) -> None:
        """Find the vertices for many robots' targets at once, which is quicker than one by one."""
        if len(self._visible) > _PLACES_KEPT_PER_ROBOT * self._fleet.size:
            self._visible.clear()
        keys = [
            self._key(r, ends[r]) for r in robots for ends in (snapshot.targets, snapshot.onward)
        ]
        new = [key for key in keys if key not in self._visible and not math.isnan(key[1])]
        self._visible |= zip(new, _visible(new), strict=True)

    def starts(self, snapshot: FleetSnapshot, robots: Sequence[int]) -> list[tuple[int, int]]:
        """Match robots with free vertices. Least squares keeps their drives there from crossing."""
        held, blocked, vertices = self._instance.held, self._instance.blocked, self._area.vertices
        positions = snapshot.positions
        places = zip(robots, positions[robots].tolist(), strict=True)
        visible = _visible([(self._area.locators[robot], x, y) for robot, (x, y) in places])
        free = [[v for v in row if v not in blocked and not held(v)] for row in visible]
        free = [
            self._rules.lawful(r, row, snapshot.halts[r], towards=False)
            for r, row in zip(robots, free, strict=True)
        ]
        columns = np.array(sorted({vertex for row in free for vertex in row}), dtype=np.int64)
        costs = np.full((len(robots), len(columns)), _FORBIDDEN_COST)
        for row, (robot, own) in enumerate(zip(robots, free, strict=True)):
            apart = norm(vertices.points[own] - positions[robot]) / vertices.spacing
            near = apart < ADMIT_RADIUS_SPACINGS
            costs[row, columns.searchsorted(own)] = np.where(near, apart**2, _FORBIDDEN_COST)
        return [
            (robots[row], int(columns[column]))
            for row, column in zip(*linear_sum_assignment(costs), strict=True)
            if costs[row, column] < _FORBIDDEN_COST
        ]

    def target_candidates(self, snapshot: FleetSnapshot, robot: int) -> list[int]:
        """Return the vertices from which a robot can reach its target, the best first."""
        area = self._area
        target = np.clip(snapshot.targets[robot], area.window.min, area.window.max)
        if snapshot.target_known[robot]:
            return self._vertices_at(robot, target)
        place = snapshot.positions[robot]
        return area.locators[robot].beyond(area.graphs[robot], place, target, area.vertices.spacing)

    def goal_taken(self, snapshot: FleetSnapshot, robot: int) -> bool:
        """Tell whether another robot will stay so near a robot's goal that it cannot arrive."""
        if not snapshot.claims[robot]:
            return False
        members = self._instance.members
        overlap = norm(snapshot.targets - snapshot.targets[robot]) < self._core + self._core[robot]
        rivals = (snapshot.claims & overlap).nonzero()[0]
        to_go = norm(snapshot.targets - snapshot.positions)
        return any(
            not members[other].task.waiting if other in members else to_go[other] < to_go[robot]
            for other in rivals.tolist()
            if other != robot
        )

    def task(self, snapshot: FleetSnapshot, robot: int, start: int) -> Task | None:
        """Return what a robot wants; None if no edges lead there, even with nobody about."""
        if snapshot.shut_out[robot]:
            return self._waiting_task(robot, start)
        waiting = robot in self._obstructions.waiting or self.goal_taken(snapshot, robot)
        final = waiting or bool(snapshot.final[robot])
        candidates = self.target_candidates(snapshot, robot)
        if snapshot.target_known[robot]:
            candidates = self._rules.lawful(
                robot, candidates, snapshot.targets[robot], towards=True
            )
        if waiting:  # It stays where it is.
            candidates = [start, *candidates]
        usable = self._usable(robot, start, candidates)
        target = next((v for v in usable if not (final and self._claimed(robot, v))), None)
        if (
            target is None and not snapshot.target_known[robot]
        ):  # It must still leave a closed area.
            task = self._waiting_task(robot, start) if self._rules.offending[robot] else None
            return task and replace(task, waiting=False)
        if target is None:
            return (
                self._waiting_task(robot, start) if self._rules.shuts_out(snapshot, robot) else None
            )
        onward = None
        if not (final or np.isnan(snapshot.onward[robot, 0])):
            further = self._vertices_at(robot, snapshot.onward[robot])
            further = self._rules.lawful(robot, further, snapshot.onward[robot], towards=True)
            onward = next(self._usable(robot, target, further), None)
        return Task(
            graph=self._area.graphs[robot],
            speed=float(self._fleet.speed[robot]),
            target=target,
            final=final,
            pinned=self._fleet.robots[robot].pinned and not waiting,
            waiting=waiting,
            onward=None if onward == target else onward,
            dwell=self._fleet.robots[robot].dwell,
        )

    def blocked_by(self, snapshot: FleetSnapshot, robot: int) -> list[int]:
        """Return the vertices that a robot blocks which will not move."""
        area, place = self._area, snapshot.positions[robot]
        spacing = area.vertices.spacing
        reach = snapshot.blocking_radius[robot] + area.vertices.sizes
        if snapshot.held[robot] or not area.vertices_near(place, spacing / 8):
            reach = np.hypot(reach, spacing / 2)  # It may stand beside an edge.
        return area.vertices_near(place, reach)

    def _waiting_task(self, robot: int, start: int) -> Task:
        """Return the task of a robot that is shut out: to wait nearby, in nobody's way."""
        area, graph = self._area, self._area.graphs[robot]
        is_open = self._rules.open_vertices(robot)
        spare = target = None
        for vertex in graph.distances.by_distance_from(start):
            if is_open[vertex] and not (
                vertex in self._instance.blocked or self._claimed(robot, vertex)
            ):
                spare = vertex if spare is None else spare
                if not (graph.single_lane[vertex] or vertex in area.shared_goals):
                    target = vertex
                    break
        place = next(vertex for vertex in (target, spare, start) if vertex is not None)
        return Task(
            graph, float(self._fleet.speed[robot]), place, final=True, pinned=False, waiting=True
        )

    def _usable(self, robot: int, start: int, vertices: list[int]) -> Iterator[int]:
        leads, blocked = self._area.graphs[robot].distances.leads, self._instance.blocked
        return (vertex for vertex in vertices if leads(start, vertex) and vertex not in blocked)

    def _claimed(self, robot: int, vertex: int) -> bool:
        """Tell whether a vertex is another robot's final target."""
        instance = self._instance
        others = (array(instance.tasks.target) == vertex).nonzero()[0].tolist()
        return any(r != robot and r in instance.members and instance.tasks.final[r] for r in others)

    def _vertices_at(self, robot: int, place: Floats) -> list[int]:
        key = self._key(robot, place)
        return self._visible[key] if key in self._visible else _visible([key])[0]

    def _key(self, robot: int, place: Floats) -> _Place:
        window = self._area.window
        x, y = np.minimum(np.maximum(place, window.min), window.max).tolist()
        return self._area.locators[robot], x, y


def _visible(places: Sequence[_Place]) -> list[list[int]]:
    """Return for each place the vertices that a robot can go straight to, the nearest first."""
    found: dict[int, list[int]] = {}
    for locator in dict.fromkeys(place[0] for place in places):
        rows = [row for row, place in enumerate(places) if place[0] is locator]
        found |= zip(rows, locator.visible(np.array([places[k][1:] for k in rows])), strict=True)
    return [found[row] for row in range(len(places))]
