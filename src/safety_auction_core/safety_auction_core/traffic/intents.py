"""Where the robots are bound, as far as the auctioneer can tell, and which can follow a plan."""

from __future__ import annotations

import numpy as np

from safety_auction_core.arrays import TINY, Floats, Indices, Mask, norm
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.navigation.itinerary import Itinerary
from safety_auction_core.scenario.spec import Scenario
from safety_auction_core.traffic.plans.scene import Scene
from safety_auction_core.values import Observation, Stance

_CAN_WAIT = ("differential_drive", "single_integrator", "double_integrator")
_IDLE = 0.05  # Of the cruise speed.
_GUESS = 10.0  # Radii. A robot without a route is taken to be bound so far along its wish.
_FAILED = 3.0  # Beats. A robot that a fault has held for so long is planned round.


class Intents:
    """The routes are public, and each agent reports how far it has come.

    Attributes:
        able: (N,), it can wait on a stand, and is tied to no other robot.
        routed: (N,), our own controller drives it along its route.
    """

    def __init__(self, scenario: Scenario, fleet: Fleet) -> None:
        robots, safety = scenario.robots, scenario.safety
        self._fleet, self._error = fleet, safety.pose_error or 0.0
        tied = {name for link in safety.links for name in link.robots}
        self.able: Mask = np.array([r.model in _CAN_WAIT and r.name not in tied for r in robots])
        self.able &= fleet.dimensions == 2 and not safety.functions
        self.routed: Mask = np.array([bool(r.goal) and r.controller.type == "goal" for r in robots])
        self._route = Itinerary(scenario, fleet, fleet.dimensions, doubt=False)
        self._free_since = np.zeros(fleet.size)
        self._moods: Indices = np.zeros(fleet.size, dtype=np.int64)
        self._standing: Mask = np.zeros(fleet.size, dtype=bool)

    def __call__(self, seen: Observation, wish: Floats) -> Scene:
        fleet, route = self._fleet, self._route
        route.follow(seen.legs)
        positions, speed = fleet.position(seen.states)[:, :2], norm(wish)
        idle = speed <= _IDLE * fleet.speed
        guess = positions + wish[:, :2] * (_GUESS * fleet.radius * ~idle / (speed + TINY))[:, None]
        targets = np.where(self.routed[:, None], route.target[:, :2], guess)
        there = route.final & (norm(targets - positions) <= route.tolerance)
        standing = np.where(self.routed, there | (seen.stances == Stance.CUT_OFF.value), idle)
        targets = np.where((standing & ~there)[:, None], positions, targets)
        self._moods, self._standing = self._moods + (standing != self._standing), standing

        pinned = seen.stances == Stance.PINNED.value
        faulty = seen.held & ~pinned
        self._free_since[~faulty | faulty.all()] = seen.t
        fixed = pinned | (seen.t - self._free_since > _FAILED * fleet.beat)
        return Scene(
            seen.t,
            positions,
            wish[:, :2],
            targets,
            self.routed,
            np.where(self.routed, route.leg, self._moods),
            np.where(self.routed, route.final | standing, standing),
            standing,
            faulty,
            fixed * (fleet.radius + self._error + seen.spread),
        )
