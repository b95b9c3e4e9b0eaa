"""Robots as the manual's assumptions allow them to be, written without any of the product's code.

Time runs in eighths of a step. Each robot draws its own habits, mostly at the edge of each bound.
"""

from dataclasses import dataclass

import numpy as np

TICKS = 8
WHEEL_BASE = 0.3


@dataclass(frozen=True)
class Bounds:
    step: float = 0.05
    delay: float = 0.0
    timeout: float = 0.0
    lag: float = 0.0
    age: float = 0.0
    pose_error: float = 0.0
    heading_error: float = 0.0
    acceleration: float = np.inf
    angular_acceleration: float = np.inf


class Plant:
    """Places and velocities are complex numbers.

    Each robot has two motors. In a `separate` one they are its wheels, or two axes at any angle,
    and each ramps and lags by itself. In the others they are v and ω, or one velocity. Wheels
    differ in their lags by the part `wheel_mismatch`, and axes by any.
    """

    def __init__(
        self, model, places, headings, bounds, random, wheel_base=WHEEL_BASE, wheel_mismatch=0.0
    ):
        count, self.dt = len(places), bounds.step / TICKS
        self.model, self.bounds, self.random = model, bounds, random
        self.place, self.heading = places.astype(complex), headings.astype(float)
        self.velocity = np.zeros(count, complex)
        self.target, self.ramped, self.motors = np.zeros((3, count, 2))
        self.tick, self.mail, self.past, self.last = 0, [], [], np.zeros((count, 2))
        self.newest, self.heard, self.down = np.zeros((3, count), int)
        lag = bounds.lag * np.where(random.random(count) < 0.8, 1, random.random(count))
        self.habit, self.euler = random.integers(4, size=count), random.random(count) < 0.2
        self.ramps = random.random(count) < 0.7  # The others take up any command at once.
        self.askew = bounds.heading_error * random.choice([-1, 1], count)
        self.half_base = wheel_base / 2

        (build,) = random.spawn(1)
        self.separate = build.random(count) < 0.5
        self.axes = np.exp(7j * build.random(count))
        quicker = build.choice([0, 1, 1], count) * self.separate
        if not model.endswith("integrator"):
            quicker = quicker * wheel_mismatch
        self.lag = lag[:, None] * (1 - quicker[:, None] * np.eye(2)[build.integers(2, size=count)])
        self.patience = bounds.timeout * build.choice([0, 0.3, 1, 1], count)
        self.flaps = build.random(count) < 0.25  # Its link comes and goes all the time.

    def measure(self, misleading):
        """Return states that are as old as allowed, and off in a direction."""
        self.past.append((self.place, self.heading, self.velocity))
        age = round(self.bounds.age / self.bounds.step)
        place, heading, velocity = self.past[max(0, len(self.past) - 1 - age)]
        place = place + self.bounds.pose_error * misleading
        rest = {"single_integrator": [], "double_integrator": [velocity.real, velocity.imag]}
        return np.column_stack(
            [place.real, place.imag, *rest.get(self.model, [heading + self.askew])]
        )

    @property
    def time(self):
        return self.tick * self.dt

    def send(self, commands, ticks=TICKS, lost=None):
        """Run until the next command. Yield the places at each tick."""
        bounds, count, random = self.bounds, len(commands), self.random
        most = int(bounds.delay / self.dt + 1e-9)
        slowing = abs(commands).sum(axis=1) < abs(self.last).sum(axis=1)
        delays = [np.full(count, most), random.integers(0, most + 1, count), most * slowing]
        delay = np.choose(self.habit, [*delays, most * random.integers(2, size=count)])
        self.last = commands
        if lost is None:
            lost = self._losses(slowing)
        under_way = [letter for letter in self.mail if letter[1].max() >= self.tick]
        self.mail = [*under_way, (self.tick + 1, self.tick + delay, lost, commands)]
        bearing = self.heading
        for _ in range(ticks):
            self._receive()
            self._move(bearing)
            self.tick += 1
            yield self.place

    def _losses(self, slowing):
        """The link likes to die just when the guard begins to brake, or after a single command."""
        count, random = len(slowing), self.random
        if not self.bounds.timeout:
            return np.zeros(count, bool)
        dies = random.random(count) < np.where(slowing, 0.3, 0.01)
        dies |= self.flaps & (self.down < 0) & (random.random(count) < 0.5)
        self.down = np.where(dies & (self.down <= 0), random.integers(1, 40, count), self.down)
        lost, self.down = (self.down > 0) | (random.random(count) < 0.05), self.down - 1
        return lost

    def _receive(self):
        for number, due, lost, commands in self.mail:
            taken = (due <= self.tick) & ~lost & (number > self.newest)
            if taken.any():
                self.newest[taken], self.heard[taken] = number, self.tick
                self.target[taken] = self._to_motors(commands)[taken]
                self.ramped[taken & ~self.ramps] = self.target[taken & ~self.ramps]
        bounds = self.bounds
        if bounds.timeout:
            silent = (self.tick - self.heard) * self.dt >= self.patience + bounds.step - 1e-9
            brake = np.zeros_like(self.target)
            if self.model == "double_integrator":
                velocity = _columns(self.velocity / self.axes)
                brake = _at_most(-velocity / max(self.dt, 4 * bounds.lag), bounds.acceleration)
            self.target[silent] = brake[silent]

    def _move(self, bearing):
        bounds, dt, change = self.bounds, self.dt, self.target - self.ramped
        if self.model == "single_integrator":
            most = bounds.acceleration * dt
            each = np.clip(change, -most, most)
            change = np.where(self.separate[:, None], each, _at_most(change, most))
        elif self.model != "double_integrator":
            second = np.where(self.separate, bounds.acceleration, bounds.angular_acceleration)
            most = dt * np.column_stack([np.full(len(second), bounds.acceleration), second])
            change = np.clip(change, -most, most)
        self.ramped = self.ramped + change
        self.motors += (self.ramped - self.motors) * -np.expm1(-dt / (self.lag + 1e-12))
        first, second = self.motors.T
        if self.model == "single_integrator":
            self.place = self.place + dt * (first + 1j * second) * self.axes
        elif self.model == "double_integrator":
            push = (first + 1j * second) * self.axes
            self.place = self.place + dt * (self.velocity + dt / 2 * push)
            self.velocity = self.velocity + dt * push
        else:
            v = np.where(self.separate, (first + second) / 2, first)
            omega = np.where(self.separate, (second - first) / (2 * self.half_base), second)
            along = np.where(self.euler, bearing, self.heading + omega * dt / 2)
            self.place = self.place + dt * v * np.exp(1j * along)
            self.heading = self.heading + dt * omega

    def _to_motors(self, commands):
        if self.model.endswith("integrator"):
            return _columns(commands @ [1, 1j] / self.axes)
        wheels = commands @ [[1, 1], [-self.half_base, self.half_base]]
        return np.where(self.separate[:, None], wheels, commands)


def _at_most(vectors, size):
    return vectors * np.minimum(1, size / np.maximum(np.hypot(*vectors.T), 1e-12))[:, None]


def _columns(numbers):
    return np.column_stack([numbers.real, numbers.imag])
