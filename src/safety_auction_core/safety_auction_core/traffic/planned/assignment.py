"""Finds robots their start and target vertices. It changes nothing."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.optimize import linear_sum_assignment

from safety_auction_core.arrays import Floats, norm
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.mapf.graph import Task
from safety_auction_core.mapf.instance import Instance
from safety_auction_core.traffic.graph.area import PlanningArea
from safety_auction_core.traffic.snapshot import FleetSnapshot

# A robot is put on no vertex that is further off, as the plan does not cover its drive there.
ADMIT_RADIUS_SPACINGS = 2.2
# The cost of such a vertex, which is finite so that the assignment always has a solution.
_FORBIDDEN_COST = 1e9


class Assignment:
    """Maps places on the floor to vertices, given the robots that are in the instance."""

    def __init__(self, fleet: Fleet, area: PlanningArea, instance: Instance) -> None:
        self._fleet = fleet
        self._area = area
        self._instance = instance
        # The part of a robot that is sure to cover its goal, m.
        self._core = fleet.radius - [robot.goal_tolerance for robot in fleet.robots]
        self._visible = lru_cache(4 * fleet.size)(
            lambda robot, x, y: area.locators[robot].visible(np.array([x, y]))
        )

    def starts(self, positions: Floats, robots: Sequence[int]) -> list[tuple[int, int]]:
        """Match robots with free vertices. Least squares keeps their drives there from crossing."""
        table, blocked, vertices = self._instance.table, self._instance.blocked, self._area.vertices
        visible = [self._area.locators[robot].visible(positions[robot]) for robot in robots]
        free = [[v for v in row if v not in blocked and not table.held(v)] for row in visible]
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
            visible: list[int] = self._visible(robot, *target.tolist())
            return visible
        place = snapshot.positions[robot]
        return area.locators[robot].beyond(area.graphs[robot], place, target, area.vertices.spacing)

    def goal_taken(self, snapshot: FleetSnapshot, robot: int) -> bool:
        """Tell whether another robot will stay so near a robot's goal that it cannot arrive."""
        members = self._instance.members
        overlap = norm(snapshot.targets - snapshot.targets[robot]) < self._core + self._core[robot]
        rivals = (snapshot.claims & snapshot.claims[robot] & overlap).nonzero()[0]
        to_go = norm(snapshot.targets - snapshot.positions)
        return any(
            not members[other].task.goal_taken if other in members else to_go[other] < to_go[robot]
            for other in rivals.tolist()
            if other != robot
        )

    def task(self, snapshot: FleetSnapshot, robot: int, start: int) -> Task | None:
        """Return what a robot wants; None if no edges lead there, even with nobody about."""
        graph = self._area.graphs[robot]
        final = bool(snapshot.final[robot])
        others = (m.task for other, m in self._instance.members.items() if other != robot)
        claimed = {task.target for task in others if task.final} if final else set()
        goal_taken = self.goal_taken(snapshot, robot)
        candidates = self.target_candidates(snapshot, robot)
        if goal_taken:  # It waits where it is.
            candidates = [start, *candidates]
        for vertex in candidates:
            if vertex in self._instance.blocked or vertex in claimed:
                continue
            if graph.distances.along_edges(vertex)[start] < math.inf:
                return Task(
                    graph=graph,
                    speed=float(self._fleet.speed[robot]),
                    target=vertex,
                    final=final,
                    pinned=self._fleet.robots[robot].pinned and not goal_taken,
                    goal_taken=goal_taken,
                )
        return None

    def blocked_by(self, snapshot: FleetSnapshot, robot: int) -> list[int]:
        """Return the vertices that a robot blocks which will not move."""
        area, place = self._area, snapshot.positions[robot]
        spacing = area.vertices.spacing
        reach = snapshot.blocking_radius[robot] + area.vertices.sizes
        if snapshot.held[robot] or not area.vertices_near(place, spacing / 8):
            reach = np.hypot(reach, spacing / 2)  # It may stand beside an edge.
        return area.vertices_near(place, reach)
