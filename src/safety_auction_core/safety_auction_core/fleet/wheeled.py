"""Robots on two wheels. State (x, y, θ), input (v, ω)."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from safety_auction_core.arrays import TINY, Floats, Points, dot, norm, rotate, wrap
from safety_auction_core.fleet.model import Model, Motion, StepTiming, bounds
from safety_auction_core.scenario.spec import Robot, Scenario

if TYPE_CHECKING:
    from safety_auction_core.fleet.dynamics import Dynamics


_KEEN = 1.5  # Where the lag allows, a robot turns this much harder round a corner.
_BRISK = 0.4  # However near its goal, a robot turns as it would at this part of its cruise speed.


class Wheeled(Model):
    """What both wheeled models share: |v| + wheel_base / 2 · |ω| ≤ the speed limit."""

    state_size = 3
    input_size = 2

    def __init__(self, robots: Sequence[Robot], scenario: Scenario) -> None:
        super().__init__(robots, scenario)
        self.half_base = bounds(robot.limits.wheel_base for robot in robots) / 2
        turn_rate = bounds(robot.limits.turn_rate for robot in robots)
        self.turn_rate = np.minimum(turn_rate, self.top_speed / self.half_base)
        self.time_scale = np.maximum(self.time_scale, 1 / self.turn_rate)
        self.reverse_speed = bounds(robot.limits.reverse_speed for robot in robots)
        turning = bounds(robot.limits.angular_acceleration for robot in robots)
        self.agility = np.minimum(self.agility, np.sqrt(turning) / 2)  # Or its turns overshoot.
        self.time_scale = np.maximum(self.time_scale, np.sqrt(2 / turning))
        self.angular_acceleration = turning
        self._rates = _pair(self.acceleration, turning)
        self.sluggish = bool(np.isfinite(self._rates).any())
        faces = np.array([[1.0, 1], [1, -1], [-1, 1], [-1, -1], [0, 1], [0, -1], [-1, 0]])
        self.faces = np.tile(faces, (len(robots), 1, 1))
        self.faces[:, :4, 1] *= self.half_base[:, None]
        turn = np.where(turn_rate < np.inf, self.turn_rate, np.inf)
        self.extent = np.column_stack([*[self.top_speed] * 4, turn, turn, self.reverse_speed])

    def limit(
        self,
        states: Floats,
        inputs: Floats,
        previous: Floats | None,
        timing: StepTiming | None = None,
    ) -> Floats:
        """Keep v as far as the limits allow, and give ω what the wheels have left."""
        top = self.top_speed
        if previous is not None and self.sluggish:
            change = self._change(timing)
            inputs = np.minimum(np.maximum(inputs, previous - change), previous + change)
            top = top - self.half_base * np.maximum(abs(previous[:, 1]) - change[:, 1], 0.0)
        v = np.minimum(np.maximum(inputs[:, 0], -np.minimum(top, self.reverse_speed)), top)
        turn = np.minimum(self.turn_rate, (self.top_speed - abs(v)) / self.half_base)
        return _pair(v, np.minimum(np.maximum(inputs[:, 1], -turn), turn))

    def brake(self, states: Floats, previous: Floats, timing: StepTiming | None = None) -> Floats:
        if not self.sluggish:
            return np.zeros(previous.shape)
        change = self._change(timing)
        return previous - np.minimum(np.maximum(previous, -change), change)

    def motor_speed(self, states: Floats, inputs: Floats) -> Floats:
        speed: Floats = abs(inputs[:, 0]) + self.half_base * abs(inputs[:, 1])
        return speed

    def velocity(self, states: Floats, inputs: Floats) -> Floats:
        return _vectors(inputs[:, 0] * _ahead(states))

    def slow_to(self, states: Floats, inputs: Floats, speed: Floats) -> Floats:
        """Slow v and ω together, which keeps the robot on its curve."""
        slowed: Floats = inputs / np.maximum(abs(inputs[:, :1]) / (speed + TINY), 1.0)
        return slowed

    def advance(self, states: Floats, inputs: Floats) -> Floats:
        position = states[:, :2] + self.step * self.velocity(states, inputs)
        return np.column_stack([position, wrap(states[:, 2] + self.step * inputs[:, 1])])

    def _change(self, timing: StepTiming | None) -> Floats:
        """Return by how much v and ω may differ from the previous command, (N, 2)."""
        return self._rates * (timing.elapsed if timing else self.step)


class DifferentialDrive(Wheeled):
    """Both v and ω may be corrected.

    ω does not move the centre, so the rows are written for the velocity of a point a short
    `lever` ahead in the direction of travel: ṗ ≈ v e + lever · ω e⊥. The guard uses the true one.
    """

    degree = 1

    def __init__(self, robots: Sequence[Robot], scenario: Scenario) -> None:
        super().__init__(robots, scenario)
        self.lever = self.speed / self.agility
        self._reach = _pair(np.ones(len(robots)), self.lever)
        self.inverse_cost = self._reach**-2
        self._load = _pair(1 / self.top_speed, self.half_base / self.top_speed)
        self._keen = np.minimum(_KEEN, 0.5 / (self.margins.response * self.agility))
        self._shy = bool(np.isfinite(self.reverse_speed).any())
        self._stiff = any(robot.limits.turn_rate for robot in robots)
        self._reversing, self._still = -0.1 * self.speed, np.zeros((1, len(robots), 2))

    def dynamics(self) -> Dynamics:
        from safety_auction_core.fleet.dynamics import DIFFERENTIAL_DRIVE

        return DIFFERENTIAL_DRIVE

    def motion(self, states: Floats, nominal: Floats, previous: Floats) -> Motion:
        ahead, gain = _ahead(states), np.empty((len(states), 2, 2))
        lever = np.copysign(self.lever, previous[:, 0] - self._reversing)
        gain[:, :, 0], gain[:, :, 1] = _vectors(ahead), _vectors(1j * lever * ahead)
        return Motion(self._still, gain)

    def limit(
        self,
        states: Floats,
        inputs: Floats,
        previous: Floats | None,
        timing: StepTiming | None = None,
    ) -> Floats:
        """Slow v and ω together, which keeps the robot on its curve."""
        if self._shy:
            inputs = _pair(np.maximum(inputs[:, 0], -self.reverse_speed), inputs[:, 1])
        size = abs(inputs)
        load = dot(size, self._load)
        if self._stiff:
            load = np.maximum(load, size[:, 1] / self.turn_rate)
        over = np.count_nonzero(load > 1)
        inputs = inputs / np.maximum(load, 1.0)[:, None] if over else inputs.copy()
        if previous is not None and self.sluggish:
            return super().limit(states, inputs, previous, timing)
        return inputs

    def preferred_velocity(self, states: Floats, inputs: Floats) -> Floats:
        return _vectors(_numbers(inputs * self._reach) * _ahead(states))

    def steer(self, states: Floats, preferred: Floats, nominal: Floats) -> Floats:
        return _vectors(_numbers(preferred) * _ahead(states).conj()) / self._reach

    def seek(self, states: Floats, offset: Floats, distance: Floats) -> Floats:
        """Back up to a place that is close behind; for one further off, turn round first."""
        inputs = super().seek(states, offset, distance)
        # Turning slows with the speed, so the last centimetres to one side would take for ever.
        pace = norm(inputs * self._reach) / self.speed
        inputs[:, 1] *= np.maximum(1.0, _BRISK / np.maximum(pace, 1e-6))
        about = (inputs[:, 0] < 0) & (
            distance > 5 * self.lever * np.minimum(1, self.reverse_speed / self.speed)
        )
        spin = np.where(inputs[:, 1] > TINY, self.agility, -self.agility)
        return np.where(about[:, None], _pair(np.zeros_like(spin), spin), inputs)

    def pursue(self, states: Floats, offset: Floats, distance: Floats) -> Floats:
        """Turn first and then drive, as a lane has no room for a curve. Back up only a little."""
        way = distance[:, 0]
        error = wrap(np.arctan2(offset[:, 1], offset[:, 0]) - states[:, 2])
        back = (abs(error) > np.pi / 2) & (norm(offset) < self.radius) & (way < self.radius)
        back &= self.reverse_speed > 0
        error = wrap(error + np.pi * back)
        speed = np.minimum(
            self.speed, np.minimum(self.agility * way, np.sqrt(self.acceleration * (way + TINY)))
        )
        speed *= np.maximum(np.cos(error), 0.0) ** 3 * np.where(back, -1, 1)
        turn = self._keen * self.agility * np.clip(error, -1.5, 1.5)
        return _pair(
            speed,
            turn * (norm(offset) > self.radius / 2)
            + turn * ((way > 0) & (norm(offset) <= self.radius / 2)),
        )


class ConstantSpeedUnicycle(Wheeled):
    """The paper's robot: v stays at its nominal and only ω is corrected, so the degree is two."""

    degree = 2

    def __init__(self, robots: Sequence[Robot], scenario: Scenario) -> None:
        super().__init__(robots, scenario)
        cruising_turn = np.minimum(self.turn_rate, (self.top_speed - self.speed) / self.half_base)
        self.turn_radius = self.speed / np.maximum(cruising_turn, 1e-3)
        self.agility = np.minimum(self.agility, 1.5 * self.speed / self.turn_radius)
        self.inverse_cost = _pair(np.zeros(len(robots)), 1.0)

    def dynamics(self) -> Dynamics:
        from safety_auction_core.fleet.dynamics import CONSTANT_SPEED_UNICYCLE

        return CONSTANT_SPEED_UNICYCLE

    def motion(self, states: Floats, nominal: Floats, previous: Floats) -> Motion:
        """ṗ = v e and p̈ = v ω e⊥."""
        rates, gain = np.zeros((2, len(states), 2)), np.zeros((len(states), 2, 2))
        rates[0] = self.velocity(states, nominal)
        gain[:, 0, 1], gain[:, 1, 1] = -rates[0, :, 1], rates[0, :, 0]
        return Motion(rates, gain)

    def preferred_velocity(self, states: Floats, inputs: Floats) -> Floats:
        turn = np.clip(inputs[:, 1] / self.agility, -np.pi / 2, np.pi / 2)
        return rotate(self.velocity(states, inputs), turn)

    def steer(self, states: Floats, preferred: Floats, nominal: Floats) -> Floats:
        error = wrap(np.arctan2(preferred[:, 1], preferred[:, 0]) - states[:, 2])
        return _pair(nominal[:, 0], np.where(nominal[:, 0] == 0, 0.0, self.agility * error))

    def seek(self, states: Floats, offset: Floats, distance: Floats) -> Floats:
        """Follow at least the arc through the place; drive on while that arc is too tight."""
        inputs = self.steer(states, offset, _pair(self.speed, 0.0))
        aside = rotate(offset, -states[:, 2])[:, 1]
        arc = 2 * aside / np.maximum(norm(offset) ** 2, TINY)
        turn = np.where(abs(arc) * self.speed > abs(inputs[:, 1]), arc * self.speed, inputs[:, 1])
        return _pair(self.speed, np.where(abs(arc) * self.turn_radius > 1.2, 0.0, turn))


def _ahead(states: Floats) -> Points:
    """Return each heading as exp(iθ). A step asks many times, so the last answers are kept."""
    return _turns(np.asarray(states[:, 2], np.float64).tobytes())


@lru_cache(maxsize=4)
def _turns(angles: bytes) -> Points:
    turns: Points = np.exp(1j * np.frombuffer(angles))
    return turns


def _numbers(vectors: Floats) -> Points:
    return np.ascontiguousarray(vectors, np.float64).view(np.complex128)[:, 0]


def _vectors(numbers: Points) -> Floats:
    return numbers[:, None].view(np.float64)


def _pair(first: Floats, second: Floats | float) -> Floats:
    pair = np.empty((len(first), 2))
    pair[:, 0], pair[:, 1] = first, second
    return pair
