"""Robots that can move in any direction of the plane."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from safety_auction_core.arrays import Floats, norm, shorten
from safety_auction_core.fleet.model import Model, Motion, StepTiming
from safety_auction_core.scenario.spec import Robot, Scenario

if TYPE_CHECKING:
    from safety_auction_core.fleet.dynamics import Dynamics

_SIDES = 16  # A polygon inside the circle stands for a round limit.
_ANGLES = np.arange(_SIDES) * 2 * np.pi / _SIDES
_POLYGON = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]) / np.cos(np.pi / _SIDES)


class Integrator(Model):
    """What both integrators share: the input is a derivative of the position."""

    input_size = 2

    def __init__(self, robots: Sequence[Robot], scenario: Scenario) -> None:
        super().__init__(robots, scenario)
        self.inverse_cost = np.ones((len(robots), 2))
        self.faces = np.tile(_POLYGON, (len(robots), 1, 1))
        self._gain = np.tile(np.eye(2), (len(robots), 1, 1))

    def state(self, start: Sequence[float]) -> Sequence[float]:
        return [*start[:2], 0.0, 0.0][: self.state_size]


class SingleIntegrator(Integrator):
    """State (x, y), input (ẋ, ẏ)."""

    state_size = 2
    degree = 1

    def __init__(self, robots: Sequence[Robot], scenario: Scenario) -> None:
        super().__init__(robots, scenario)
        self.extent = np.tile(self.top_speed[:, None], _SIDES)

    def dynamics(self) -> Dynamics:
        from safety_auction_core.fleet.dynamics import SINGLE_INTEGRATOR

        return SINGLE_INTEGRATOR

    def motion(self, states: Floats, nominal: Floats, previous: Floats) -> Motion:
        return Motion(np.zeros((1, len(states), 2)), self._gain)

    def limit(
        self,
        states: Floats,
        inputs: Floats,
        previous: Floats | None,
        timing: StepTiming | None = None,
    ) -> Floats:
        if previous is None:
            return shorten(inputs, self.top_speed)
        return self._toward(previous, inputs, timing)

    def brake(self, states: Floats, previous: Floats, timing: StepTiming | None = None) -> Floats:
        return self._toward(previous, np.zeros_like(previous), timing)

    def velocity(self, states: Floats, inputs: Floats) -> Floats:
        return inputs

    def advance(self, states: Floats, inputs: Floats) -> Floats:
        return states + self.step * inputs

    def preferred_velocity(self, states: Floats, inputs: Floats) -> Floats:
        return inputs

    def steer(self, states: Floats, preferred: Floats, nominal: Floats) -> Floats:
        return preferred

    def _toward(self, velocity: Floats, preferred: Floats, timing: StepTiming | None) -> Floats:
        """Return the velocity nearest to `preferred` that one step can reach."""
        change = shorten(preferred, self.top_speed) - velocity
        elapsed = timing.elapsed if timing else self.step
        return velocity + shorten(change, self.acceleration * elapsed)


class DoubleIntegrator(Integrator):
    """State (x, y, ẋ, ẏ), input (ẍ, ÿ). A step changes the velocity first, then the position."""

    state_size = 4
    degree = 2

    def __init__(self, robots: Sequence[Robot], scenario: Scenario) -> None:
        super().__init__(robots, scenario)
        margins = self.margins
        self.settling = self.settling_at(None)
        self.acceleration = np.minimum(self.acceleration, 2 * self.top_speed / self.settling)
        self.agility = np.minimum(self.agility, self.acceleration / self.speed)
        self.agility = np.minimum(self.agility, 1 / self.settling)
        self.drift = np.minimum(self.top_speed, self.acceleration * (margins.overrun - self.step))
        self.extent = np.tile(self.acceleration[:, None], _SIDES)

    def settling_at(self, timing: StepTiming | None) -> float:
        """Return T, s. It brakes by −v / T, as harder answers to an old velocity overshoot."""
        blind = self.margins.overrun + (timing.overdue if timing else 0.0)
        return 3 * blind + self.margins.lag if blind > self.step else self.step

    def dynamics(self) -> Dynamics:
        from safety_auction_core.fleet.dynamics import DOUBLE_INTEGRATOR

        return DOUBLE_INTEGRATOR

    def motion(self, states: Floats, nominal: Floats, previous: Floats) -> Motion:
        return Motion(np.array([states[:, 2:], np.zeros_like(nominal)]), self._gain)

    def limit(
        self,
        states: Floats,
        inputs: Floats,
        previous: Floats | None,
        timing: StepTiming | None = None,
    ) -> Floats:
        settling = self.settling_at(timing)
        preferred = states[:, 2:] + settling * shorten(inputs, self.acceleration)
        change = shorten(preferred, self.top_speed) - states[:, 2:]
        return shorten(change / settling, self.acceleration)

    def brake(self, states: Floats, previous: Floats, timing: StepTiming | None = None) -> Floats:
        return shorten(-states[:, 2:] / self.settling_at(timing), self.acceleration)

    def motor_speed(self, states: Floats, inputs: Floats) -> Floats:
        return norm(states[:, 2:]) + self.margins.overrun * norm(inputs)

    def halt(self, states: Floats, previous: Floats) -> Floats:
        return shorten(-states[:, 2:] / max(self.step, 4 * self.margins.lag), self.acceleration)

    def ramp(self, states: Floats, inputs: Floats, previous: Floats) -> Floats:
        return inputs

    def stopping(self, time: float | Floats) -> Floats:
        return super().stopping(time + self.settling - self.step)

    def velocity(self, states: Floats, inputs: Floats) -> Floats:
        return states[:, 2:] + self.step * inputs

    def advance(self, states: Floats, inputs: Floats) -> Floats:
        velocity = self.velocity(states, inputs)
        return np.hstack([states[:, :2] + self.step * velocity, velocity])

    def preferred_velocity(self, states: Floats, inputs: Floats) -> Floats:
        return states[:, 2:] + inputs / self.agility[:, None]

    def steer(self, states: Floats, preferred: Floats, nominal: Floats) -> Floats:
        return (preferred - states[:, 2:]) * self.agility[:, None]
