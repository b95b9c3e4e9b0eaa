"""Robots in MuJoCo, each with a base's firmware. It knows neither ROS nor Safety Auction."""

from __future__ import annotations

from collections.abc import Sequence

import mujoco
import numpy as np
from bodies import STEP, WHEEL_RADIUS, Body, model_xml
from numpy.typing import NDArray

Floats = NDArray[np.float64]

TIMEOUT = 0.5  # s that a base keeps its last command. Then it brakes.
POSE_NOISE = 0.004  # m, the radius of the disc that a measured position lies in.
HEADING_NOISE = 0.01  # rad, at most.
_FAR = 1e3  # m. MuJoCo measures no gap that is wider.


class World:
    """Attributes:
    pairs: (2, P), the rows of every two robots.
    least_distance, least_gap: So far, between two centres and between two hulls, m.
    least_gap_at: When that was, s.
    contacts: The pairs of names whose hulls have touched.
    """

    def __init__(self, bodies: Sequence[Body]) -> None:
        self.bodies, count = bodies, len(bodies)
        self._model = mujoco.MjModel.from_xml_string(model_xml(bodies))
        self._data = mujoco.MjData(self._model)
        self._hulls = {self._model.geom(f"hull{k}").id: body.name for k, body in enumerate(bodies)}
        self._places = self._data.qpos.reshape(count, -1)  # Views, which MuJoCo keeps current.
        self._rates = self._data.qvel.reshape(count, -1)
        self._half_base = np.array([body.wheel_base / 2 for body in bodies])
        self._top_speed = np.array([[body.top_speed] for body in bodies])
        ramp = STEP * np.array([body.acceleration for body in bodies])
        self._ramp = np.column_stack([ramp, ramp / self._half_base])
        self._commands, self._setpoints = np.zeros((2, count, 2))
        self._heard = np.zeros(count)
        self.pairs = np.array(np.triu_indices(count, 1))
        self._radii = np.array([body.radius for body in bodies])[self.pairs].sum(axis=0)
        hulls = np.array(list(self._hulls))[self.pairs]
        cornered = np.array([bool(body.footprint) for body in bodies])[self.pairs].any(axis=0)
        self._cornered = {pair: hulls[:, pair].tolist() for pair in np.flatnonzero(cornered)}
        mujoco.mj_kinematics(self._model, self._data)
        self.least_distance = self.least_gap = float("inf")
        self.least_gap_at = 0.0
        self.contacts: set[tuple[str, ...]] = set()

    @property
    def t(self) -> float:
        return float(self._data.time)

    @property
    def poses(self) -> Floats:
        """(N, 3): x and y of the axle's middle, and the heading."""
        w, x, y, z = self._places[:, 3:7].T
        heading = np.arctan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))
        return np.column_stack([self._places[:, :2], heading])

    @property
    def velocities(self) -> Floats:
        """(N, 3): the rates of the poses."""
        return np.array(self._rates[:, [0, 1, 5]])

    @property
    def rims(self) -> Floats:
        """(N, 2): the speeds of the wheels' rims, m/s."""
        return np.array(WHEEL_RADIUS * self._rates[:, 6:])

    @property
    def distances(self) -> Floats:
        """(P,): between the centres of each pair, m."""
        first, second = self._places[self.pairs, :2]
        return np.array(np.hypot(*(first - second).T))

    @property
    def gaps(self) -> Floats:
        """(P,): the room between the hulls of each pair, m."""
        gaps: Floats = self.distances - self._radii
        for pair, hulls in self._cornered.items():
            gaps[pair] = mujoco.mj_geomDistance(self._model, self._data, *hulls, _FAR, None)
        return gaps

    def measure(self, random: np.random.Generator) -> Floats:
        """Return the poses as a tracker sees them."""
        size, turn, twist = random.uniform(-1, 1, (3, len(self.bodies)))
        size, turn = POSE_NOISE * size, np.pi * turn
        noise = [size * np.cos(turn), size * np.sin(turn), HEADING_NOISE * twist]
        return np.array(self.poses + np.column_stack(noise))

    def command(self, row: int, v: float, omega: float) -> None:
        self._commands[row], self._heard[row] = (v, omega), self.t

    def step(self) -> None:
        self._drive()
        mujoco.mj_step(self._model, self._data)
        self._witness()

    def _drive(self) -> None:
        """Ramp v and ω towards the command, and hand the wheels' speeds to their servos."""
        self._commands[self.t + STEP > self._heard + TIMEOUT] = 0.0
        self._setpoints += np.clip(self._commands - self._setpoints, -self._ramp, self._ramp)
        v, turn = self._setpoints[:, 0], self._setpoints[:, 1] * self._half_base
        rims = np.column_stack([v - turn, v + turn])
        rims /= np.maximum(abs(rims).max(axis=1, keepdims=True) / self._top_speed, 1.0)
        self._data.ctrl[:] = rims.ravel() / WHEEL_RADIUS

    def _witness(self) -> None:
        gaps = self.gaps
        if gaps.min(initial=np.inf) < self.least_gap:
            self.least_gap, self.least_gap_at = float(gaps.min()), self.t
        self.least_distance = float(self.distances.min(initial=self.least_distance))
        for first, second in self._data.contact.geom.tolist():
            if first in self._hulls:
                self.contacts.add((self._hulls[first], self._hulls[second]))
