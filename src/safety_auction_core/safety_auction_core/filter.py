"""The whole method as one call, for a control loop of your own."""

from __future__ import annotations

import logging
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from safety_auction_core.arrays import Floats
from safety_auction_core.auction.bids import Settlement
from safety_auction_core.control import Control
from safety_auction_core.errors import ScenarioError
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.scenario.margins import with_margins
from safety_auction_core.scenario.spec import Allocator, Bidding, Controller, Scenario
from safety_auction_core.values import Stop, faults_among

_log = logging.getLogger("safety_auction")


class _NotNumbers(ScenarioError, TypeError):
    """numpy raises a ValueError or a TypeError for such an argument, and callers catch either."""


class SafetyFilter:
    """Turns nominal commands into safe ones. Call it once every `scenario.step`.

    It keeps credits and history between calls, and logs faults and stuck robots as warnings. Where
    the scenario declares `safety.pose_error`, it stops a robot whose pose jumps or does not follow.

    Attributes:
        auctions: Those that settled in the last call.

    Raises:
        ScenarioError: The scenario cannot be used, or `allocator` or `bidding` is unknown.
    """

    def __init__(
        self,
        scenario: Scenario,
        *,
        allocator: Allocator = "auction",
        bidding: Bidding = "posted-price",
    ) -> None:
        wary = scenario.safety.pose_error is not None
        scenario = with_margins(_driven_from_outside(scenario))
        self._names, self._fleet = scenario.names, Fleet(scenario)
        self._control = Control(scenario, allocator, bidding, wary)
        self._stops = np.zeros(self._fleet.size, dtype=np.int64)
        self.auctions: list[Settlement] = []

    @property
    def stops(self) -> dict[str, str]:
        """Why the last call slowed or stopped a robot, by name, for those that it did."""
        return {self._names[i]: Stop(self._stops[i]).name.lower() for i in self._stops.nonzero()[0]}

    def __call__(self, poses: ArrayLike, nominal: ArrayLike) -> Floats:
        """Return the commands, (N, 2), for poses (x, y, heading) and nominals (v, ω).

        Other models take their own states and inputs. A robot whose pose or nominal is not finite
        is stopped, and the others keep clear of where it may be.

        Raises:
            ScenarioError: An argument is no array of numbers, or has the wrong shape.
        """
        states = self._array("poses", poses, self._fleet.state_size)
        decision = self._control(states, self._array("nominal", nominal, self._fleet.input_size))
        before, self._stops, self.auctions = self._stops, decision.stops, decision.settlements
        if np.count_nonzero(self._stops):
            for row in (faults_among(self._stops) * (self._stops != before)).nonzero()[0]:
                _log.warning("%s stopped: %s", self._names[row], Stop(self._stops[row]).words)
        for event in decision.events:
            _log.warning("%s", event.message)
        return decision.commands

    def resume(self) -> None:
        """Let the robots that are stopped as `not_following` try again."""
        self._control.watch.resume()

    def _array(self, name: str, values: ArrayLike, width: int) -> Floats:
        try:
            array, shape = np.array(values, dtype=np.float64), (self._fleet.size, width)
        except (TypeError, ValueError) as error:
            raise _NotNumbers(f"{name} must be an array of numbers: {error}") from None
        if name == "poses" and width == 2 and array.shape == (self._fleet.size, 3):
            return array[:, :2]  # A heading means nothing to these models.
        if array.shape != shape:
            raise ScenarioError(f"{name} must have shape {shape}, not {array.shape}")
        return array


def _driven_from_outside(scenario: Scenario) -> Scenario:
    """Drop the controllers, and the routes too unless their end pins a robot."""
    robots = tuple(
        replace(robot, controller=Controller("topic"), goal=robot.goal if robot.pinned else None)
        for robot in scenario.robots
    )
    return replace(scenario, robots=robots)
