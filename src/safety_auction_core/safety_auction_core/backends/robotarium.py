"""The Robotarium through `rps`: the release on PyPI, and 2.0, which the testbed runs."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from safety_auction_core.arrays import Floats
from safety_auction_core.errors import ScenarioError
from safety_auction_core.extras import require
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.scenario.spec import Limits, Scenario, Simulation

STEP = 0.033  # s
TOP_SPEED = 0.2  # m/s, at a wheel's rim.
WHEEL_BASE = 0.11  # m. The PyPI release has 0.105, which allows a little more.
ARENA = (1.6, 1.0)  # Half its width and height, m.
SAFE_DISTANCE = 0.19  # m. Robots that keep it never collide by the rule of either version.

_MOST_ROBOTS = 50
_START_PLACES = 22  # Of rps 2.0.
_WHEELED = ("differential_drive", "constant_speed_unicycle")
INSIDE = 1 - 1e-12  # Or rounding would put a command at the wheel limit beyond it.
_ERRORS = {  # What rps counts, under the names of both versions.
    "collisions": ("collision", "robots_too_close"),
    "poses outside its arena": ("boundary", "robots_outside_boundaries"),
    "steps beyond its wheel limit": ("actuator", "exceeded_actuator_limits"),
}


class Robotarium:
    """A `Backend`. Robots stand exactly at their starts, and time runs as fast as it can.

    Args:
        testbed: Behave as a submission must: drive to the starts, and keep to real time.
    """

    def __init__(self, scenario: Scenario, testbed: bool = False) -> None:
        if causes := misfits(scenario):
            raise ScenarioError(f"the Robotarium cannot run this scenario: {'; '.join(causes)}")
        simulator = require("rps.robotarium", "robotarium").Robotarium
        self._fleet = Fleet(scenario)
        self._applied = np.zeros((self._fleet.size, 2))
        self._closed = False
        build = partial(
            simulator,
            number_of_robots=self._fleet.size,
            initial_conditions=self._fleet.start().T.copy(),
            show_figure=False,
            sim_in_real_time=testbed,
        )
        if hasattr(simulator, "debug"):
            if self._fleet.size > _START_PLACES:
                raise ScenarioError(
                    f"rps 2.0 has {_START_PLACES} start places, but the scenario has "
                    f"{self._fleet.size} robots: remove some, or use --backend kinematic"
                )
            self._rps = build(skip_initialization=not testbed)
            self._finish = self._rps.debug
        else:
            self._rps = build()
            self._finish = self._rps.call_at_scripts_end
            # Left alone, this release counts the errors of all its instances together.
            self._rps._validate = partial(self._rps._validate, {})
        self.truth = self._poses()

    def read(self) -> Floats:
        return self.truth.copy()

    def apply(self, commands: Floats) -> Floats:
        self._applied = self._fleet.limit(self.truth, commands, self._applied)
        self._step(self._applied)
        self.truth = self._poses()
        return self._applied.copy()

    def close(self) -> list[str]:
        """Stop the robots, let rps print its verdict, and return the errors that it counted."""
        if not self._closed:
            self._closed = True
            self._step(np.zeros_like(self._applied))
            self._finish()
        counts = getattr(self._rps, "_errors", {})  # No public method returns them.
        return [
            f"the Robotarium counted {what}: {counts[key]}"
            for what, keys in _ERRORS.items()
            for key in keys
            if key in counts
        ]

    def _poses(self) -> Floats:
        """Fetch the poses, which rps allows once a step."""
        return np.array(self._rps.get_poses().T, dtype=np.float64)

    def _step(self, commands: Floats) -> None:
        self._rps.set_velocities(np.arange(len(commands)), INSIDE * commands.T)
        self._rps.step()


def misfits(scenario: Scenario) -> list[str]:
    """Return what keeps rps from running a scenario as it is written, each with its fix."""
    causes = []
    if abs(scenario.step - STEP) > 1e-12:
        causes.append(f"its step is {STEP} s, not {scenario.step:g}: set `step: {STEP}`")
    if len(scenario.robots) > _MOST_ROBOTS:
        causes.append(f"it takes at most {_MOST_ROBOTS} robots, not {len(scenario.robots)}")
    if other := [robot for robot in scenario.robots if robot.model not in _WHEELED]:
        model = other[0].model
        causes.append(
            f"its robots have wheels, but {other[0].name!r} is a "
            f"{model if isinstance(model, str) else model.name}: set `model: {_WHEELED[0]}`"
        )
    if fast := [robot for robot in scenario.robots if not _within_wheel_limit(robot.limits)]:
        causes.append(
            f"the limits of {fast[0].name!r} allow more than its wheels do: set "
            f"`limits: {{speed: {TOP_SPEED}, wheel_base: {WHEEL_BASE}}}`"
        )
    if replace(scenario.simulation, seed=0) != Simulation():
        causes.append("it adds no delay, noise or other fault: remove `simulation`")
    return causes


def _within_wheel_limit(limits: Limits) -> bool:
    """Tell whether the wheels can follow both the fastest drive and the sharpest turn."""
    turn = min(limits.turn_rate or np.inf, 2 * limits.speed / limits.wheel_base)
    rim = limits.speed + max(0.0, WHEEL_BASE - limits.wheel_base) / 2 * turn
    return rim <= TOP_SPEED
