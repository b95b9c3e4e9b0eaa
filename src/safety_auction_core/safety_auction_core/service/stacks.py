"""What the bridge knows of the stacks, such as Nav2, that drive the `topic` controller's robots."""

from __future__ import annotations

import numpy as np

from safety_auction_core.arrays import Floats, Mask, norm
from safety_auction_core.messages import CheckedPoses, StopReason
from safety_auction_core.roles.bridge import Bridge
from safety_auction_core.scenario.spec import Scenario
from safety_auction_core.service.external_paths import ExternalPaths

# A command below this is the solver's rounding, m/s and rad/s.
_NO_MOTION = 1e-6
# Nav2 sends zeros for 1 s after a goal, and an agent takes another 0.5 s to hear that they ended.
_FALLING_SILENT_SECONDS = 2.0
# A stack may take so long from a goal to its first nominal, or from a path to the goal to drive it.
_PLANNING_SECONDS = 5.0


class Stacks:
    """Knows which stacks have a goal, and where each idle robot that makes way must return to.

    Neither silence nor a nominal of zero shows that there is no goal, as a stack also pauses under
    one. So without a word from its stack, only a robot that is set to make way can be idle.

    Attributes:
        navigating: (N,), its stack has a goal.
        homes: (N, 3), the pose that a robot has left to make way; NaN for all other robots.
    """

    def __init__(self, scenario: Scenario, bridge: Bridge, paths: ExternalPaths) -> None:
        count = len(scenario.robots)
        self._bridge = bridge
        self._paths = paths
        self._goals: dict[int, bytes | None] = {}
        self._makes_way: Mask = np.array([robot.makes_way_when_idle for robot in scenario.robots])
        self._room = np.add(scenario.radii, scenario.safety.pose_error or 0.0)
        self._unused: dict[int, tuple[Floats, float]] = {}  # A path with no goal, and since when.
        self._changed_at = np.full(count, -np.inf)  # When it last began or ceased to navigate.
        self._navigated: Mask = np.zeros(count, dtype=bool)  # As of the step before.
        self._poses = np.full((count, 3), np.nan)  # Likewise.
        self.navigating: Mask = np.zeros(count, dtype=bool)
        self.homes: Floats = np.full((count, 3), np.nan)
        bridge.without_goal = self._makes_way.copy()

    @property
    def paths(self) -> dict[int, Floats]:
        """The paths that robots mean to drive. A stack also plans when it is only asked a way."""
        return {
            row: path
            for row, path in self._paths.paths.items()
            if not self._bridge.absent[row] and (self.navigating[row] or row not in self._goals)
        }

    def take_goal(self, row: int, goal: bytes | None) -> None:
        """Take the id of a stack's goal, or None. A path lasts for as long as its goal."""
        if self._goals.get(row) not in (None, goal):
            self._paths.paths.pop(row, None)
        self._goals[row] = goal
        self.navigating[row] = goal is not None
        self._bridge.without_goal[row] = goal is None
        self._bridge.planning[row] |= goal is not None and self._bridge.idle[row]

    def review(self, t: float, reading: CheckedPoses) -> None:
        """Begin a step."""
        if self._goals:
            self._time_goals(t)
            self._expire_unused_paths(t)
        if np.count_nonzero(self._makes_way):
            self._keep_homes(reading)

    def _time_goals(self, t: float) -> None:
        self._changed_at[self.navigating != self._navigated] = t
        self._navigated = self.navigating.copy()
        since = t - self._changed_at
        self._bridge.falling_silent = ~self.navigating & (since < _FALLING_SILENT_SECONDS)
        self._bridge.planning = self.navigating & (since < _PLANNING_SECONDS)

    def _expire_unused_paths(self, t: float) -> None:
        """A path that comes with no goal is kept for a while, as its goal may be about to come."""
        paths = self._paths.paths
        for row in [row for row in paths if row in self._goals and not self.navigating[row]]:
            if row not in self._unused or self._unused[row][0] is not paths[row]:
                self._unused[row] = paths[row], t
            elif t > self._unused[row][1] + _PLANNING_SECONDS:
                del paths[row]

    def _keep_homes(self, reading: CheckedPoses) -> None:
        """A robot's home is where it stood when it began to make way."""
        bridge = self._bridge
        moved = (abs(bridge.guard.previous) > _NO_MOTION).any(axis=1)
        leaves = bridge.making_way & moved & np.isnan(self.homes[:, 0])
        self.homes[leaves] = self._poses[leaves]
        self._poses = reading.states[:, :3]

        asked = self.navigating | (bridge.nominal.any(axis=1) & ~bridge.idle)
        # One that is relocalised, or may have been carried off, must not drive back.
        displaced = (reading.faults == StopReason.POSE_JUMPED.value) | bridge.absent
        self.homes[asked | displaced | bridge.emergency] = np.nan
        # Nor does one whose place another robot has taken, or the two would jostle for ever.
        parked = bridge.idle & np.isnan(self.homes[:, 0]) & ~bridge.absent
        for row in (~np.isnan(self.homes[:, 0])).nonzero()[0].tolist():
            apart = norm(self._poses[parked, :2] - self.homes[row, :2])
            if (apart < self._room[parked] + self._room[row]).any():
                self.homes[row] = np.nan
