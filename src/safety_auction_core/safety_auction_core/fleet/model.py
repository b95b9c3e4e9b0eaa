"""What the rest of the core needs to know about a kind of robot."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from safety_auction_core.arrays import TINY, Floats, norm, shorten
from safety_auction_core.fleet.footprints import Footprints
from safety_auction_core.scenario.margins import Margins
from safety_auction_core.scenario.spec import Robot, Scenario

if TYPE_CHECKING:
    from safety_auction_core.fleet.dynamics import Dynamics


@dataclass(frozen=True)
class Motion:
    """The position's time derivatives, up to the first one that the input moves.

    p⁽ʳ⁾ = rates[-1] + gain · u, where r is the relative degree.
    """

    rates: Floats  # (r, N, d)
    gain: Floats  # (N, d, m)

    def lowered(self, agility: Floats, degree: int) -> Motion:
        """Return a motion of lower degree, in which a rate stands for its value 1 / agility on."""
        rates, gain = self.rates, self.gain
        while len(rates) > degree:
            ahead = rates[:-1] + rates[1:] / agility[:, None]
            rates, gain = ahead, gain / agility[:, None, None]
        return Motion(rates, gain)


@dataclass(frozen=True)
class StepTiming:
    """How a step came, where that was not one period after the step before."""

    elapsed: float  # Since the previous command, s.
    overdue: float  # By how much a command may outlast its step and the timeout, s.


class Model(ABC):
    """Robots that share their dynamics. Arrays have a row a robot: states (N, n), inputs (N, m).

    Attributes:
        inverse_cost: (N, m), how cheap a change of each input is. Zero holds it at its nominal.
        faces, extent: (N, L, m) and (N, L); every allowed input has `faces · u ≤ extent`.
        agility: (N,), the rate at which the robot takes up a preferred velocity, 1/s.
        drift: (N,), the speed that may be left after braking without poses, m/s.
        time_scale: (N,), the time that it takes to cruise its own diameter, to stop, or to turn by
            a radian, whichever is longest, s. Traffic measures its times in this unit.
    """

    state_size: int
    input_size: int
    degree: int
    dimensions = 2
    guarded = True  # It has a way to stop that the guard can reason about.
    inverse_cost: Floats
    faces: Floats
    extent: Floats

    def __init__(self, robots: Sequence[Robot], scenario: Scenario) -> None:
        self.step = scenario.step
        self.radius = bounds(map(scenario.radius_of, robots))
        self.footprints = Footprints(robots, scenario)
        self.top_speed = bounds(robot.limits.speed for robot in robots)
        self.speed = np.minimum(bounds(robot.speed for robot in robots), self.top_speed)
        self.acceleration = bounds(robot.limits.acceleration for robot in robots)
        self.sluggish = bool(np.isfinite(self.acceleration).any())
        self.margins = Margins.of(scenario)
        self.drift = np.zeros(len(robots))
        lag = self.margins.response
        self.agility = np.minimum(2.5 * self.speed / (2 * self.radius), 0.5 / lag)
        self.time_scale = np.maximum(2 * self.radius / self.speed, 5 * lag)
        self.time_scale = np.maximum(self.time_scale, self.speed / self.acceleration)

    @abstractmethod
    def dynamics(self) -> Dynamics:
        """Return f and g in SymPy, from which a user's safety functions get their rows."""

    @abstractmethod
    def motion(self, states: Floats, nominal: Floats, previous: Floats) -> Motion:
        """Return how the position answers the input."""

    @abstractmethod
    def limit(
        self,
        states: Floats,
        inputs: Floats,
        previous: Floats | None,
        timing: StepTiming | None = None,
    ) -> Floats:
        """Return the inputs within the limits; with `previous`, those on their change too."""

    @abstractmethod
    def brake(self, states: Floats, previous: Floats, timing: StepTiming | None = None) -> Floats:
        """Return the input that stops the robot soonest, along a straight line."""

    @abstractmethod
    def velocity(self, states: Floats, inputs: Floats) -> Floats:
        """Return the velocity, (N, d), with which the inputs move the robot in this step."""

    @abstractmethod
    def advance(self, states: Floats, inputs: Floats) -> Floats:
        """Return the states one step on."""

    @abstractmethod
    def preferred_velocity(self, states: Floats, inputs: Floats) -> Floats:
        """Return the velocity, (N, d), that the inputs aim at."""

    @abstractmethod
    def steer(self, states: Floats, preferred: Floats, nominal: Floats) -> Floats:
        """Return the inputs that aim at a velocity: the inverse of `preferred_velocity`."""

    def state(self, start: Sequence[float]) -> Sequence[float]:
        """Return the state that a scenario's `start` stands for."""
        return start

    def stopping(self, time: float | Floats) -> Floats:
        """Return how far each robot can go if it starts to brake after a time, m."""
        return self.top_speed * (time + self.top_speed / (2 * self.acceleration))

    def motor_speed(self, states: Floats, inputs: Floats) -> Floats:
        """Return the greatest speed, (N,), at which the inputs can move the robot or a wheel."""
        return norm(self.velocity(states, inputs))

    def halt(self, states: Floats, previous: Floats) -> Floats:
        """Return the input with which a robot stops by itself, knowing its state as it is."""
        return self.brake(states, previous)

    def ramp(self, states: Floats, inputs: Floats, previous: Floats) -> Floats:
        """Return the inputs that a robot reaches in a step, where commands leap."""
        return self.limit(states, inputs, previous)

    def position(self, states: Floats) -> Floats:
        return states[:, : self.dimensions]

    def slow_to(self, states: Floats, inputs: Floats, speed: Floats) -> Floats:
        """Return the inputs, slowed where they aim at more than a speed, (N, 1)."""
        preferred = self.preferred_velocity(states, inputs)
        slowed = self.steer(states, shorten(preferred, speed[:, 0]), inputs)
        return np.where(norm(preferred)[:, None] > speed, slowed, inputs)

    def seek(self, states: Floats, offset: Floats, distance: Floats) -> Floats:
        """Return the inputs that head along `offset` and come to rest after `distance`."""
        speed = np.minimum(self.speed, self.agility / self.degree * distance)
        speed = np.minimum(speed, np.sqrt(self.acceleration * (distance + TINY)))
        preferred = offset * (speed / np.maximum(norm(offset), TINY))[:, None]
        return self.steer(states, preferred, np.zeros((len(states), self.input_size)))

    def pursue(self, states: Floats, offset: Floats, distance: Floats) -> Floats:
        """Do as `seek`, for `distance` (N, 1), but keep close to the line."""
        return self.seek(states, offset, distance[:, 0])


def bounds(values: Iterable[float | None]) -> Floats:
    """Return the values as an array, with infinity for a bound that is not set."""
    return np.array([np.inf if value is None else value for value in values], dtype=np.float64)
