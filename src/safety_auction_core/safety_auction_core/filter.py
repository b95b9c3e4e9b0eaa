"""The whole method as one call, for a control loop of your own."""

from __future__ import annotations

import logging
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from safety_auction_core.arrays import Floats
from safety_auction_core.auction.bids import Settlement
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.navigation.pilot import Pilot
from safety_auction_core.roles.agents import bidders, keep_stances, settle
from safety_auction_core.roles.auctioneer import Auctioneer
from safety_auction_core.roles.margins import with_margins
from safety_auction_core.safety.guard import Guard
from safety_auction_core.scenario.spec import Allocator, Bidding, Controller, Scenario
from safety_auction_core.values import Observation, Stop, drain

_log = logging.getLogger("safety_auction")


class SafetyFilter:
    """Turns nominal commands into safe ones. Call it once every `scenario.step`.

    It keeps credits and history between calls, and logs faults and stuck robots as warnings.

    Attributes:
        auctions: Those that settled in the last call.
    """

    def __init__(
        self,
        scenario: Scenario,
        *,
        allocator: Allocator = "auction",
        bidding: Bidding = "posted-price",
    ) -> None:
        self._scenario = scenario = with_margins(scenario)
        self._fleet = fleet = Fleet(scenario)
        self._auctioneer = Auctioneer(scenario.public(), allocator, bidding)
        self._bidders = bidders(scenario, range(fleet.size))
        self._guard = Guard(scenario, fleet)
        self._pilot = Pilot(_driven_from_outside(scenario), range(fleet.size))
        self._step = 0
        self._states = np.full((fleet.size, fleet.state_size), np.nan)
        self._spread = np.zeros(fleet.size)
        self._stops = self._faults = np.zeros(fleet.size, dtype=np.int64)
        self.auctions: list[Settlement] = []

    @property
    def stops(self) -> dict[str, str]:
        """Why the last call slowed or stopped a robot, by name, for those that it did."""
        robots = self._scenario.robots
        return {robots[i].name: Stop(self._stops[i]).name.lower() for i in self._stops.nonzero()[0]}

    def __call__(self, poses: ArrayLike, nominal: ArrayLike) -> Floats:
        """Return the commands, (N, 2), for poses (x, y, heading) and nominals (v, ω).

        Other models take their own states and inputs. A robot whose pose or nominal is not finite
        is stopped, and the others keep clear of where it may be.

        Raises:
            ValueError: An argument has the wrong shape.
        """
        guard, house = self._guard, self._auctioneer.house
        t, states, wanted = self._step * self._scenario.step, *self._read(poses, nominal)
        self._step += 1
        held = self._faults > 0
        if np.count_nonzero(held) and np.isnan(states).any():
            self._stops = np.where(held, self._faults, Stop.WAITING_FOR_POSES)
            return np.zeros_like(wanted)
        stances = self._pilot.nominal(t, states, wanted)[1]
        seen = Observation(
            self._step, t, states, guard.previous, wanted, held, self._spread, stances
        )
        self._auctioneer.observe(seen)
        settle(t, house, lambda request: self._bidders[request.robot].bid(request))
        inputs = keep_stances(self._auctioneer.solve(), wanted, stances)
        commands, self._stops = guard(t, states, inputs, self._faults, self._spread)
        self.auctions = drain(house.settlements)
        for event in drain(house.events):
            _log.warning("%s", event.message)
        return commands

    def _read(self, poses: ArrayLike, nominal: ArrayLike) -> tuple[Floats, Floats]:
        fleet = self._fleet
        states, wanted = np.array(poses, dtype=np.float64), np.array(nominal, dtype=np.float64)
        if fleet.state_size == 2 and states.shape == (fleet.size, 3):  # A heading means nothing.
            states = states[:, :2]
        for name, array, width in (
            ("poses", states, fleet.state_size),
            ("nominal", wanted, fleet.input_size),
        ):
            if array.shape != (fleet.size, width):
                raise ValueError(f"{name} must have shape {(fleet.size, width)}, not {array.shape}")
        faults = np.zeros(fleet.size, dtype=np.int64)
        self._spread = np.zeros(fleet.size)
        if not (abs(states).max() < 1e12 and abs(wanted).max() < 1e12):
            lost, garbled = (~(abs(array) < 1e12).all(axis=1) for array in (states, wanted))
            faults[garbled], faults[lost] = Stop.BAD_COMMAND, Stop.POSE_NOT_FINITE
            states[lost], wanted[garbled] = self._states[lost], 0.0
            lag = self._scenario.step + (self._scenario.safety.delay or 0.0)
            self._spread[lost] = fleet.stopping(lag)[lost]
            for row in ((faults > 0) & (faults != self._faults)).nonzero()[0]:
                _log.warning("%s stopped: %s", fleet.robots[row].name, Stop(faults[row]).words)
        self._states, self._faults = states, faults
        return states, wanted


def _driven_from_outside(scenario: Scenario) -> Scenario:
    """Drop the controllers, and the routes too unless their end pins a robot."""
    robots = tuple(
        replace(
            robot,
            controller=Controller("topic"),
            goal=robot.goal if robot.pinned else None,
        )
        for robot in scenario.robots
    )
    return replace(scenario, robots=robots)
