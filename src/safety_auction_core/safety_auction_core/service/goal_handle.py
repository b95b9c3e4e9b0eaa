"""A goal that was accepted, from then until it is reached or given up."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum

from safety_auction_core.arrays import Floats
from safety_auction_core.scenario.spec import Robot

REACHED, FAILED, REPLACED, CANCELLED = (
    f"goal_{ending}" for ending in ("reached", "failed", "replaced", "cancelled")
)
_PATIENCE = 60.0  # s, or for a slow robot the time in which it would cross
_SQUARES = 10  # so many squares as wide as itself.


class ErrorCode(IntEnum):
    """Why a goal was not reached, by the names and numbers that Nav2 gives such causes."""

    NONE = 0
    FAILED_TO_MAKE_PROGRESS = 105
    NO_VALID_PATH = 208
    UNKNOWN = 9000
    TF_ERROR = 9002


@dataclass(frozen=True)
class Outcome:
    """How a goal ended, or why it was refused."""

    kind: str  # That of the event which tells of it.
    code: ErrorCode
    message: str


class GoalHandle:
    """A floor has only so many squares, so a robot that must keep finding new ones ends its drive.

    Attributes:
        goal: x, y and a heading, NaN for any.
        t, step: When it was accepted.
        ended: Is called once, when it ends.
    """

    def __init__(self, robot: Robot, radius: float, goal: Floats, t: float, step: int) -> None:
        self._robot, self._square, self.goal, self.t, self.step = robot, 2 * radius, goal, t, step
        self.patience = max(_PATIENCE, _SQUARES * self._square / robot.speed)
        self._visited: set[tuple[float, float]] = set()
        self._advanced = t
        self.ended: Callable[[Outcome], None] = lambda outcome: None

    def distance(self, place: Floats) -> float:
        return math.dist(place, self.goal[:2])

    def reached(self, place: Floats, state: Floats) -> bool:
        robot, heading = self._robot, self.goal[2]
        turn = 0.0 if math.isnan(heading) else math.remainder(heading - state[2], math.tau)
        return self.distance(place) <= robot.goal_tolerance and abs(turn) <= robot.heading_tolerance

    def stalled(self, t: float, place: Floats, excused: bool) -> bool:
        """Tell whether the robot has got nowhere new for too long."""
        square = place[0] // self._square, place[1] // self._square
        if excused or square not in self._visited:
            self._visited.add(square)
            self._advanced = t
        return t - self._advanced > self.patience


def spelled(goal: Floats) -> str:
    return f"[{', '.join(f'{n:.6g}' for n in goal[: 2 if math.isnan(goal[2]) else 3])}]"
