"""The fleet as traffic sees it: where each robot is, where it is bound, and whether it can move."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from safety_auction_core.arrays import Floats, Indices, Mask, norm
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.messages import Mode, Observation
from safety_auction_core.navigation.itinerary import Itinerary
from safety_auction_core.navigation.nominal import IDLE_SPEED_FRACTION
from safety_auction_core.scenario.spec import Scenario
from safety_auction_core.traffic.goal_inference import GoalInference
from safety_auction_core.traffic.response import ResponseMonitor

_MODELS_THAT_CAN_WAIT = ("differential_drive", "single_integrator", "double_integrator")
# A robot that a fault or its stack has held for so long is planned round. Less is worth a wait.
_FAILED_TIME_SCALES = 3.0


@dataclass(frozen=True)
class FleetSnapshot:
    """The fleet in one step, seen from above."""

    t: float
    positions: Floats  # (N, 2)
    halts: Floats  # (N, 2), where each would come to rest if it braked now.
    preferred: Floats  # (N, 2), the velocities that the nominals aim at.
    targets: Floats  # (N, 2), where each robot is bound.
    headings: Floats  # (N,), that it must have there; NaN for any.
    target_known: Mask  # (N,). For the others the target only gives a direction.
    onward: Floats  # (N, 2), the target after that; NaN if none is known.
    paths: dict[int, Floats]  # The path there, (K, 2), of each robot that publishes its own.
    legs: Indices  # (N,), changes whenever a robot's target does.
    own_legs: Indices  # (N,), the same, but zero where the target is only guessed.
    final: Mask  # (N,), it will stay there.
    claims: Mask  # (N,), that is its last goal, which it gives up to nobody.
    standing: Mask  # (N,), it prefers to stay where it is.
    shut_out: Mask  # (N,), it does so as the site's rules leave it no path.
    obeys_rules: Mask  # (N,), its own nominal keeps to those rules.
    dwelling: Mask  # (N,), it stands at a station, and will then go on.
    dwelt: Floats  # (N,), for how long it has, s.
    pinned: Mask  # (N,), it makes way for nobody, as it is `pinned` or is idle.
    navigating: Mask  # (N,), its own stack has a goal.
    held: Mask  # (N,), a fault stops it.
    present: Mask  # (N,), it is on the floor.
    unresponsive: Mask  # (N,), it does not move as it is told.
    blocking_radius: Floats  # (N,), of a robot that will not move; zero for the others.


class FleetObserver:
    """Takes snapshots. Routes and new goals are public, and each agent reports how far it has come.

    Attributes:
        plannable: (N,), it can wait on a vertex, and is tied to no other robot.
        routed: (N,), our own controller drives it along its route.
    """

    def __init__(self, scenario: Scenario, fleet: Fleet) -> None:
        robots, safety = scenario.robots, scenario.safety
        self._fleet = fleet
        self._error = safety.pose_error or 0.0
        linked = {name for link in safety.links for name in link.robots}
        self.plannable: Mask = np.array(
            [robot.model in _MODELS_THAT_CAN_WAIT and robot.name not in linked for robot in robots]
        )
        self.plannable &= fleet.dimensions == 2 and not safety.functions
        self.routed: Mask = np.array([robot.controller.type == "goal" for robot in robots])
        self.routed &= [bool(robot.goal) or scenario.awaits_goal(robot) for robot in robots]
        self._route = Itinerary(scenario, fleet, fleet.dimensions, doubt=False)
        self._inferred = GoalInference(fleet, ~self.routed)
        self._response = ResponseMonitor(fleet, max(self._error, safety.heading_error or 0.0))
        self._last_sound = np.zeros(fleet.size)  # When no fault or pause last held each robot.
        self._pausing: Mask = np.zeros(fleet.size, dtype=bool)  # It stands when it is its turn.
        self._last_free = np.zeros(fleet.size)  # When each was last not dwelling.

    @property
    def targets(self) -> Floats:
        """Where each robot's route leads next, (N, 2), even while it must wait."""
        return self._route.target[:, :2]

    def observe(
        self, seen: Observation, preferred: Floats, following_plan: Mask, by_own_path: Mask
    ) -> FleetSnapshot:
        """The robots that follow the plan `by_own_path` stand if their nominals are zero."""
        fleet, route, inferred, routed = self._fleet, self._route, self._inferred, self.routed
        route.direct(seen.goals)
        route.follow(seen.legs)
        positions = fleet.position(seen.states)
        arrived = routed & route.at_last_goal(positions)
        idle = norm(preferred) <= IDLE_SPEED_FRACTION * fleet.speed
        positions, preferred = positions[:, :2], preferred[:, :2]
        inferred.update(positions, preferred, idle, following_plan, seen)
        shut_out = seen.stances == Mode.SHUT_OUT.value
        waiting = ~route.bound | shut_out | (seen.stances == Mode.CUT_OFF.value)
        standing = np.where(routed, arrived | waiting, idle & ~inferred.navigating)
        targets = np.where(routed[:, None], route.target[:, :2], inferred.targets)
        stays = routed & standing & ~arrived

        pinned = seen.stances == Mode.PINNED.value
        dwelling = seen.stances == Mode.DWELLING.value
        self._last_free[~dwelling] = seen.t
        present = np.ones(fleet.size, dtype=bool) if seen.absent is None else ~seen.absent
        faulty = seen.held & ~pinned & ~dwelling & present
        told_to_stop = inferred.navigating & ~preferred.any(axis=1)
        self._pausing = told_to_stop & (by_own_path | self._pausing)
        self._last_sound[~(faulty | self._pausing) | faulty[present].all()] = seen.t
        failed = seen.t - self._last_sound > _FAILED_TIME_SCALES * fleet.time_scale
        self._response.update(seen)
        immobile = present & (pinned | failed | self._response.unresponsive)
        velocity = fleet.velocity(seen.states, seen.previous)[:, :2]
        return FleetSnapshot(
            t=seen.t,
            positions=positions,
            halts=positions + velocity * (norm(velocity) / (2 * fleet.acceleration))[:, None],
            preferred=preferred,
            targets=np.where(stays[:, None], positions, targets),
            headings=route.heading,
            target_known=routed | inferred.known,
            onward=np.where((routed & ~standing)[:, None], route.following[:, :2], np.nan),
            paths=inferred.paths,
            legs=np.where(routed, 2 * route.leg + (stays & route.bound), inferred.changes),
            own_legs=np.where(routed, route.leg, inferred.changes * inferred.navigating),
            final=route.final | standing | ~routed,
            claims=routed & route.final & present & (arrived | ~standing),
            standing=standing,
            shut_out=shut_out,
            obeys_rules=routed,
            dwelling=dwelling,
            dwelt=seen.t - self._last_free,
            pinned=pinned,
            navigating=np.zeros_like(pinned) if seen.navigating is None else seen.navigating,
            held=faulty,
            present=present,
            unresponsive=self._response.unresponsive,
            blocking_radius=immobile * (fleet.radius + self._error + seen.spread),
        )
