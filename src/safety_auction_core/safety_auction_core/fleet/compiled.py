"""A `Model` made from a user's `Dynamics`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
import sympy

from safety_auction_core.arrays import Floats
from safety_auction_core.errors import ScenarioError
from safety_auction_core.fleet.dynamics import HIGHEST_DEGREE, Dynamics, vanishes, vectorise
from safety_auction_core.fleet.model import Model, Motion, StepTiming
from safety_auction_core.scenario import plugins
from safety_auction_core.scenario.spec import Plugin, Robot, Scenario


class CompiledModel(Model):
    """Its inputs obey `Dynamics.limits`. Nothing says how it can stop, so it is not guarded."""

    guarded = False

    def __init__(self, plugin: Plugin, robots: Sequence[Robot], scenario: Scenario) -> None:
        dynamics, name = plugins.load(plugin), f"model {plugin.name}"
        if not isinstance(dynamics, Dynamics):
            raise ScenarioError(f"{name} must be a Dynamics, but is a {type(dynamics).__name__}")
        if dynamics.held and any(r.goal and r.controller.type == "goal" for r in robots):
            raise ScenarioError(
                f"{name} holds an input, so it needs a controller other than `goal`"
            )
        super().__init__([_allowed_to_cruise(robot) for robot in robots], scenario)
        self._dynamics, self.dimensions = dynamics, dynamics.dimensions
        self.state_size, self.input_size = dynamics.g.shape
        self.degree, self._flow, self._motion = _compile(dynamics, name)
        self._bounds = np.array(dynamics.limits)
        each = np.eye(self.input_size)
        self.faces = np.tile(np.vstack([each, -each]), (len(robots), 1, 1))
        self.extent = np.tile(self._bounds, (len(robots), 2))
        self.inverse_cost = np.ones((len(robots), self.input_size))
        self.inverse_cost[:, dynamics.held] = 0.0

    def dynamics(self) -> Dynamics:
        return self._dynamics

    def motion(self, states: Floats, nominal: Floats, previous: Floats) -> Motion:
        table, d = self._motion(*states.T, *nominal.T), self.dimensions
        rates = table[: self.degree * d].reshape(self.degree, d, -1).transpose(0, 2, 1)
        return Motion(rates, table[self.degree * d :].T.reshape(-1, d, self.input_size))

    def limit(
        self,
        states: Floats,
        inputs: Floats,
        previous: Floats | None,
        timing: StepTiming | None = None,
    ) -> Floats:
        limited: Floats = np.minimum(np.maximum(inputs, -self._bounds), self._bounds)
        return limited

    def brake(self, states: Floats, previous: Floats, timing: StepTiming | None = None) -> Floats:
        rest = np.zeros((len(states), self.dimensions))
        return self.limit(states, self.steer(states, rest, np.zeros_like(previous)), None)

    def velocity(self, states: Floats, inputs: Floats) -> Floats:
        return self._flow(*states.T, *inputs.T)[: self.dimensions].T

    def advance(self, states: Floats, inputs: Floats) -> Floats:
        return states + self.step * self._flow(*states.T, *inputs.T).T

    def preferred_velocity(self, states: Floats, inputs: Floats) -> Floats:
        return self._aim(states, inputs)[0]

    def steer(self, states: Floats, preferred: Floats, nominal: Floats) -> Floats:
        """Change the nominal by least squares, damped where the gain loses rank."""
        aim, gain = self._aim(states, nominal)
        square = np.einsum("nim,njm->nij", gain, gain)
        damping = 1e-9 * np.einsum("nii->n", square) + 1e-30
        square += damping[:, None, None] * np.eye(self.dimensions)
        pull = np.linalg.solve(square, (preferred - aim)[..., None])[..., 0]
        inputs: Floats = nominal + np.einsum("ndm,nd->nm", gain, pull)
        return inputs

    def _aim(self, states: Floats, inputs: Floats) -> tuple[Floats, Floats]:
        motion = self.motion(states, inputs, inputs).lowered(self.agility, 1)
        return motion.rates[0] + np.einsum("ndm,nm->nd", motion.gain, inputs), motion.gain


def _allowed_to_cruise(robot: Robot) -> Robot:
    return replace(robot, limits=replace(robot.limits, speed=max(robot.limits.speed, robot.speed)))


@cache
def _compile(
    dynamics: Dynamics, name: str
) -> tuple[int, Callable[..., Floats], Callable[..., Floats]]:
    """Return the position's relative degree, ẋ(x, u), and the position's rates and gain."""
    x, u, f, g = dynamics.instance()
    rate, rates = sympy.Matrix(x[: dynamics.dimensions]), []
    for degree in range(1, HIGHEST_DEGREE + 1):
        slope = rate.jacobian(x)
        rate, gain = slope * f, slope * g
        rates += list(rate)
        if not vanishes(gain):
            flow = f + g * sympy.Matrix(u)
            return degree, vectorise([*x, *u], flow), vectorise([*x, *u], [*rates, *gain])
    raise ScenarioError(f"{name}: no input appears in {HIGHEST_DEGREE} derivatives of the position")
