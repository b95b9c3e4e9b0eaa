"""Steers polygons through their aisles: each lines up at a gate, and then keeps to the line."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from safety_auction_core.arrays import (
    TINY,
    Floats,
    Indices,
    Mask,
    Points,
    as_points,
    as_vectors,
    wrap,
)
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.navigation.aisles import Aisles

# Before a gate, a robot can make up so much of an offset from the line for each metre that is left.
_CONVERGENCE = 0.15
# It steers for the line so far ahead, in its speed over its agility, which damps it critically.
_LOOKAHEAD_RESPONSES = 4.0
# It is lined up once its corners are within this part of its slack of where they should be.
_LINED_UP_SLACKS = 0.25


class Course(NamedTuple):
    """Where N robots are bound."""

    aim: Floats  # (N, 2), the point that each heads for.
    onward: Floats  # (N, 2), a point of its path a little after that.
    distance: Floats  # (N,), how far it may drive.
    target: Floats  # (N, 2)
    heading: Floats  # (N,), that it must have at the target; NaN for any.


class _Passage(NamedTuple):
    """How K robots take one aisle each. A sign is 1 along the aisle, and -1 against it."""

    rows: Indices
    inside: Mask  # It has no room to turn.
    way: Floats  # The sign of its motion.
    facing: Floats  # That of its heading.
    offset: Floats  # How far to the left of its line it is, m.
    askew: Floats  # The angle from the heading that it should have to its own.
    gate: Points  # From the robot to the gate by which it enters, in the fleet's frame.
    to_gate: Floats  # The length of the line that is left before that gate, m.
    slack: Floats  # How far it can stray from the line, as far as its pose can tell, m.
    distance: Floats  # How far it may drive.


class AisleSteering:
    """It keeps no state, so a robot may go from its own path to the plan's at any moment."""

    def __init__(self, fleet: Fleet, aisles: Sequence[Aisles | None], error: float) -> None:
        """`aisles` has those of each robot, and `error` is that of a pose."""
        self._fleet = fleet
        self._error = error
        self._reverses: Mask = np.array([r.limits.reverse_speed != 0 for r in fleet.robots])
        self._groups = {
            each: np.flatnonzero([own is each for own in aisles] & fleet.footprints.exact)
            for each in dict.fromkeys(aisles)
            if each
        }

    def confined(self, states: Floats) -> Mask:
        """Tell which robots have no room to turn."""
        confined = np.zeros(len(states), dtype=bool)
        for aisles, rows in self._groups.items():
            confined[rows] = aisles.hold(as_points(states[rows])).any(axis=1)
        return confined

    def __call__(self, states: Floats, course: Course, inputs: Floats) -> tuple[Floats, Mask]:
        """Return the inputs, with new ones for the robots that are in an aisle or enter one.

        Also tell which robots are trapped: they face a dead end, and may not reverse.
        """
        trapped = np.zeros(len(inputs), dtype=bool)
        for aisles, rows in self._groups.items():
            if passage := self._passage(aisles, rows, states, course):
                inputs = inputs.copy()
                inputs[passage.rows, :2] = self._steer(passage, states)
                trapped[passage.rows] = passage.distance < course.distance[passage.rows]
        return inputs, trapped

    def _passage(
        self, aisles: Aisles, rows: Indices, states: Floats, course: Course
    ) -> _Passage | None:
        points = as_points(
            np.array(
                [each[rows, :2] for each in (states, course.aim, course.onward, course.target)]
            )
        )
        inside, aimed_at, next_to, ends_in = aisles.hold(points.ravel()).reshape(4, len(rows), -1)
        entering = aimed_at | next_to | aisles.crossed(*points[:2]) | aisles.crossed(*points[1:3])
        chosen = np.where(inside.any(axis=1, keepdims=True), inside, entering)
        if not len(which := np.flatnonzero(chosen.any(axis=1))):
            return None
        here, aim, onward, target = (aisles.local(each[which]) for each in points)
        off = abs(here - np.clip(here.real, aisles.begin, aisles.end))
        number = np.where(chosen[which], off, np.inf).argmin(axis=1)  # The nearest of them.
        here, aim, onward, target = (
            each[np.arange(len(which)), number] for each in (here, aim, onward, target)
        )
        rows, within, direction = rows[which], inside[which, number], aisles.direction[number]

        begin, end = aisles.begin[number], aisles.end[number]
        gated = np.isfinite([aisles.tight_from[number], aisles.tight_to[number]])
        from_begin = gated[0] & (~gated[1] | (here.real < (begin + end) / 2))
        # From inside, the way to an aim outside leads through the gate that is nearer to that.
        by_begin = gated[0] & (~gated[1] | (onward.real < (begin + end) / 2))
        stays = aimed_at[which, number] & (
            next_to[which, number] | (abs(aim - here) > aisles.size.radius)
        )
        bound_for = np.where(stays, aim.real, np.where(by_begin, -np.inf, np.inf))
        way = np.where(
            within, np.sign(bound_for - here.real + TINY), np.where(from_begin, 1.0, -1.0)
        )
        askew = states[rows, 2] - np.angle(direction)
        # It backs in if it must end facing out.
        wanted = np.cos(course.heading[rows] - np.angle(direction))
        backs_in = ends_in[which, number] & (wanted * way < 0) & self._reverses[rows]
        facing = np.where(within, np.copysign(1.0, np.cos(askew)), np.where(backs_in, -way, way))
        # One that may not reverse drives on to a gate, and turns there.
        way = np.where(self._reverses[rows], way, facing)
        trapped = (
            (way * (bound_for - here.real) < 0) & within & ~np.where(way > 0, gated[1], gated[0])
        )
        gate = np.where(from_begin, begin, end) - here
        return _Passage(
            rows=rows,
            inside=within,
            way=way,
            facing=facing,
            offset=here.imag - target.imag * (within & ends_in[which, number]),
            askew=wrap(askew + np.pi * (facing < 0)),
            gate=gate * direction,
            to_gate=np.maximum(gate.real * way, 0.0),
            slack=np.maximum(aisles.slack[number], 0.0) + self._error,
            distance=course.distance[rows] * ~trapped,
        )

    def _steer(self, at: _Passage, states: Floats) -> Floats:
        """Return the inputs, (K, 2): along the line if that is near, and else to the gate."""
        fleet, rows = self._fleet, at.rows
        radius, agility = fleet.radius[rows], fleet.agility[rows]
        speed = np.minimum(fleet.speed[rows], agility * at.distance)
        lookahead = np.minimum(_LOOKAHEAD_RESPONSES * speed / agility, at.distance / 2)
        error = -at.way * np.arctan(at.offset / np.maximum(lookahead, radius)) - at.askew
        lined_up = at.inside | (radius * abs(error) < _LINED_UP_SLACKS * at.slack)
        distance = np.where(lined_up, at.distance, np.minimum(at.distance, at.to_gate))
        speed = np.minimum(speed, agility * distance)
        speed = np.minimum(speed, np.sqrt(fleet.acceleration[rows] * (distance + TINY)))
        speed *= np.maximum(np.cos(error), 0.0) ** 3 * at.way * at.facing
        inputs = np.column_stack([speed, agility * np.clip(error, -1.5, 1.5) * (at.distance > 0)])

        astray = ~at.inside & (abs(at.offset) > at.slack / 2 + _CONVERGENCE * at.to_gate)
        if np.count_nonzero(astray):
            offsets, lengths = np.zeros((fleet.size, fleet.dimensions)), np.zeros(fleet.size)
            offsets[rows, :2], lengths[rows] = (
                as_vectors(at.gate),
                np.minimum(abs(at.gate), at.distance),
            )
            inputs[astray] = fleet.pursue(states, offsets, lengths)[rows[astray], :2]
        return inputs
