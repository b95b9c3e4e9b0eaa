"""Robots as the manual's assumptions allow them to be, written without any of the product's code.

Time runs in eighths of a step. Each robot draws its own habits, mostly at the edge of each bound.
"""

from dataclasses import dataclass

import numpy as np

TICKS = 8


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
    """Places and velocities are complex numbers."""

    def __init__(self, model, places, headings, bounds, random):
        count, self.dt = len(places), bounds.step / TICKS
        self.model, self.bounds, self.random = model, bounds, random
        self.place, self.heading = places.astype(complex), headings.astype(float)
        self.velocity = np.zeros(count, complex)
        self.target, self.ramped, self.motors = np.zeros((3, count, 2))
        self.tick, self.mail, self.past, self.last = 0, [], [], np.zeros((count, 2))
        self.newest, self.heard, self.down = np.zeros((3, count), int)
        self.lag = bounds.lag * np.where(random.random(count) < 0.8, 1, random.random(count))
        self.habit, self.euler = random.integers(4, size=count), random.random(count) < 0.2
        self.ramps = random.random(count) < 0.7  # The others take up any command at once.
        self.askew = bounds.heading_error * random.choice([-1, 1], count)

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

    def send(self, commands):
        """Run a step. Yield the places at each tick."""
        bounds, count, random = self.bounds, len(commands), self.random
        most = int(bounds.delay / self.dt + 1e-9)
        slowing = abs(commands).sum(axis=1) < abs(self.last).sum(axis=1)
        delays = [np.full(count, most), random.integers(0, most + 1, count), most * slowing]
        delay = np.choose(self.habit, [*delays, most * random.integers(2, size=count)])
        self.last = commands
        lost = np.zeros(count, bool)
        if bounds.timeout:  # The link likes to die just when the guard begins to brake.
            dies = random.random(count) < np.where(slowing, 0.3, 0.01)
            self.down = np.where(dies & (self.down <= 0), random.integers(1, 40, count), self.down)
            lost, self.down = (self.down > 0) | (random.random(count) < 0.05), self.down - 1
        self.mail = [
            *self.mail[-2 - most // TICKS :],
            (self.tick + 1, self.tick + delay, lost, commands),
        ]
        bearing = self.heading
        for _ in range(TICKS):
            self._receive()
            self._move(bearing)
            self.tick += 1
            yield self.place

    def _receive(self):
        for number, due, lost, commands in self.mail:
            taken = (due <= self.tick) & ~lost & (number > self.newest)
            self.newest[taken], self.heard[taken] = number, self.tick
            self.target[taken] = commands[taken]
            self.ramped[taken & ~self.ramps] = commands[taken & ~self.ramps]
        bounds = self.bounds
        if bounds.timeout:
            silent = (self.tick - self.heard) * self.dt >= bounds.timeout + bounds.step - 1e-9
            brake = np.zeros_like(self.target)
            if self.model == "double_integrator":
                brake = _at_most(-self.velocity / max(self.dt, 4 * bounds.lag), bounds.acceleration)
            self.target[silent] = brake[silent]

    def _move(self, bearing):
        bounds, dt, change = self.bounds, self.dt, self.target - self.ramped
        if self.model == "single_integrator":
            change = _at_most(change @ [1, 1j], bounds.acceleration * dt)
        elif self.model != "double_integrator":
            most = np.array([bounds.acceleration, bounds.angular_acceleration]) * dt
            change = np.clip(change, -most, most)
        self.ramped = self.ramped + change
        self.motors += (self.ramped - self.motors) * -np.expm1(-dt / (self.lag + 1e-12))[:, None]
        if self.model == "single_integrator":
            self.place = self.place + dt * (self.motors @ [1, 1j])
        elif self.model == "double_integrator":
            self.place = self.place + dt * (self.velocity + dt / 2 * (self.motors @ [1, 1j]))
            self.velocity = self.velocity + dt * (self.motors @ [1, 1j])
        else:
            v, omega = self.motors.T
            along = np.where(self.euler, bearing, self.heading + omega * dt / 2)
            self.place = self.place + dt * v * np.exp(1j * along)
            self.heading = self.heading + dt * omega


def _at_most(vectors, size):
    vectors = vectors * np.minimum(1, size / np.maximum(abs(vectors), 1e-12))
    return np.column_stack([vectors.real, vectors.imag])
