"""What the bridge knows of the stacks, such as Nav2, that drive the `topic` controller's robots."""

from __future__ import annotations

import numpy as np

from safety_auction_core.arrays import Floats, Mask
from safety_auction_core.messages import CheckedPoses, StopReason
from safety_auction_core.roles.bridge import Bridge
from safety_auction_core.scenario.spec import Scenario
from safety_auction_core.service.external_paths import ExternalPaths

# A command below this is the solver's rounding, m/s and rad/s.
_NO_MOTION = 1e-6
# Nav2 sends zeros for 1 s after a goal, and an agent takes another 0.5 s to hear that they ended.
_FALLING_SILENT_SECONDS = 2.0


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
        self._last_navigated = np.full(count, -np.inf)
        self._poses = np.full((count, 3), np.nan)  # As of the step before.
        self._stood: Mask = np.zeros(count, dtype=bool)  # Likewise, it stood with nothing to do.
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
        if goal != self._goals.get(row, goal):
            self._paths.paths.pop(row, None)
        self._goals[row] = goal
        self.navigating[row] = goal is not None
        self._bridge.without_goal[row] = goal is None

    def review(self, t: float, reading: CheckedPoses) -> None:
        """Begin a step."""
        if self._goals:
            self._last_navigated[self.navigating] = t
            lately = t < self._last_navigated + _FALLING_SILENT_SECONDS
            self._bridge.falling_silent = lately & ~self.navigating
        if np.count_nonzero(self._makes_way):
            self._keep_homes(reading)

    def _keep_homes(self, reading: CheckedPoses) -> None:
        """A robot's home is where it stood when we first moved it unasked."""
        bridge = self._bridge
        asked = self.navigating | (bridge.nominal.any(axis=1) & ~bridge.idle)
        # One that is relocalised, or carried off, must not drive back to where it was.
        displaced = (reading.faults == StopReason.POSE_JUMPED.value) | bridge.absent
        keeps_home = self._makes_way & ~asked & ~displaced & (not bridge.emergency)
        leaves = np.isnan(self.homes[:, 0]) & (abs(bridge.guard.previous) > _NO_MOTION).any(axis=1)
        # A robot that is still braking at the end of its goal has not left any place.
        leaves &= self._stood
        self.homes[leaves] = self._poses[leaves]
        self.homes[~keeps_home] = np.nan
        self._poses = reading.states[:, :3]
        self._stood = keeps_home & (abs(bridge.guard.previous) <= _NO_MOTION).all(axis=1)
