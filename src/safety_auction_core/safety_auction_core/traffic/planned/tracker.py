"""Steers robots along their committed visits, and releases the vertices that they pass."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from safety_auction_core.arrays import (
    TINY,
    Floats,
    Indices,
    Mask,
    as_points,
    as_vectors,
    dot,
    norm,
    wrap,
)
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.mapf.adg import ActionDependencyGraph
from safety_auction_core.mapf.compiler import array
from safety_auction_core.mapf.instance import Instance
from safety_auction_core.messages import Observation
from safety_auction_core.navigation.aisle_steering import AisleSteering, Course
from safety_auction_core.traffic.graph.area import PlanningArea
from safety_auction_core.traffic.planned.own_paths import Agreement, agreement
from safety_auction_core.traffic.planned.shortcuts import Shortcuts
from safety_auction_core.traffic.snapshot import FleetSnapshot

# A robot aims so far along its path, which rounds the corners.
_LOOKAHEAD_SPACINGS = 0.8
# So near a vertex a robot releases it as soon as it may go on, so that it need not slow down.
_REACHED_SPACINGS = 0.3
# So near a vertex a robot that waits stands still, so that it does not creep.
_STILL_SPACINGS = 0.06
# So near its target vertex a robot drives the rest by itself, as its goal may lie off the vertex.
_HANDOVER_SPACINGS = 0.7
# A robot below this part of its cruise speed is being hindered, and so keeps to the edges.
_UNHINDERED_SPEED_FRACTION = 0.6
# A robot keeps so many sums of two radii, and both margins, behind its leader: there no CBF acts.
_FOLLOWING_DISTANCE = 1.12
# It slows only for a leader that lies so nearly ahead of it.
_LEADER_AHEAD_COSINE = 0.3
# It never slows to less than this part of its cruise speed, or two could wait for each other.
_CREEP_SPEED_FRACTION = 0.2


class PathTracker:
    """Each robot heads for one *point*: its first vertex, or a bend of the edge that leads there.

    Attributes:
        waits: (N,), the robot that each is waiting for; -1 for none.
        own_paths: Of the robots that follow their stacks' paths in place of the edges.
    """

    def __init__(self, fleet: Fleet, instance: Instance, area: PlanningArea, compile: bool) -> None:
        count = fleet.size
        self._fleet = fleet
        self._instance = instance
        self._area = area
        self._spacing = spacing = area.spacings
        self._order = ActionDependencyGraph(instance, compile)
        self._shortcuts = Shortcuts(instance, spacing)
        self._aisles = AisleSteering(fleet, area.aisles, area.pose_error)
        spare = np.maximum(spacing - 2 * fleet.radius, 0.0)  # Between robots on two vertices.
        self._still = np.clip(spare / 5, _STILL_SPACINGS / 4 * spacing, _STILL_SPACINGS * spacing)
        braking = fleet.stopping(0.0) + fleet.speed * fleet.time_scale / 2
        # So many visits are committed ahead that a robot can brake within them.
        self._commit_ahead = (2 + braking // spacing).astype(int)
        slowest = fleet.acceleration * _LOOKAHEAD_SPACINGS * spacing  # Squared, in a right angle.
        self._brakes_for_corners = bool((slowest < fleet.speed**2).any())

        self._bends: dict[int, list[complex]] = {}  # What is left of an edge's polyline.
        self._loaded = np.full((count, 7), np.nan)  # What the arrays were last written for.
        self._point = np.zeros((count, 2))
        self._inward = np.zeros((count, 2))  # The direction in which its path reaches the point.
        self._outward = np.zeros((count, 2))  # The direction in which it goes on from there.
        self._beyond = np.zeros(count)  # The committed length after the point, m.
        self._may_go_on: Mask = np.zeros(count, dtype=bool)
        self._point_is_target: Mask = np.zeros(count, dtype=bool)
        self._reached: Mask = np.zeros(count, dtype=bool)
        self.own_paths = Agreement.of_nobody(count)
        self._leader: Indices = np.full(count, -1)
        self.waits: Indices = np.full(count, -1)

    @property
    def free_to_move(self) -> Mask:
        """Who has somewhere to go, and leave to go there. It holds for the robots in the plan."""
        return self._may_go_on | self._point_is_target | ~self._reached

    def prepare(self) -> None:
        """Run the inner loop once with nothing to do, so that no step waits for the compiler."""
        self._order.commit(self._commit_ahead, self._reached)

    def distances(self, positions: Floats) -> Floats:
        """Return how far each robot is from its point."""
        return norm(self._point - positions)

    def route(self, robot: int) -> Floats:
        """Return all the points on a robot's way, (K, 2)."""
        return as_vectors(np.array(self._points(robot, np.inf)))

    def near_target(self, positions: Floats, following: Mask) -> Mask:
        """Tell who should drive by itself. One that already does may stray twice as far."""
        reach = _HANDOVER_SPACINGS * self._spacing * np.where(following, 1, 2)
        near: Mask = self._point_is_target & (self.distances(positions) < reach)
        return near

    def strayed(self, positions: Floats) -> list[int]:
        """Return the robots that their own paths have led nearer to other edges than to theirs.

        One that is committed to a single lane is left out, or it would lose its turn there.
        """
        robots = self.own_paths.agrees.nonzero()[0]
        if not len(robots):
            return []
        offsets = as_points(positions[robots] - self._point[robots])
        aside = abs((offsets * as_points(self._inward[robots]).conj()).imag)
        return [
            robot
            for robot in robots[aside > self._spacing[robots] / 2].tolist()
            if not any(
                self._area.single_lanes[robot][vertex]
                for vertex in self._instance.route(robot, 1 + self._order.ahead[robot])
            )
        ]

    def take_up_newcomers(self) -> None:
        """Give the robots that have entered the plan their points, but commit nothing yet."""
        robots = self._instance.robots
        for robot in robots[np.isnan(self._loaded[robots, 0])].tolist():
            self._load(robot, ahead=0)

    def forget(self, robot: int) -> None:
        self._bends.pop(robot, None)
        self._loaded[robot] = np.nan
        self._reached[robot] = False
        self._inward[robot] = 0.0
        self.own_paths.agrees[robot] = False
        self._leader[robot] = -1
        self.waits[robot] = -1

    def advance(
        self, snapshot: FleetSnapshot, in_plan: Mask, following: Mask, on_hold: Mask, lawful: Mask
    ) -> None:
        """Commit the visits whose turn has come, but not `on_hold`. Release those that are done.

        Args:
            lawful: The robots that follow the plan, and whose own paths keep the site's rules.
        """
        most = self._commit_ahead * ~on_hold
        self._commit(most, following)
        offset = snapshot.positions - self._point
        near = norm(offset) < _REACHED_SPACINGS * self._spacing
        # Past the line that halves a corner, the point is behind.
        corner = self._inward + self._outward
        past = self._may_go_on & (dot(offset, corner) > 0) & (dot(corner, corner) > 0.5)
        # A newcomer has come by no edge, so a corner of the floor may hide its next vertex.
        for robot in (past & in_plan & ~near & ~self._inward.any(axis=1)).nonzero()[0].tolist():
            (seen,) = self._area.locators[robot].visible(snapshot.positions[robot, None])
            past[robot] = self._instance.route(robot, 2)[-1] in seen
        self.own_paths = agreement(snapshot, lawful, self._fleet, self._instance, self._area)
        past |= self.own_paths.beyond_first & self._may_go_on
        self._reached = in_plan & (near | past)
        passed = (self._reached & self._may_go_on).nonzero()[0].tolist()
        for robot in passed:
            self._pass_point(robot)
        waiting = (self._reached & (self.waits >= 0)).nonzero()[0].tolist()
        rotating = self._order.commit_cycles(waiting)
        for robot in rotating:
            self._pass_point(robot)
        if passed or rotating:
            self._commit(most, following)

    def steer(
        self, snapshot: FleetSnapshot, seen: Observation, nominal: Floats, following: Mask
    ) -> Floats:
        """Return the inputs that take the `following` robots along their committed visits."""
        fleet, positions = self._fleet, snapshot.positions
        velocity = fleet.velocity(seen.states, seen.previous)
        aim, distance = self._aim(positions)
        own = self.own_paths
        aim[own.agrees], distance[own.agrees] = own.aims[own.agrees], own.lengths[own.agrees]
        distance = self._slow_for_leader(positions, velocity, following, aim, distance)
        by_nominal = self._shortcuts.on_course(positions, snapshot.preferred)
        by_nominal &= distance > self._spacing
        by_nominal &= norm(velocity) > _UNHINDERED_SPEED_FRACTION * fleet.speed
        by_nominal &= ~own.agrees
        onward = self._point + self._outward * np.minimum(self._beyond, self._spacing)[:, None]
        course = Course(positions + aim, onward, distance, snapshot.targets, snapshot.headings)
        inputs = keep_turning(fleet, seen, aim, fleet.pursue(seen.states, aim, distance))
        if self._brakes_for_corners:
            inputs = fleet.slow_to(seen.states, inputs, self._speed_for_corner(positions))
        inputs, _ = self._aisles(seen.states, course, inputs)
        return np.where(by_nominal[:, None], nominal, inputs)

    def _aim(self, positions: Floats) -> tuple[Floats, Floats]:
        """Return the offset that each robot aims at, and how far it may drive."""
        offset = self._point - positions
        away = norm(offset)
        newcomer = ~self._inward.any(axis=1, keepdims=True)  # It comes from where it is.
        inward = np.where(newcomer, offset / (away[:, None] + TINY), self._inward)
        rounding = np.minimum(1.0, 1 + dot(inward, self._outward))  # None if it turns back.
        onward = np.maximum(_LOOKAHEAD_SPACINGS * self._spacing * rounding - away, 0.0)
        aim = offset + self._outward * np.minimum(onward, self._beyond)[:, None]
        distance = np.maximum(away + self._beyond - self._still, 0.0)
        distance[(distance < self._still) & ~self._may_go_on] = 0.0
        return aim, distance

    def _speed_for_corner(self, positions: Floats) -> Floats:
        """Return the speeds from which robots swing at most half a lookahead wide of a corner."""
        offset = self._point - positions
        away = norm(offset)
        cosine = np.clip(dot(offset, self._outward) / (away + TINY), 0.0, 1.0)
        room = _LOOKAHEAD_SPACINGS * self._spacing / (np.sqrt(1 - cosine**2) + TINY)
        speed: Floats = np.sqrt(self._fleet.acceleration * (away + room))
        return speed

    def _slow_for_leader(
        self, positions: Floats, velocity: Floats, following: Mask, aim: Floats, distance: Floats
    ) -> Floats:
        """Shorten the distances, so that a robot only slows where the CBF would make it swerve."""
        fleet, leader = self._fleet, self._leader
        line = positions[leader] - positions
        apart = norm(line) + TINY
        ahead = dot(line, aim) / (apart * norm(aim) + TINY)
        gap = apart - _FOLLOWING_DISTANCE * (fleet.radius + fleet.radius[leader])
        gap -= 2 * self._area.margin
        gap += np.maximum(dot(velocity[leader], line), 0.0) / (apart * fleet.agility)
        gap = np.maximum(gap, _CREEP_SPEED_FRACTION * fleet.speed / fleet.agility)
        # One that waits is on a vertex that the follower is not committed to, so in nobody's way.
        under_way = following & self.free_to_move
        behind = (leader >= 0) & (ahead > _LEADER_AHEAD_COSINE) & under_way[leader]
        room = gap / np.maximum(ahead, _LEADER_AHEAD_COSINE)
        return np.where(behind, np.minimum(distance, room), distance)

    def _commit(self, most: Indices, following: Mask) -> None:
        """Commit what the order allows, and rewrite the arrays for the robots that it changes."""
        instance, table, order = self._instance, self._instance.table, self._order
        order.commit(most, self._reached | ~following)
        self.waits[:] = order.waits
        robots = instance.robots
        first, cutting = array(table.first)[robots], instance.may_take_shortcuts[robots]
        state = np.column_stack(
            [
                first,
                array(table.at_target)[first],
                order.ahead[robots],
                order.waits[robots],
                instance.assigned[robots],
                cutting,
                cutting * array(table.last)[robots],  # Shortcuts look beyond what is committed.
            ]
        )
        changed = (state != self._loaded[robots]).any(axis=1)
        self._loaded[robots] = state
        for robot, cuts in zip(robots[changed].tolist(), cutting[changed].tolist(), strict=True):
            self._load(robot, int(order.ahead[robot]))
            self._shortcuts.update(robot, allowed=cuts and not self._bends.get(robot))

    def _load(self, robot: int, ahead: int) -> None:
        """Write a robot's next points into the arrays, up to so many visits after its first."""
        instance = self._instance
        task = instance.members[robot].task
        bends = self._bends.get(robot, [])
        points = self._points(robot, 1 + ahead)
        legs = [b - a for a, b in pairwise(points)]
        outward = legs[0] / (abs(legs[0]) + TINY) if legs else 0j
        at_target = instance.table.at_target[instance.table.first[robot]] and not ahead
        self._point[robot] = points[0].real, points[0].imag
        self._outward[robot] = outward.real, outward.imag
        self._beyond[robot] = sum(map(abs, legs))
        self._may_go_on[robot] = bool(legs)
        self._point_is_target[robot] = at_target and not (bends or task.waiting)

    def _points(self, robot: int, visits: float) -> list[complex]:
        """Return the bends and the vertices on a robot's way, for at most so many visits."""
        graph, route = self._instance.members[robot].task.graph, self._instance.route(robot, visits)
        points = [*self._bends.get(robot, []), graph.points[route[0]]]
        for edge in pairwise(route):
            points += [*graph.polylines.get(edge, ()), graph.points[edge[1]]]
        return points

    def _pass_point(self, robot: int) -> None:
        graph = self._area.graphs[robot]
        if self._bends.get(robot):
            self._bends[robot].pop(0)
        else:
            start, end = self._instance.route(robot, 2)
            self._bends[robot] = list(graph.polylines.get((start, end), ()))
            self._leader[robot] = self._order.release(robot)
        point, *_ = *self._bends[robot], graph.points[self._instance.route(robot, 1)[0]]
        inward = point - complex(*self._point[robot])
        inward /= abs(inward) + TINY
        self._inward[robot] = inward.real, inward.imag
        self._reached[robot] = False
        self._loaded[robot, 0] = -1


def keep_turning(fleet: Fleet, seen: Observation, aim: Floats, inputs: Floats) -> Floats:
    """Let a robot that turns about keep to its side, as with a delay it may dither for ever."""
    turning = seen.previous[:, 1]
    flips = (fleet.wheeled & (inputs[:, 1] * turning < 0) & (inputs[:, 0] == 0)).nonzero()[0]
    if not len(flips):
        return inputs
    off_astern = wrap(np.arctan2(aim[flips, 1], aim[flips, 0]) - seen.states[flips, 2] - np.pi)
    kept = inputs.copy()
    kept[flips[abs(off_astern) < abs(turning[flips]) / fleet.agility[flips]], 1] *= -1
    return kept
