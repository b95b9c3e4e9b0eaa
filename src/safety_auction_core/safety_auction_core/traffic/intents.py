"""Where the robots are bound, as far as the auctioneer can tell, and which can follow a plan."""

from __future__ import annotations

import numpy as np

from safety_auction_core.arrays import Floats, Mask, norm
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.navigation.itinerary import Itinerary
from safety_auction_core.scenario.spec import Scenario
from safety_auction_core.traffic.guesses import Guesses
from safety_auction_core.traffic.plans.scene import Scene
from safety_auction_core.values import Observation, Stance

_CAN_WAIT = ("differential_drive", "single_integrator", "double_integrator")
_IDLE = 0.05  # Of the cruise speed.
_FAILED = 3.0  # Beats. A robot that a fault has held for so long is planned round,
_DEAF = 3.0  # and so is one that was told to go so many radii, and has not stirred.


class Intents:
    """The routes and new goals are public, and each agent reports how far it has come.

    Attributes:
        able: (N,), it can wait on a stand, and is tied to no other robot.
        routed: (N,), our own controller drives it along its route.
        deaf: (N,), it does not move as it is told.
    """

    def __init__(self, scenario: Scenario, fleet: Fleet) -> None:
        robots, safety = scenario.robots, scenario.safety
        self._fleet, self._error = fleet, safety.pose_error or 0.0
        tied = {name for link in safety.links for name in link.robots}
        self.able: Mask = np.array([r.model in _CAN_WAIT and r.name not in tied for r in robots])
        self.able &= fleet.dimensions == 2 and not safety.functions
        self.routed: Mask = np.array([r.controller.type == "goal" for r in robots])
        self.routed &= [bool(robot.goal) or scenario.awaits_goal(robot) for robot in robots]
        self._route = Itinerary(scenario, fleet, fleet.dimensions, doubt=False)
        self._free_since = np.zeros(fleet.size)
        self._blur = 2 * max(self._error, safety.heading_error or 0.0) + 1e-9
        self._stirred, self._t = np.full((fleet.size, fleet.state_size), np.inf), 0.0
        self._owed = np.zeros((fleet.size, fleet.dimensions))
        self.deaf: Mask = np.zeros(fleet.size, dtype=bool)
        self._guesses = Guesses(fleet, ~self.routed)

    def __call__(self, seen: Observation, wish: Floats, led: Mask) -> Scene:
        fleet, route = self._fleet, self._route
        route.direct(seen.goals)
        route.follow(seen.legs)
        positions, guesses = fleet.position(seen.states), self._guesses
        idle = norm(wish) <= _IDLE * fleet.speed
        there = route.at_last_goal(positions)
        positions, wish, there = positions[:, :2], wish[:, :2], there & self.routed
        guesses.update(positions, wish, idle, led, seen.paths)
        targets = np.where(self.routed[:, None], route.target[:, :2], guesses.targets)
        waiting = ~route.bound | (seen.stances == Stance.CUT_OFF.value)
        standing = np.where(self.routed, there | waiting, idle)
        targets = np.where((standing & ~there)[:, None], positions, targets)

        pinned = seen.stances == Stance.PINNED.value
        present = np.ones(fleet.size, dtype=bool) if seen.absent is None else ~seen.absent
        faulty = seen.held & ~pinned & present
        self._free_since[~faulty | faulty[present].all()] = seen.t
        self._listen(seen)
        fixed = pinned | self.deaf | (seen.t - self._free_since > _FAILED * fleet.beat)
        return Scene(
            seen.t,
            positions,
            wish,
            targets,
            self.routed | guesses.sure,
            guesses.paths,
            np.where(self.routed, route.leg, guesses.changes),
            route.final | standing | ~self.routed,
            self.routed & route.final & present & (there | ~standing),
            standing,
            faulty,
            present,
            present * fixed * (fleet.radius + self._error + seen.spread),
        )

    def _listen(self, seen: Observation) -> None:
        stirred = (abs(seen.states - self._stirred) > self._blur).any(axis=1)
        self._stirred[stirred] = seen.states[stirred]
        self._owed += (seen.t - self._t) * self._fleet.wish(seen.states, seen.previous)
        self._owed[stirred], self._t = 0.0, seen.t
        self.deaf = ~stirred & (self.deaf | (norm(self._owed) > _DEAF * self._fleet.radius))
