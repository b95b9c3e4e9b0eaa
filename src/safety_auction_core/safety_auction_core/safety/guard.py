"""The guard: the last word on every command. It trusts no agent and no auctioneer.

A robot's *path* is what it covers under the commands still on their way to it, then one step of
the new command, then a full stop in a straight line. The guard keeps all paths clear of each other.

For each gap it measures how far each side's path advances along the gap's normal. A robot may take
a new command only if that advance fits into the gap beside whatever the other side does: braking,
or taking a new command by the same rule. Otherwise it brakes, which keeps it on the path that was
cleared before. docs/safety.md has the argument in full, and its assumptions.
"""

from __future__ import annotations

import math
from functools import reduce

import numpy as np

from safety_auction_core.arrays import TINY, Floats, Indices, dot, norm, sum_by
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.safety.clearances import Surroundings
from safety_auction_core.scenario.spec import Scenario
from safety_auction_core.values import Stop

OLDEST_POSE = 0.2  # s. An older one is stale.
_ROUNDING = 1e-4  # Kept spare, in safety distances.


class Guard:
    """Attributes:
    previous: (N, m), the commands that it let through last.
    """

    def __init__(self, scenario: Scenario, fleet: Fleet) -> None:
        safety = scenario.safety
        self._fleet, self._step, self._surroundings = fleet, scenario.step, Surroundings(scenario)
        self._delay, self._heading_error = safety.delay or 0.0, safety.heading_error or 0.0
        self._error = safety.pose_error or 0.0
        self._kept = self._error + _ROUNDING * 2 * fleet.radius.min()
        self._doubt = np.full(fleet.size, self._kept)
        self.previous = np.zeros((fleet.size, fleet.input_size))
        self._sent = [self.previous] * (self._steps(self._delay + OLDEST_POSE) + 1)  # Newest first.
        self._stopping = float(fleet.stopping(self._step).max())
        self._fastest = float(fleet.top_speed.max())

    def __call__(
        self,
        t: float,
        states: Floats,
        commands: Floats,
        faults: Indices | None = None,
        spread: Floats | None = None,
        age: float = 0.0,
    ) -> tuple[Floats, Indices]:
        """Return the safe commands, (N, m), and a Stop for each robot.

        Args:
            faults: A Stop for each robot. Any but NONE makes it brake.
            spread: How far each robot may be from its state, beyond the pose error, m.
            age: Of the oldest pose, s.
        """
        fleet = self._fleet
        stops = np.zeros(fleet.size, dtype=np.int64) if faults is None else faults.copy()
        if not abs(commands).max() < 1e12:
            stops[(stops == 0) & ~(abs(commands) < 1e12).all(axis=1)] = Stop.BAD_COMMAND
        if (floor := self._surroundings.floor).mapped:
            stops[(stops == 0) & floor.buried(fleet.position(states)[:, :2])] = Stop.OBSTACLE_NEAR
        brake = fleet.brake(states, self.previous)
        if np.count_nonzero(stops):
            commands = np.where(stops[:, None] > 0, brake, commands)
        wanted = fleet.limit(states, commands, self.previous)
        self.previous = self._slow(t, states, wanted, brake, stops, spread, age)
        self._sent = [self.previous, *self._sent[:-1]]
        return self.previous.copy(), stops

    def _slow(
        self,
        t: float,
        states: Floats,
        wanted: Floats,
        brake: Floats,
        stops: Indices,
        spread: Floats | None,
        age: float,
    ) -> Floats:
        fleet, pending = self._fleet, self._sent[: self._steps(self._delay + age)]
        lag = len(pending) * self._step
        doubt, most = self._doubt, self._kept
        if spread is not None and np.count_nonzero(spread):
            doubt, most = doubt + spread, most + spread.max()
        reach = 2 * (self._stopping + lag * self._fastest + most)  # No path is longer.
        positions = fleet.position(states)
        if self._surroundings.all_beyond(positions, reach):
            return wanted
        near = self._surroundings.within(t, positions, reach, reach / 2)
        rows, robots, normals = near.terms
        gap = near.gap - sum_by(rows, doubt[robots], len(near.gap))

        # How far the direction of travel may be off. In a gap that may be closed already, the
        # doubt about its normal counts too, so that no robot creeps deeper.
        turn = reduce(np.maximum, map(fleet.turn, pending), np.zeros(fleet.size))
        veer = (self._heading_error + lag * turn)[robots]
        veer += ((gap < 0) * np.minimum(0.9, 2 * self._error * abs(near.curvature)))[rows]
        bend = np.maximum(-near.curvature, 0.0)[rows]  # A link also tightens as a robot sidesteps.
        under_way, under_way_length = np.zeros((2, len(rows)))
        for sent in pending:
            velocity = fleet.velocity(states, sent)[robots]
            speed = norm(velocity)
            under_way = np.maximum(under_way, lag * (speed * veer - dot(normals, velocity)))
            under_way_length = np.maximum(under_way_length, lag * speed)

        def advance(inputs: Floats) -> Floats:
            velocity = fleet.velocity(states, inputs)
            speed = norm(velocity)
            braking = speed / (2 * fleet.acceleration)  # The way to a stop, in seconds at speed.
            swing = speed * braking * self._step * fleet.turn(inputs)
            path = (velocity * (self._step + braking)[:, None]).take(robots, axis=0)
            length = norm(path)
            ahead = np.maximum(length * veer + swing[robots] - dot(normals, path), 0.0)
            return under_way + ahead + bend * (under_way_length + length) ** 2

        least = advance(brake)
        spare = np.maximum(gap, 0.0) - sum_by(rows, least, len(gap))
        allowed = least + np.minimum(spare, spare / np.bincount(rows))[rows]
        allowed[~fleet.guarded[robots]] = np.inf
        needed = advance(wanted)
        over = needed > allowed
        if not np.count_nonzero(over):
            return wanted

        culprits = robots[over]
        stops[culprits] = np.where(stops[culprits], stops[culprits], near.kind[rows[over]])
        part = np.ones(fleet.size)
        fits = (allowed - least)[over] / np.maximum((needed - least)[over], TINY)
        np.minimum.at(part, culprits, np.clip(0.999 * fits, 0.0, 1.0))
        slowed = brake + part[:, None] * (wanted - brake)
        turning = slowed.copy()  # A wheeled robot gets free sooner if it may turn on.
        turning[fleet.wheeled, 1:] = wanted[fleet.wheeled, 1:]
        commands, unsafe = wanted, np.bincount(culprits, minlength=fleet.size) > 0
        for candidate in (turning, slowed):
            commands = np.where(unsafe[:, None], candidate, commands)
            unsafe[:] = False
            unsafe[robots[advance(commands) > allowed]] = True
            if not unsafe.any():
                return commands
        return np.where(unsafe[:, None], brake, commands)

    def _steps(self, time: float) -> int:
        return math.ceil(time / self._step - 1e-6)
