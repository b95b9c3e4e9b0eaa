"""Keeps the roster true to the floor: who is on which stand, bound where, and what is shut."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import lru_cache

import numpy as np
from scipy.optimize import linear_sum_assignment

from safety_auction_core.arrays import Mask, norm
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.mapf.graph import Task
from safety_auction_core.mapf.instance import Instance
from safety_auction_core.traffic.graph.area import PlanningArea
from safety_auction_core.traffic.plans.escort import Escort
from safety_auction_core.traffic.plans.scene import Scene

NEAR = 2.2  # Pitches. A robot is put on no stand that is further off.
_NEVER = 1e9  # The cost of such a stand.


class Usher:
    def __init__(
        self, fleet: Fleet, district: PlanningArea, roster: Instance, escort: Escort
    ) -> None:
        self._fleet, self._district, self._roster, self._escort = fleet, district, roster, escort
        self._fixed: Mask = np.zeros(fleet.size, dtype=bool)
        # The part of a robot that is sure to cover its goal, m.
        self._core = fleet.radius - [robot.goal_tolerance for robot in fleet.robots]
        self._near = lru_cache(4 * fleet.size)(
            lambda robot, x, y: district.locators[robot].visible(np.array([x, y]))
        )

    def admit(self, scene: Scene, robots: list[int]) -> list[int]:
        """Put robots on free stands, by ways that do not cross. Return all that it tried to."""
        schedule, district, choices = self._roster.table, self._district, []
        robots, points = list(robots), district.vertices.points
        for robot in robots:
            near = district.locators[robot].visible(scene.positions[robot])
            choices.append([stand for stand in near if stand not in self._roster.blocked])
            # Whoever was granted the stand that it is on must be placed afresh too.
            if choices[-1] and schedule.held(nearest := choices[-1][0]):
                holder = schedule.queues[nearest][0].robot
                if norm(scene.positions[[holder, robot]] - points[nearest]).argmin():
                    self.dismiss([holder])
                    robots.append(holder)
        choices = [[stand for stand in choice if not schedule.held(stand)] for choice in choices]
        stands = np.array(sorted({stand for choice in choices for stand in choice}), dtype=np.int64)
        costs = np.full((len(robots), len(stands)), _NEVER)
        for row, (robot, choice) in enumerate(zip(robots, choices, strict=True)):
            apart = norm(points[choice] - scene.positions[robot]) / district.vertices.spacing
            costs[row, stands.searchsorted(choice)] = np.where(apart < NEAR, apart**2, _NEVER)
        for row, column in zip(*linear_sum_assignment(costs), strict=True):
            robot, stand = robots[row], int(stands[column])
            if costs[row, column] < _NEVER and (errand := self._errand(scene, robot, stand)):
                self._roster.add(robot, errand, stand, scene.t)
        return robots

    def dismiss(self, robots: Iterable[int]) -> None:
        for robot in list(robots):
            if robot in self._roster.members:
                self._roster.remove(robot)
                self._escort.forget(robot)

    def retarget(self, scene: Scene, robot: int) -> None:
        path = self._roster.table.paths[robot]
        if errand := self._errand(scene, robot, path[0].vertex):
            self._roster.assign(robot, errand)
        else:
            self.dismiss([robot])

    def shut(self, scene: Scene) -> None:
        """Shut the stands beside robots that will not move, and cut the plans through them."""
        fixed, district, roster = scene.fixed > 0, self._district, self._roster
        if (fixed == self._fixed).all():
            return
        self._fixed, pitch = fixed, district.vertices.spacing
        roster.blocked.clear()
        for robot in fixed.nonzero()[0].tolist():
            self.dismiss([robot])
            place, reach = scene.positions[robot], scene.fixed[robot] + district.vertices.sizes
            if scene.held[robot] or not district.vertices_near(place, pitch / 8):
                reach = np.hypot(reach, pitch / 2)  # It may stand beside a lane.
            roster.blocked.update(district.vertices_near(place, reach))
        again = {robot for robot, member in roster.members.items() if member.unsolvable}
        for robot, path in list(roster.table.paths.items()):
            barred = next(
                (k for k, visit in enumerate(path) if visit.vertex in roster.blocked), None
            )
            if barred is not None and path[barred].committed:
                self.dismiss([robot])
            elif barred is not None:
                roster.table.truncate(robot, barred)
                again |= {robot} | roster.table.reserve_last(robot)
        for robot in again & roster.members.keys():
            roster.members[robot].restart_search()

    def targets(self, scene: Scene, robot: int) -> list[int]:
        """Return the stands from which a robot can reach its target, the nearest first."""
        window, lanes = self._district.window, self._district.graphs[robot]
        target = np.clip(scene.targets[robot], window.min, window.max)
        if scene.routed[robot]:
            near: list[int] = self._near(robot, *target.tolist())
            return near
        return self._district.locators[robot].beyond(
            lanes, scene.positions[robot], target, self._district.vertices.spacing
        )

    def forestalled(self, scene: Scene, robot: int) -> bool:
        """Tell whether another robot will stay so near a robot's goal that it cannot arrive."""
        members, claims = self._roster.members, scene.claims
        apart = norm(scene.targets - scene.targets[robot])
        rivals = (claims & claims[robot] & (apart < self._core + self._core[robot])).nonzero()[0]
        left = norm(scene.targets - scene.positions)
        return any(
            not members[other].task.goal_taken if other in members else left[other] < left[robot]
            for other in rivals.tolist()
            if other != robot
        )

    def _errand(self, scene: Scene, robot: int, start: int) -> Task | None:
        """Return what a robot wants; None if no lanes lead there, even with nobody about."""
        lanes, final = self._district.graphs[robot], bool(scene.final[robot])
        others = (m.task for other, m in self._roster.members.items() if other != robot)
        claimed = {errand.target for errand in others if errand.final} if final else set()
        short = self.forestalled(scene, robot)
        for stand in [start] * short + self.targets(scene, robot):
            if stand not in self._roster.blocked and stand not in claimed:
                if lanes.distances.along_edges(stand)[start] == math.inf:
                    continue
                speed, pinned = float(self._fleet.speed[robot]), self._fleet.robots[robot].pinned
                return Task(lanes, speed, stand, final, pinned and not short, short)
        return None
