"""From real robots' messages to poses in the fleet's frame, each with the time it was measured."""

from __future__ import annotations

import math

import numpy as np

from safety_auction_core.messages import RawPoses, StopReason
from safety_auction_core.monitor.frames import Pose
from safety_auction_core.scenario.margins import OLDEST_POSE
from safety_auction_core.scenario.spec import Scenario

_IN_STEP = 0.03  # s that a clock may run ahead. Its poses count as that much older.
_SLEW = 0.1  # The fastest that a clock is brought into step without being set, s/s.


class PoseBuffer:
    """Times are on a steady clock, s.

    Args:
        one_clock: All stamps are of simulated time, so one may be ahead only by a tick on its way.

    Attributes:
        mistakes: By row, what is wrong with how a robot is set up, and how to mend it.
    """

    def __init__(self, scenario: Scenario, one_clock: bool = False) -> None:
        self._scenario, count = scenario, len(scenario.robots)
        self._states, self._taken = np.full((count, 3), np.nan), np.full(count, -np.inf)
        self._flaws = np.zeros(count, dtype=np.int64)
        self._stamps, self._heard = [0.0] * count, [-math.inf] * count
        self._ahead = [0.0] * count  # The least by which each robot's clock may be ahead of ours.
        self._ours: dict[int, float] = {}  # Our clock less the steady one, at each last pose.
        self._odometry, self._one_clock = self._states.copy(), one_clock
        self._notes: dict[int, str] = {}
        self.mistakes: dict[int, str] = {}

    def frame(self, row: int) -> str:
        """Return the frame that a robot's poses must be in."""
        return (self._scenario.robots[row].topics.frame or self._scenario.frame).lstrip("/")

    def take(
        self,
        now: float,
        row: int,
        pose: tuple[float, ...],
        frame: str,
        stamp: float,
        lag: float,
        odometry: tuple[float, ...] | None = None,
    ) -> None:
        """Take a pose (x, y, heading), its stamp (zero for none), and how old the stamp is."""
        topics = self._scenario.robots[row].topics
        frame, wanted = frame.lstrip("/"), self.frame(row)
        self.mistakes.pop(row, None)
        if not all(abs(value) < 1e9 for value in pose):
            self._flaws[row] = StopReason.POSE_NOT_FINITE
        elif frame != wanted:
            self._flaws[row] = StopReason.POSE_WRONG_FRAME
            self.mistakes[row] = (
                f"its poses are in frame {frame!r}, not {wanted!r}: for a localised robot set "
                f"topics.pose_type: TF; else set topics.frame: {frame}, and topics.origin"
            )
        elif self._one_clock and stamp and lag < -OLDEST_POSE:  # Or it is from before a reset.
            self.mistakes[row] = "its stamps are ahead of /clock: set use_sim_time on the robot"
        elif not stamp or stamp != self._stamps[row]:  # A repeated pose is no fresh one.
            lag = max(lag, 0.0) if self._one_clock else lag
            age = self._age(now, row, stamp, lag if stamp else 0.0)
            if self._ahead[row] > _IN_STEP:
                self._flaws[row] = StopReason.CLOCK_AHEAD
            elif now - age > self._taken[row] and age < OLDEST_POSE:
                self._states[row] = _in_fleet_frame(pose, topics.origin)
                self._odometry[row], self._taken[row] = odometry or self._states[row], now - age

    def sensed(self) -> RawPoses:
        """Return the latest poses, and what was wrong with any since the last call."""
        flaws, self._flaws = self._flaws, np.zeros_like(self._flaws)
        states, odometry = self._states.copy(), self._odometry.copy()
        return RawPoses(states, self._taken.copy(), flaws, dict(self._notes), odometry)

    def _age(self, now: float, row: int, stamp: float, lag: float) -> float:
        """A clock seen ahead stays so until it is set back, as a growing lag would hide it."""
        kept = self._ahead[row] - _SLEW * (now - self._heard[row])
        if stamp and not self._one_clock:  # It may be our own clock that was set.
            before, self._ours[row] = self._ours.get(row), stamp + lag - now
            kept -= 0.0 if before is None else self._ours[row] - before
        set_back = stamp < self._stamps[row] - _IN_STEP
        self._ahead[row] = ahead = max(0.0, -lag, 0.0 if set_back else kept)
        self._stamps[row], self._heard[row] = stamp, now
        self._notes.pop(row, None)
        if ahead > _IN_STEP:
            self._notes[row] = f"its stamps are {ahead:.2f} s ahead; synchronise its clock"
        elif lag + ahead >= OLDEST_POSE:
            self._notes[row] = (
                f"its stamps are {lag:.2f} s behind: its clock is off, or its link lags"
            )
        return max(lag, 0.0) + ahead


def _in_fleet_frame(pose: tuple[float, ...], origin: tuple[float, ...] | None) -> Pose:
    x, y, heading = origin or (0.0, 0.0, 0.0)
    place = complex(x, y) + complex(*pose[:2]) * complex(math.cos(heading), math.sin(heading))
    return place.real, place.imag, math.remainder(heading + pose[2], math.tau)
