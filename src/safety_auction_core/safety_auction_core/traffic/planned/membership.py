"""Who is in the plan: one state for each robot, and one function that changes it, with a reason.

The logger `safety_auction.plan` shows every change, at the level DEBUG.
"""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Sequence
from enum import Enum, IntEnum

import numpy as np

from safety_auction_core.arrays import Indices, Mask
from safety_auction_core.mapf.graph import Task
from safety_auction_core.mapf.instance import Instance

_log = logging.getLogger("safety_auction.plan")


class State(IntEnum):
    """The last three are in the plan, and hold a vertex."""

    REACTIVE = 0  # It drives by itself, with reactive avoidance.
    COOLDOWN = 1  # Likewise, and it may not enter the plan for a while.
    ADMITTED = 2  # It has been given a vertex in this step.
    FOLLOWING = 3  # The plan overrides its nominal.
    AT_TARGET = 4  # It drives the last bit to its target by itself, or stands there.


_IN_PLAN = {State.ADMITTED, State.FOLLOWING, State.AT_TARGET}
_ENTERED_FROM = {
    State.REACTIVE: {State.COOLDOWN, *_IN_PLAN},
    State.COOLDOWN: set(State),
    State.ADMITTED: {State.REACTIVE},
    State.FOLLOWING: {State.ADMITTED, State.AT_TARGET},
    State.AT_TARGET: {State.ADMITTED, State.FOLLOWING},
}


class Reason(Enum):
    """Why a robot's state changes: the state that it leads to, and its words in the log."""

    CORRIDOR_CONFLICT = State.ADMITTED, "it would meet another where there is no room to pass"
    CROWD = State.ADMITTED, "so large a fleet is planned as a whole"
    DEADLOCK = State.ADMITTED, "it is deadlocked"
    WAY_BLOCKED = State.ADMITTED, "a robot that will not move blocks a passage on its way"
    AGAINST_RULES = State.ADMITTED, "it is in a closed area, or its stack's path breaks a rule"
    MOBILE_AGAIN = State.ADMITTED, "it has blocked a passage, and can move again"
    PLACED_AFRESH = State.ADMITTED, "it needs a new vertex"
    NEIGHBOUR = State.ADMITTED, "it is not under way, and is near a robot that enters"
    STANDING = State.ADMITTED, "the plan must know of all that stand still"

    PATH_AHEAD = State.FOLLOWING, "it has a path to follow"
    TARGET_NEAR = State.AT_TARGET, "it is near its target"

    CLEAR = State.REACTIVE, "nobody is near, and its path is the one that it would take alone"
    THROUGH = State.REACTIVE, "it is through, and its own controller knows the rest"
    ALL_STANDING = State.REACTIVE, "all robots in the plan stand still"
    BLOCKED = State.REACTIVE, "it or a neighbour makes no progress under the plan"
    VERTEX_BLOCKED = State.REACTIVE, "a robot that will not move blocks its next vertex"
    EDGE_BARRED = State.REACTIVE, "a rule of the site now bars an edge that it is about to take"
    GOAL_ENDED = State.REACTIVE, "its stack's goal has ended, so it must not drive on"
    STRAYED = State.REACTIVE, "its stack's path has led it off its edges, perhaps round something"
    IMMOBILE = State.REACTIVE, "it is pinned, has failed or does not respond"
    ABSENT = State.REACTIVE, "it has left the floor"
    DISPLACED = State.REACTIVE, "it has been carried off, or relocalised"
    TARGET_UNKNOWN = State.REACTIVE, "its new target is only a guess"
    TARGET_UNREACHABLE = State.REACTIVE, "no edges lead to its target"
    COOLDOWN_OVER = State.REACTIVE, "its cooldown is over"

    BLOCKED_AGAIN = State.COOLDOWN, "it or a neighbour keeps being blocked in one place"
    UNSOLVABLE = State.COOLDOWN, "the graph has no solution, but the floor may have one"


class Membership:
    """The only writer of the robots' states, and of the list of the instance's members.

    Attributes:
        in_plan, following: (N,), as the states say. They change in place.
    """

    def __init__(
        self, names: Sequence[str], instance: Instance, on_leave: Callable[[int], None]
    ) -> None:
        self._names = names
        self._instance = instance
        self._on_leave = on_leave
        self._states: Indices = np.full(len(names), State.REACTIVE.value)
        self._cooldown_until: dict[int, float] = {}
        self.in_plan: Mask = np.zeros(len(names), dtype=bool)
        self.following: Mask = np.zeros(len(names), dtype=bool)

    @property
    def cooling_down(self) -> Mask:
        cooling: Mask = self._states == State.COOLDOWN.value
        return cooling

    @property
    def admitted(self) -> Mask:
        admitted: Mask = self._states == State.ADMITTED.value
        return admitted

    def admit(self, t: float, robot: int, reason: Reason, task: Task, vertex: int) -> None:
        """Put a robot on a vertex that nobody holds."""
        self._change(t, robot, reason, start=(task, vertex))

    def track(self, t: float, near_target: Mask) -> None:
        """Let each robot in the plan follow it, unless it is near its target."""
        wanted = np.where(near_target, State.AT_TARGET.value, State.FOLLOWING.value)
        for robot in (self.in_plan & (wanted != self._states)).nonzero()[0].tolist():
            self._change(t, robot, Reason.TARGET_NEAR if near_target[robot] else Reason.PATH_AHEAD)

    def dismiss(self, t: float, robots: Iterable[int], reason: Reason) -> None:
        """Take those of the robots that are in the plan out of it."""
        for robot in list(robots):
            if self.in_plan[robot]:
                self._change(t, robot, reason)

    def cool_down(self, t: float, robots: Iterable[int], reason: Reason, duration: float) -> None:
        """Keep robots out of the plan for so many seconds from now."""
        for robot in robots:
            self._change(t, robot, reason, until=t + duration)

    def end_cooldowns(self, t: float) -> None:
        for robot in [robot for robot, until in self._cooldown_until.items() if t >= until]:
            self._change(t, robot, Reason.COOLDOWN_OVER)

    def _change(
        self,
        t: float,
        robot: int,
        reason: Reason,
        start: tuple[Task, int] | None = None,
        until: float | None = None,
    ) -> None:
        old = State(self._states[robot])
        new, words = reason.value
        name = self._names[robot]
        if old not in _ENTERED_FROM[new]:
            raise ValueError(f"{name} cannot go from {old.name} to {new.name} ({reason.name})")
        _log.debug("%.2f s: %s %s -> %s (%s): %s", t, name, old.name, new.name, reason.name, words)

        self._states[robot] = new
        self.in_plan[robot] = new in _IN_PLAN
        self.following[robot] = new is State.FOLLOWING
        self._cooldown_until.pop(robot, None)
        if until is not None:
            self._cooldown_until[robot] = until
        if start:
            self._instance.add(robot, *start, t)
        elif old in _IN_PLAN and new not in _IN_PLAN:
            self._instance.remove(robot)
            self._on_leave(robot)
