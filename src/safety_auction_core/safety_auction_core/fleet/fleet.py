"""Robots of several models, behind the methods of one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from safety_auction_core.arrays import Floats, Indices, Mask
from safety_auction_core.errors import ScenarioError
from safety_auction_core.fleet.footprints import Footprints
from safety_auction_core.fleet.integrators import DoubleIntegrator, SingleIntegrator
from safety_auction_core.fleet.model import Model, Motion, StepTiming
from safety_auction_core.fleet.wheeled import ConstantSpeedUnicycle, DifferentialDrive, Wheeled
from safety_auction_core.scenario.margins import Margins
from safety_auction_core.scenario.spec import Plugin, Robot, Scenario

BUILT_IN: dict[str, type[Model]] = {
    "differential_drive": DifferentialDrive,
    "constant_speed_unicycle": ConstantSpeedUnicycle,
    "single_integrator": SingleIntegrator,
    "double_integrator": DoubleIntegrator,
}


@dataclass(frozen=True)
class Part:
    """The robots of a fleet that share a model."""

    model: Model
    rows: Indices
    whole: bool  # It is the whole fleet.

    @property
    def index(self) -> Indices | slice:
        return slice(None) if self.whole else self.rows

    def among(self, robots: Indices) -> tuple[Indices | slice, Indices]:
        """Return which of some robots are in this part, and their rows within it."""
        if self.whole:
            return slice(None), robots
        found = np.isin(robots, self.rows).nonzero()[0]
        return found, self.rows.searchsorted(robots[found])


class Fleet:
    """Some of a scenario's robots, by default all. `Model` documents the methods.

    States, inputs and positions are padded with zeros to the widest model's.
    """

    def __init__(self, scenario: Scenario, rows: Sequence[int] | None = None) -> None:
        self.robots = scenario.robots if rows is None else tuple(scenario.robots[i] for i in rows)
        self.size = len(self.robots)
        groups: dict[str | Plugin, list[int]] = {}
        for row, robot in enumerate(self.robots):
            groups.setdefault(robot.model, []).append(row)
        self.parts = [
            Part(
                _model(kind, [self.robots[i] for i in group], scenario),
                np.array(group),
                len(groups) == 1,
            )
            for kind, group in groups.items()
        ]
        models = [part.model for part in self.parts]
        self.state_size = max(model.state_size for model in models)
        self.input_size = max(model.input_size for model in models)
        self.dimensions = max(2, *(model.dimensions for model in models))
        self.degree = min(model.degree for model in models)
        alike = len(models) == 1 and models[0].dimensions == self.dimensions
        self._only = models[0] if alike else None  # Then nothing needs padding.

        self.radius = self._join([model.radius for model in models])
        self.footprints = Footprints(self.robots, scenario)
        self.speed = self._join([model.speed for model in models])
        self.top_speed = self._join([model.top_speed for model in models])
        self.acceleration = self._join([model.acceleration for model in models])
        self.agility = self._join([model.agility for model in models])
        self._stopping = self._join([model.stopping(0.0) for model in models])
        self.drift = self._join([model.drift for model in models])
        self.position_size = self._join([np.array([model.dimensions]) for model in models])
        self.time_scale = self._join([model.time_scale for model in models])
        self.inverse_cost = self._join([model.inverse_cost for model in models])
        self.faces = self._join([model.faces for model in models])
        self.extent = self._join([model.extent for model in models])
        self.wheeled = self._mask([isinstance(model, Wheeled) for model in models])
        self.guarded = self._mask([model.guarded for model in models])

    def start(self) -> Floats:
        """Return the states at which a simulation begins."""
        states = np.zeros((self.size, self.state_size))
        for part in self.parts:
            for row in part.rows:
                robot, size = self.robots[row], part.model.state_size
                state = () if robot.start is None else part.model.state(robot.start)
                if len(state) != size:
                    raise ScenarioError(
                        f"{robot.name}: start needs {size} numbers, got {len(state)}"
                    )
                states[row, :size] = state
        return states

    def position(self, states: Floats) -> Floats:
        return self._each("position", self.dimensions, "x", states)

    def limit(
        self,
        states: Floats,
        inputs: Floats,
        previous: Floats | None = None,
        timing: StepTiming | None = None,
    ) -> Floats:
        return self._each("limit", self.input_size, "xuu", states, inputs, previous, timing=timing)

    def brake(self, states: Floats, previous: Floats, timing: StepTiming | None = None) -> Floats:
        return self._each("brake", self.input_size, "xu", states, previous, timing=timing)

    def motor_speed(self, states: Floats, inputs: Floats) -> Floats:
        speed = np.zeros(self.size)
        for part in self.parts:
            model, rows = part.model, part.index
            own = states[rows, : model.state_size], inputs[rows, : model.input_size]
            speed[rows] = model.motor_speed(*own)
        return speed

    def velocity(self, states: Floats, inputs: Floats) -> Floats:
        return self._each("velocity", self.dimensions, "xu", states, inputs)

    def stopping(self, time: float | Floats) -> Floats:
        return self._stopping + self.top_speed * time

    def stopping_time(self, margins: Margins) -> float:
        """Return a time in which any robot comes to rest from its top speed, s."""
        return 2 * float((self.stopping(margins.overrun) / self.top_speed).max())

    def halt(self, states: Floats, previous: Floats) -> Floats:
        return self._each("halt", self.input_size, "xu", states, previous)

    def ramp(self, states: Floats, inputs: Floats, previous: Floats) -> Floats:
        return self._each("ramp", self.input_size, "xuu", states, inputs, previous)

    def advance(self, states: Floats, inputs: Floats) -> Floats:
        return self._each("advance", self.state_size, "xu", states, inputs)

    def preferred_velocity(self, states: Floats, inputs: Floats) -> Floats:
        return self._each("preferred_velocity", self.dimensions, "xu", states, inputs)

    def steer(self, states: Floats, preferred: Floats, nominal: Floats) -> Floats:
        return self._each("steer", self.input_size, "xpu", states, preferred, nominal)

    def pursue(self, states: Floats, offset: Floats, distance: Floats) -> Floats:
        return self._each("pursue", self.input_size, "xps", states, offset, distance[:, None])

    def slow_to(self, states: Floats, inputs: Floats, speed: Floats) -> Floats:
        return self._each("slow_to", self.input_size, "xus", states, inputs, speed[:, None])

    def motion(self, states: Floats, nominal: Floats, previous: Floats) -> Motion:
        """Return every robot's motion at the fleet's lowest degree, so that all can share a row."""
        if self._only:
            return self._only.motion(states, nominal, previous)
        rates = np.zeros((self.degree, self.size, self.dimensions))
        gain = np.zeros((self.size, self.dimensions, self.input_size))
        for part in self.parts:
            model, rows = part.model, part.rows
            d, n, m = model.dimensions, model.state_size, model.input_size
            motion = model.motion(states[rows, :n], nominal[rows, :m], previous[rows, :m])
            motion = motion.lowered(model.agility, self.degree)
            rates[:, rows, :d], gain[rows, :d, :m] = motion.rates, motion.gain
        return Motion(rates, gain)

    def _each(
        self, method: str, width: int, kinds: str, *arrays: Floats | None, **keys: Any
    ) -> Floats:
        """Call each model on its rows. `kinds` marks states x, inputs u, points p or sizes s."""
        if self._only:
            whole: Floats = getattr(self._only, method)(*arrays, **keys)
            return whole
        whole = np.zeros((self.size, width))
        for part in self.parts:
            model = part.model
            sizes = {"x": model.state_size, "u": model.input_size, "p": model.dimensions, "s": 1}
            own = [
                None if array is None else array[part.rows, : sizes[kind]]
                for kind, array in zip(kinds, arrays, strict=True)
            ]
            block = getattr(model, method)(*own, **keys)
            whole[part.rows, : block.shape[1]] = block
        return whole

    def _join(self, blocks: list[Floats]) -> Floats:
        shape = np.max([block.shape[1:] for block in blocks], axis=0).astype(int)
        whole = np.zeros((self.size, *shape))
        for part, block in zip(self.parts, blocks, strict=True):
            corner: tuple[Any, ...] = (part.rows, *map(slice, block.shape[1:]))
            whole[corner] = block
        return whole

    def _mask(self, flags: list[bool]) -> Mask:
        return self._join([np.array([float(flag)]) for flag in flags]) > 0


def _model(kind: str | Plugin, robots: Sequence[Robot], scenario: Scenario) -> Model:
    if isinstance(kind, str):
        return BUILT_IN[kind](robots, scenario)
    from safety_auction_core.fleet.compiled import CompiledModel  # SymPy is slow to import.

    return CompiledModel(kind, robots, scenario)
