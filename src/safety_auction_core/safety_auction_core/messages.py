"""What the roles hand each other in a control step. The ROS messages mirror these.

N robots, in the scenario's order. States have n columns and inputs m, padded with zeros to the
fleet's widest model. A wheeled robot's state is (x, y, heading) and its input (v, ω).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import TypeVar

import numpy as np

from safety_auction_core.arrays import Floats, Indices, Mask

_Item = TypeVar("_Item")
_MOST_NAMES = 6


class StopReason(IntEnum):
    """Why a robot did not get the command that its agent chose. Run files use the lower case."""

    NONE = 0
    # The guard slowed it:
    ROBOT_NEAR = 1
    WALL_NEAR = 2
    OBSTACLE_NEAR = 3
    ZONE_NEAR = 4
    LINK_TAUT = 5
    # A fault holds it:
    BAD_COMMAND = 6
    NO_COMMAND = 7
    NO_AUCTIONEER = 8
    WAITING_FOR_POSES = 9
    POSE_STALE = 10
    POSE_NOT_FINITE = 11
    POSE_JUMPED = 12
    POSE_WRONG_FRAME = 13
    EMERGENCY_STOP = 14
    NO_NOMINAL = 15
    NOT_FOLLOWING = 16
    CLOCK_AHEAD = 17
    # Or a request does:
    ABSENT = 18
    GOAL_DROPPED = 19
    # Or the step came later than the margins allow:
    LATE_STEP = 20
    # The guard slowed it for a rule of the site:
    AREA_CLOSED = 21
    SPEED_LIMIT = 22
    ONE_WAY = 23

    @property
    def words(self) -> str:
        return self.name.lower().replace("_", " ")


def faults_among(stops: Indices) -> Indices:
    """Keep the stops that are faults, and put NONE for the guard's."""
    return stops * ((stops >= StopReason.BAD_COMMAND.value) & (stops <= StopReason.LATE_STEP.value))


class Mode(IntEnum):
    """How a robot takes part in traffic."""

    DRIVING = 0
    ALIGNING = 1  # It only turns to its goal's heading, which takes no room. It still makes way.
    PINNED = 2  # It makes way for nobody.
    CUT_OFF = 3  # No path leads to its target, so it waits nearby. It makes way.
    DWELLING = 4  # It stands at a station for its `dwell`, and makes way for nobody until then.
    SHUT_OUT = 5  # The site's rules leave it no path for now, so it waits. It makes way.


def immovable(stances: Indices) -> Mask:
    """Tell which robots make way for nobody."""
    fixed: Mask = (stances == Mode.PINNED.value) | (stances == Mode.DWELLING.value)
    return fixed


@dataclass(frozen=True)
class RawPoses:
    """From a backend to the pose monitor."""

    states: Floats  # (N, n), the latest.
    taken: Floats  # (N,), when each was measured, s; −∞ before the first.
    flaws: Indices  # (N,), a StopReason for a robot that has sent a pose that cannot be used.
    notes: dict[int, str] = field(default_factory=dict)  # By row, what the user must know of that.
    odometry: Floats | None = None  # (N, 3), the poses without localisation's corrections.

    @classmethod
    def at(cls, t: float, states: Floats) -> RawPoses:
        return cls(states, np.full(len(states), t), np.zeros(len(states), dtype=np.int64))


@dataclass(frozen=True)
class CheckedPoses:
    """From the pose monitor to the guard."""

    states: Floats  # (N, n), the last good one where a pose is at fault; NaN before the first.
    faults: Indices  # (N,), a StopReason each.
    spread: Floats  # (N,), how far a robot with a faulty pose may be from its state, m.
    age: float = 0.0  # Of the oldest good pose, s.
    notes: dict[int, str] = field(default_factory=dict)  # As sensed.
    absent: Mask | None = None  # (N,), not on the floor, so that its state means nothing.

    @property
    def waiting(self) -> Indices:
        """The stops while a robot has yet to be seen: until then, nobody may move."""
        return np.where(self.faults > 0, self.faults, StopReason.WAITING_FOR_POSES)


@dataclass(frozen=True)
class Observation:
    """From the bridge to the auctioneer."""

    step: int
    t: float
    states: Floats  # (N, n), finite: the last good one where a pose is at fault.
    previous: Floats  # (N, m), the commands that the bridge sent last.
    nominal: Floats  # (N, m), the latest that each agent reported.
    held: Mask  # (N,), robots that a fault stops: they can take no share.
    spread: Floats  # (N,), how far a robot with a faulty pose may be from its state, m.
    stances: Indices  # (N,), the latest Mode that each agent reported.
    legs: Indices  # (N,), likewise how many waypoints and ends of trips it has passed.
    # (N, 3): x, y and a heading, NaN for any. A NaN row, or None, leaves the scenario's route.
    # For a robot with the `topic` controller, it is the place that it left to make way.
    goals: Floats | None = None
    # By row, (K, 2): where a robot with the `topic` controller means to go.
    paths: dict[int, Floats] = field(default_factory=dict)
    absent: Mask | None = None  # (N,), not on the floor. These are held too.
    navigating: Mask | None = None  # (N,), its own stack says that it has a goal.
    watched: tuple[int, ...] = ()  # The robots whose planned routes a live page shows.


@dataclass(frozen=True)
class Shares:
    """Half-planes `normals[k] · u ≥ bounds[k]`, each on the input of robot `owners[k]`."""

    owners: Indices  # (K,)
    normals: Floats  # (K, m)
    bounds: Floats  # (K,)
    witness: Floats  # (N, m), an input within each robot's limits that meets all its shares.
    detour: Floats  # (N, m), what traffic adds to each nominal; for a led robot, its whole input.
    led: Mask  # (N,), a joint plan leads it.


@dataclass(frozen=True)
class ShareLog:
    """Who gives way in a step, for the log."""

    conflict: Indices  # (N,), the lowest index among the robots of its conflict; -1 outside one.
    credit: Floats  # (N,), NaN outside a conflict.
    correction: Floats  # (N,), Δᵢ summed over the broken constraints.
    deficit: float  # S summed over the broken constraints.
    unmet: float  # The part of the deficit that the shares leave to the guard.
    waits: Indices  # (N,), the robot that each waits for in a joint plan; -1 for none.
    # By row, (K, 2): the way ahead of each watched robot that a joint plan leads.
    routes: dict[int, Floats] = field(default_factory=dict)


@dataclass(frozen=True)
class Allocation:
    """From the auctioneer to every agent, and to the bridge for its log."""

    step: int
    t: float
    states: Floats  # (N, n), as observed.
    previous: Floats  # (N, m), as observed.
    stances: Indices  # (N,), as observed.
    shares: Shares
    account: ShareLog
    goals: Floats | None = None  # As observed.


@dataclass(frozen=True)
class Reply:
    """From an agent to the bridge: a row for each robot that it speaks for."""

    commands: Floats
    nominal: Floats
    stances: Indices


@dataclass(frozen=True)
class Record:
    """One step as it happened: a row a robot in trajectory.csv."""

    t: float
    states: Floats  # (N, n), the true ones in simulation.
    applied: Floats  # (N, m), what the robots do from t on.
    nominal: Floats  # (N, m)
    stops: Indices  # (N,), a StopReason each.
    account: ShareLog | None  # None when no plan came.
    ages: Floats | None = None  # (N,), how long before t each real robot's pose was measured, s.
    notes: dict[int, str] = field(default_factory=dict)  # By row, more on a fault.


@dataclass(frozen=True)
class Event:
    """Something that the user must be told."""

    t: float
    kind: str
    message: str
    robots: tuple[str, ...] = ()


def drain(items: list[_Item]) -> list[_Item]:
    """Return the items that have piled up, and empty the list."""
    taken = items[:]
    items.clear()
    return taken


def listed(items: Sequence[str]) -> str:
    """Name the first few of some items, and count the rest."""
    more = len(items) - _MOST_NAMES
    return ", ".join(items[:_MOST_NAMES]) + (f" and {more:,} more" if more > 0 else "")
