"""Leads robots along the schedule. A robot enters a stand once those before it have moved on."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from safety_auction_core.arrays import TINY, Floats, Indices, Mask, dot, norm
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.mapf.adg import ActionDependencyGraph
from safety_auction_core.mapf.graph import Graph
from safety_auction_core.mapf.instance import Instance
from safety_auction_core.mapf.reservations import Visit
from safety_auction_core.traffic.graph.area import PlanningArea
from safety_auction_core.traffic.plans.own_way import OwnWay
from safety_auction_core.traffic.plans.scene import Scene

# In pitches:
_AHEAD = 0.8  # How far along its lanes a robot aims, which cuts their corners.
_REACHED = 0.3  # So near a stand, a robot lets go of it as soon as it may go on.
_STILL = 0.06  # So near, one that waits stands still; nearer if the stands are close.
_OWN = 0.7  # So near its stop, a robot drives the rest by itself.
_FREE = 0.9  # How far it may pass from a stand,
_CROWDED = 0.2  # and how far if another robot is beside that.

_AGREED = 0.7  # The cosine between two courses that count as the same.
_CAREFUL = 5  # Stands.
_FARTHEST = 9  # Stands that it looks ahead.
_CREEP = 0.2  # Of its speed. It never slows to less, or two could wait for each other.
_UNHINDERED = 0.6  # Of its speed. A robot that is slower keeps to the lanes.
_BEHIND = 1.12  # Sums of two radii that a robot keeps behind the one that it follows.


class Escort:
    """Attributes:
    led: (N,), the robots whose wishes it sets.
    waits: (N,), the robot that each is waiting for; -1 for none.
    """

    def __init__(self, fleet: Fleet, roster: Instance, area: PlanningArea) -> None:
        pitches, self._points, self._locators = area.spacings, area.vertices.points, area.locators
        self._fleet, self._schedule, self._members = fleet, roster.table, roster.members
        self._roster, self._own_way = roster, OwnWay(roster, pitches)
        self._grants, self._pitch, count = ActionDependencyGraph(roster), pitches, fleet.size
        spare = np.maximum(pitches - 2 * fleet.radius, 0.0)  # Between robots on two stands.
        self._still = np.clip(spare / 5, _STILL / 4 * pitches, _STILL * pitches)
        self._foresight = (2 + fleet.stopping(fleet.beat / 2) // pitches).astype(int).tolist()
        self._bends: dict[int, list[Floats]] = {}  # What is left of a bent lane.
        self._point, self._in, self._out, self._far = np.zeros((4, count, 2))
        self._beyond = np.zeros(count)  # The granted way after the point, m.
        self._open, self._stop, self._member, self._there, self._cutting = np.zeros(
            (5, count), dtype=bool
        )
        self._careful: Indices = np.zeros(count, dtype=np.int64)  # Stands yet to be driven to.
        self._leader: Indices = np.full(count, -1)
        self.waits: Indices = np.full(count, -1)
        self.led: Mask = np.zeros(count, dtype=bool)
        self._shown: dict[int, tuple[object, ...]] = {}

    def offsets(self, positions: Floats) -> Floats:
        """Return how far each member is from the point that it heads for."""
        return norm(self._point - positions)

    @property
    def going(self) -> Mask:
        """The members that have somewhere to go, and leave to go there."""
        return self._member & (self._open | self._stop | ~self._there)

    def agrees(self, positions: Floats, wishes: Floats) -> Mask:
        """Tell which robots would go the way that they are led, if left to themselves."""
        line = self._far - positions
        return dot(line, wishes) > _AGREED * norm(line) * norm(wishes)

    def beware(self, robots: Mask) -> None:
        """Let robots that were blocked on their lanes cut no corner at their next few stands."""
        self._careful[robots] = _CAREFUL

    def forget(self, robot: int) -> None:
        self._bends.pop(robot, None)
        self._shown.pop(robot, None)
        self._member[robot] = self._there[robot] = self.led[robot] = False
        self._leader[robot] = self.waits[robot] = -1
        self._in[robot] = 0.0

    def advance(self, positions: Floats) -> list[int]:
        """Grant stands and let go of them. Return the robots that have passed one."""
        self._grant_all(positions)
        offset = positions - self._point
        near = norm(offset) < _REACHED * self._pitch
        # Past the line that halves a corner, the point is behind.
        corner = np.where(self._cutting[:, None], self._out, self._in + self._out)
        past = self._open & (dot(offset, corner) > 0) & (dot(corner, corner) > 0.5)
        self._there = self._member & (near | (past & (self._careful <= 0)))
        passed = (self._there & self._open).nonzero()[0].tolist()
        for robot in passed:
            self._pass(robot)
        waiting = (self._there & (self.waits >= 0)).nonzero()[0].tolist()
        for robot in self._grants.commit_cycles(waiting):
            self._pass(robot)
            passed.append(robot)
        if passed:
            self._grant_all(positions)
        own = _OWN * self._pitch * np.where(self.led, 1, 2)
        self.led = self._member & ~(self._stop & (self.offsets(positions) < own))
        return passed

    def steer(self, scene: Scene, states: Floats, nominal: Floats, velocity: Floats) -> Floats:
        """Return the inputs that take the led robots along their granted stands."""
        fleet, positions, offset = self._fleet, scene.positions, self._point - scene.positions
        away = norm(offset)
        sharp = np.minimum(1.0, 1 + dot(self._in, self._out))  # It cuts no corner that turns back.
        sharp *= self._careful <= 0
        onward = np.minimum(np.maximum(_AHEAD * self._pitch * sharp - away, 0.0), self._beyond)
        aim = np.where(
            self._cutting[:, None], self._far - positions, offset + self._out * onward[:, None]
        )
        way = np.maximum(away + self._beyond - self._still, 0.0)
        still = (way < self._still) & ~self._open
        way[still], aim[still] = 0.0, (self._far - positions)[still]  # It faces where it will go.
        # It only slows for the robot that it follows, where the rows would make it swerve.
        line = positions[self._leader] - positions
        apart = norm(line) + TINY
        toward = dot(line, aim) / (apart * norm(aim) + TINY)
        gap = apart - _BEHIND * (fleet.radius + fleet.radius[self._leader])
        gap += np.maximum(dot(velocity[self._leader], line), 0.0) / (apart * fleet.agility)
        following = (self._leader >= 0) & (toward > 0.3) & self.led[self._leader]
        gap = np.maximum(gap, _CREEP * fleet.speed / fleet.agility)
        way = np.where(following, np.minimum(way, gap / np.maximum(toward, 0.3)), way)
        own = self._own_way(positions, scene.wishes) & (way > self._pitch)
        own &= norm(velocity) > _UNHINDERED * fleet.speed
        return np.where(own[:, None], nominal, fleet.pursue(states, aim, way))

    def refresh(self) -> None:
        """Take up the robots that have entered the schedule, granting them nothing yet."""
        for robot in self._schedule.paths.keys() - self._shown.keys():
            self._show(robot, self._schedule.paths[robot][:1])

    def _grant_all(self, positions: Floats) -> None:
        there = (self._there | ~self.led).tolist()
        for robot, path in self._schedule.paths.items():
            count, waits = self._grants.commit(robot, self._foresight[robot], there)
            bends = len(self._bends.get(robot, ()))
            short = self._members[robot].task.goal_taken
            shown = path[0], path[count - 1], path[-1], path[0].at_target, short, bends, waits
            if shown != self._shown.get(robot):
                self._shown[robot], self.waits[robot] = shown, waits
                self._show(robot, path[:count])
                self._look(robot, complex(*positions[robot]))

    def _show(self, robot: int, granted: list[Visit]) -> None:
        """Write a robot's next points into the arrays."""
        errand = self._members[robot].task
        lanes = errand.graph
        points = [*self._bends.get(robot, ()), self._points[granted[0].vertex]]
        for last, visit in pairwise(granted):
            if last.at_target:
                break
            points += [*_polyline(lanes, last, visit), self._points[visit.vertex]]
        legs = [complex(*(b - a)) for a, b in pairwise(points)]
        self._member[robot], self._open[robot] = True, bool(legs)
        self._stop[robot] = granted[0].at_target and not (
            self._bends.get(robot) or errand.goal_taken
        )
        self._point[robot], self._beyond[robot] = points[0], sum(map(abs, legs))
        out = legs[0] / (abs(legs[0]) + TINY) if legs else 0j
        self._out[robot] = out.real, out.imag

    def _look(self, robot: int, place: complex) -> None:
        """Find the farthest stand that a robot can make for in a straight line."""
        path, queues = self._schedule.paths[robot], self._schedule.queues
        lanes, passed = self._members[robot].task.graph, list[tuple[complex, float]]()
        self._cutting[robot], self._far[robot] = False, self._points[path[:2][-1].vertex]
        pitch = float(self._pitch[robot])
        may_cut = self._careful[robot] <= 0 and not self._bends.get(robot)
        self._own_way.look(robot, bool(may_cut))
        for last, visit in pairwise(path[:_FARTHEST]) if may_cut else ():
            if (
                last.at_target
                or queues[visit.vertex][0] is not visit
                or (last is path[0] and not visit.committed)
                or (last.vertex, visit.vertex) in lanes.polylines
            ):
                break
            crowded = self._roster.neighbour_held(robot, last.vertex)
            leeway = min(
                self._locators[robot].slack[last.vertex], (_CROWDED if crowded else _FREE) * pitch
            )
            passed.append((lanes.points[last.vertex] - place, leeway))
            line = lanes.points[visit.vertex] - place
            along = line / (abs(line) + TINY)
            ahead = ((spot / along, most) for spot, most in passed) if line else ()
            if not line or any(
                abs(spot.imag) > most or spot.real > abs(line) for spot, most in ahead
            ):
                break
            self._cutting[robot], self._far[robot] = True, self._points[visit.vertex]
            self._out[robot] = along.real, along.imag

    def _pass(self, robot: int) -> None:
        path, lanes = self._schedule.paths[robot], self._members[robot].task.graph
        if self._bends.get(robot):
            self._bends[robot].pop(0)
        else:
            left = self._grants.release(robot)
            self._bends[robot] = _polyline(lanes, left, path[0])
            self._careful[robot] -= 1
            self._leader[robot] = self._grants.leader(path[0])
        onward = (self._bends[robot] or [self._points[path[0].vertex]])[0] - self._point[robot]
        self._in[robot], self._there[robot] = onward / (norm(onward) + TINY), False


def _polyline(graph: Graph, last: Visit, visit: Visit) -> list[Floats]:
    between = graph.polylines.get((last.vertex, visit.vertex), ())
    return [np.array([point.real, point.imag]) for point in between]
