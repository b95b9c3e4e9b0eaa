"""The whole method as one call, for a control loop of your own."""

from __future__ import annotations

import logging
import math
import os
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from safety_auction_core.arrays import Floats
from safety_auction_core.auction.bids import Settlement
from safety_auction_core.control import Control
from safety_auction_core.errors import ScenarioError
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.messages import StopReason, faults_among
from safety_auction_core.scenario.margins import with_margins, without_braking
from safety_auction_core.scenario.reader import load_scenario
from safety_auction_core.scenario.spec import Allocator, Bidding, Controller, Scenario

_log = logging.getLogger("safety_auction")
_TICK = 1e-6  # s. Two calls at the same time count as this far apart, as each brings new poses.


class _WrongType(ScenarioError, TypeError):
    """Python and numpy raise a ValueError or a TypeError for these, and callers catch either."""


class _CallClock:
    """Turns the caller's times into times since the first call."""

    def __init__(self, step: float) -> None:
        self._step = step
        self._untimed = -1  # Calls since the last that gave a time.
        self._given: float | None = None  # That time,
        self._elapsed = 0.0  # and what it was turned into.

    def __call__(self, t: float | None) -> float:
        if t is None:
            self._untimed += 1
            return self._elapsed + self._untimed * self._step
        try:
            t = float(t)
        except (TypeError, ValueError):
            raise _WrongType(f"t must be a number of seconds, but is {t!r}") from None
        if not math.isfinite(t):
            raise ScenarioError(f"t must be finite, but is {t}")
        if self._given is None:
            since = (self._untimed + 1) * self._step
        elif (since := t - self._given) < 0:
            raise ScenarioError(f"t went back from {self._given} to {t}: use a steady clock")
        self._elapsed += max(since, self._untimed * self._step + _TICK)
        self._given, self._untimed = t, 0
        return self._elapsed


class SafetyFilter:
    """Turns nominal commands into safe ones. Call it once every `scenario.step`.

    It keeps credits and history between calls, and logs faults and stuck robots as warnings. Where
    the scenario declares `safety.pose_error`, it stops a robot whose pose jumps or does not follow.

    Args:
        scenario: A loaded scenario, or what `load_scenario` takes.

    Attributes:
        auctions: Those that settled in the last call.

    Raises:
        ScenarioError: The scenario cannot be used, or `allocator` or `bidding` is unknown.
    """

    def __init__(
        self,
        scenario: Scenario | str | os.PathLike[str],
        *,
        allocator: Allocator = "auction",
        bidding: Bidding = "posted-price",
    ) -> None:
        if isinstance(scenario, str | os.PathLike):
            scenario = load_scenario(scenario)
        if not isinstance(scenario, Scenario):
            kind = type(scenario).__name__
            raise _WrongType(f"scenario must be a scenario or the path of one, not a {kind}")
        _warn_of_instant_stops(scenario)
        check_plausibility = scenario.safety.pose_error is not None
        scenario = with_margins(_driven_from_outside(scenario))
        self._names, self._fleet = scenario.names, Fleet(scenario)
        self._control = Control.of(scenario, allocator, bidding, check_plausibility)
        self._clock = _CallClock(scenario.step)
        self._stops = np.zeros(self._fleet.size, dtype=np.int64)
        self.auctions: list[Settlement] = []

    @property
    def stops(self) -> dict[str, str]:
        """Why the last call slowed or stopped a robot, by name, for those that it did."""
        return {
            self._names[i]: StopReason(self._stops[i]).name.lower()
            for i in self._stops.nonzero()[0]
        }

    def __call__(self, poses: ArrayLike, nominal: ArrayLike, t: float | None = None) -> Floats:
        """Return the commands, (N, 2), for poses (x, y, heading) and nominals (v, ω).

        Other models take their own states and inputs. A robot whose pose or nominal is not finite
        is stopped, and the others keep clear of where it may be.

        Args:
            t: The time on any steady clock, s. Without it, calls count as one step apart.

        Raises:
            ScenarioError: An argument is no array of numbers or has the wrong shape, or `t` is not
                finite or goes back.
        """
        states = self._array("poses", poses, self._fleet.state_size)
        inputs = self._array("nominal", nominal, self._fleet.input_size)
        decision = self._control.filter(self._clock(t), states, inputs)
        before, self._stops, self.auctions = self._stops, decision.stops, decision.settlements
        if np.count_nonzero(self._stops):
            # A late step has an event of its own.
            new = (self._stops != before) & (self._stops != StopReason.LATE_STEP)
            for row in (faults_among(self._stops) * new).nonzero()[0]:
                _log.warning("%s stopped: %s", self._names[row], StopReason(self._stops[row]).words)
        for event in decision.events:
            _log.warning("%s", event.message)
        return decision.commands

    def resume(self) -> None:
        """Let the robots that are stopped as `not_following` try again."""
        self._control.monitor.resume()

    def _array(self, name: str, values: ArrayLike, width: int) -> Floats:
        try:
            array, shape = np.array(values, dtype=np.float64), (self._fleet.size, width)
        except (TypeError, ValueError) as error:
            raise _WrongType(f"{name} must be an array of numbers: {error}") from None
        if name == "poses" and width == 2 and array.shape == (self._fleet.size, 3):
            return array[:, :2]  # A heading means nothing to these models.
        if array.shape != shape:
            raise ScenarioError(f"{name} must have shape {shape}, not {array.shape}")
        return array


def _warn_of_instant_stops(scenario: Scenario) -> None:
    """A scenario with a delay or a timeout is for real robots, which need time to stop."""
    if (names := without_braking(scenario)) and (scenario.safety.delay or scenario.safety.timeout):
        _log.warning("limits.acceleration is not stated for %s: a stop at once is assumed", names)


def _driven_from_outside(scenario: Scenario) -> Scenario:
    """Drop the controllers, and the routes too unless their end pins a robot."""
    robots = tuple(
        replace(robot, controller=Controller("topic"), goal=robot.goal if robot.pinned else None)
        for robot in scenario.robots
    )
    return replace(scenario, robots=robots)
