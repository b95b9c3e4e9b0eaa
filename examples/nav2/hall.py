"""A kinematic floor with wheeled discs and their lidars. It shares no code with the fleet."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from trials import HALL, Box, Pose, Trial

BEAMS = 360
LIDAR_RANGE = 0.12, 3.5  # m, as a TurtleBot3's.
_LIDAR_NOISE = 0.01  # m, a standard deviation.
_ODOMETRY_ERROR = 0.01  # The standard deviation of a robot's scale error in distance and in angle.
_MOTOR_LAG = 0.05  # s
_MAP_CELL = 0.05  # m
_MAP_BORDER = 0.5  # m of unknown cells round the hall.
PERSON_RADIUS = 0.15


@dataclass(frozen=True)
class Chassis:
    """A kind of robot, in m and s."""

    radius: float
    wheel_base: float
    wheel_speed: float
    timeout: float  # It keeps its last command for so long.


CHASSIS = {
    "turtlebot3": Chassis(radius=0.105, wheel_base=0.16, wheel_speed=0.22, timeout=math.inf),
    "create3": Chassis(radius=0.171, wheel_base=0.235, wheel_speed=0.306, timeout=0.5),
}


class Robot:
    """Places are complex numbers. Odometry counts from the start."""

    def __init__(self, start: Pose, chassis: Chassis, random: np.random.Generator) -> None:
        self._chassis = chassis
        self._start = start
        self._odometry_scale = 1 + random.normal(0, _ODOMETRY_ERROR, 2)
        self._command = np.zeros(2)
        self._command_age = 0.0
        self.place = complex(*start[:2])
        self.heading = start[2]
        self.velocity = np.zeros(2)  # v and ω.
        self.odometry_place = 0j
        self.odometry_heading = 0.0

    def put_back(self) -> None:
        """Carry it to its start, which its odometry does not notice."""
        self.place = complex(*self._start[:2])
        self.heading = self._start[2]

    def obey(self, v: float, omega: float) -> None:
        """Take a command. One that is too fast for a wheel keeps its curvature."""
        outer_wheel = abs(v) + abs(omega) * self._chassis.wheel_base / 2
        self._command = np.array([v, omega]) / max(1.0, outer_wheel / self._chassis.wheel_speed)
        self._command_age = 0.0

    def move(self, dt: float) -> None:
        self._command_age += dt
        if self._command_age > self._chassis.timeout:
            self._command = np.zeros(2)
        self.velocity += (self._command - self.velocity) * -math.expm1(-dt / _MOTOR_LAG)
        way, turn = (self.velocity * dt).tolist()
        self.place += cmath.rect(way, self.heading + turn / 2)
        self.heading += turn
        way, turn = (self.velocity * dt * self._odometry_scale).tolist()
        self.odometry_place += cmath.rect(way, self.odometry_heading + turn / 2)
        self.odometry_heading += turn


class Hall:
    """Nothing stops a robot here. The least distances show whether it touched anything.

    Attributes:
        person: Where one stands, if anywhere.
        least_apart: Between two robots' centres, m.
        least_clear: From a robot's centre to a wall or a pallet, m.
    """

    def __init__(self, trial: Trial, chassis: Chassis, seed: int) -> None:
        self._random = np.random.default_rng(seed)
        self._radius = chassis.radius
        self._boxes = np.array([*_outer_walls(), *trial.walls, *trial.pallets])
        self.robots = {part.name: Robot(part.start, chassis, self._random) for part in trial.parts}
        self.person: complex | None = None
        self.least_apart = math.inf
        self.least_clear = math.inf

    def reset(self) -> None:
        for robot in self.robots.values():
            robot.put_back()
        self.person = None
        self.least_apart = self.least_clear = math.inf

    def move(self, dt: float) -> None:
        for robot in self.robots.values():
            robot.move(dt)
        places = [robot.place for robot in self.robots.values()]
        apart = (abs(a - b) for a, b in combinations(places, 2))
        self.least_apart = min([self.least_apart, *apart])
        self.least_clear = min(self.least_clear, clearance(self._boxes, np.array(places)).min())

    def scan(self, name: str) -> NDArray[np.float64]:
        """Return a robot's ranges, from straight ahead round to the left; infinite for no echo."""
        robot = self.robots[name]
        rays = np.exp(1j * (robot.heading + np.arange(BEAMS) * math.tau / BEAMS))
        discs = [
            (other.place, self._radius) for other in self.robots.values() if other is not robot
        ]
        if self.person is not None:
            discs.append((self.person, PERSON_RADIUS))
        ranges = _to_boxes(robot.place, rays, self._boxes)
        for centre, radius in discs:
            ranges = np.minimum(ranges, _to_disc(centre - robot.place, rays, radius))
        ranges += self._random.normal(0, _LIDAR_NOISE, BEAMS)
        return np.where(ranges > LIDAR_RANGE[1], math.inf, ranges)


def clearance(boxes: NDArray[np.float64], places: NDArray[np.complex128]) -> NDArray[np.float64]:
    """Return how far each place is from the nearest box; zero inside one."""
    points = np.stack([places.real, places.imag], axis=-1)[..., None, :]
    outside = np.maximum(np.maximum(boxes[:, :2] - points, points - boxes[:, 2:]), 0.0)
    distances: NDArray[np.float64] = np.linalg.norm(outside, axis=-1).min(axis=-1)
    return distances


def save_map(walls: Sequence[Box], folder: Path) -> Path:
    """Write a map as SLAM would: the walls' faces are occupied, and what is behind is unknown."""
    left, bottom, right, top = np.add(HALL, np.multiply(_MAP_BORDER, [-1, -1, 1, 1]))
    x = np.arange(left + _MAP_CELL / 2, right, _MAP_CELL)
    y = np.arange(top - _MAP_CELL / 2, bottom, -_MAP_CELL)
    cells, boxes = x + 1j * y[:, None], np.array([*_outer_walls(), *walls])
    free = clearance(boxes, cells) > 0
    beside_free = [clearance(boxes, cells + _MAP_CELL * 1j**side) > 0 for side in range(4)]
    image = np.where(free, 254, np.where(np.any(beside_free, axis=0), 0, 205))
    Image.fromarray(image.astype(np.uint8)).save(folder / "map.pgm")
    (file := folder / "map.yaml").write_text(
        f"image: map.pgm\nresolution: {_MAP_CELL}\norigin: [{left}, {bottom}, 0.0]\n"
        "negate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\n"
    )
    return file


def _outer_walls() -> list[Box]:
    left, bottom, right, top = HALL
    return [
        (left - 1, bottom - 1, left, top + 1),
        (right, bottom - 1, right + 1, top + 1),
        (left, bottom - 1, right, bottom),
        (left, top, right, top + 1),
    ]


def _to_boxes(
    origin: complex, rays: NDArray[np.complex128], boxes: NDArray[np.float64]
) -> NDArray[np.float64]:
    """The slab method: a ray is in a box while it is between both pairs of sides."""
    directions = np.column_stack([rays.real, rays.imag])[:, None, None] + 1e-12
    crossings = (boxes.reshape(-1, 2, 2) - [origin.real, origin.imag]) / directions
    enters, leaves = crossings.min(axis=2).max(axis=2), crossings.max(axis=2).min(axis=2)
    ranges: NDArray[np.float64] = np.where((enters <= leaves) & (enters > 0), enters, math.inf)
    return np.asarray(ranges.min(axis=1))


def _to_disc(centre: complex, rays: NDArray[np.complex128], radius: float) -> NDArray[np.float64]:
    seen = centre / rays  # Along each ray, and to its left.
    half_chord = np.sqrt(np.maximum(radius**2 - seen.imag**2, 0.0))
    return np.where((half_chord > 0) & (seen.real > 0), seen.real - half_chord, math.inf)
