"""Decides which of the real robots' poses can be believed. Times are on a steady clock, s."""

from __future__ import annotations

import math

import numpy as np

from safety_auction_core.arrays import Floats, norm, wrap
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.safety.guard import OLDEST_POSE
from safety_auction_core.scenario.spec import Scenario
from safety_auction_core.values import Reading, Stop

ROBOT_TIMEOUT = 0.5  # A robot that hears no command must stop by itself within this time.
SETTLING = 5.0  # A pose that has jumped is believed once it has stayed put for so long.
_PROBATION = 0.5  # Poses must be good for so long, or a flickering fault would never hold.
_JITTER = 0.1
_OTHER_CLOCK = 3600.0  # A stamp further than this from our clock is on another time base.


class PoseWatch:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._fleet = scenario, Fleet(scenario)
        count, safety = self._fleet.size, scenario.safety
        self._delay, self._error = safety.delay or 0.0, safety.pose_error or 0.0
        self._states = np.full((count, 3), np.nan)
        self._taken = np.full(count, -np.inf)  # When each good pose was measured.
        self._stamps = [0.0] * count
        self._faults = np.zeros(count, dtype=np.int64)  # Of each robot's last bad message,
        self._faulted = np.full(count, -np.inf)  # and when that came.
        self._jumps: dict[int, tuple[Floats, float]] = {}  # Where to, and since when.

    def take(
        self, now: float, row: int, pose: tuple[float, ...], frame: str, stamp: float, lag: float
    ) -> None:
        """Take a pose (x, y, heading), its stamp (zero for none), and how old the stamp is."""
        topics = self._scenario.robots[row].topics
        if not all(abs(value) < 1e9 for value in pose):
            self._faults[row], self._faulted[row] = Stop.POSE_NOT_FINITE, now
        elif frame.lstrip("/") != (topics.frame or self._scenario.frame).lstrip("/"):
            self._faults[row], self._faulted[row] = Stop.POSE_WRONG_FRAME, now
        elif not stamp or stamp != self._stamps[row]:  # A repeated pose is no fresh one.
            self._stamps[row] = stamp
            taken = now - (lag if stamp and 0 < lag < _OTHER_CLOCK else 0.0)
            if taken >= self._taken[row]:
                self._place(now, taken, row, _in_fleet_frame(pose, topics.origin))

    def reading(self, now: float) -> Reading:
        age = now - self._taken
        stale = np.where(np.isinf(age), Stop.WAITING_FOR_POSES, Stop.POSE_STALE)
        faults = np.where((self._faults == 0) & (age > OLDEST_POSE), stale, self._faults)
        doubtful = faults > 0
        spread = doubtful * self._fleet.stopping(np.minimum(age, ROBOT_TIMEOUT) + self._delay)
        # If it was the old pose that was wrong, a robot stands where its pose has jumped to.
        room = 2 * (self._fleet.stopping(OLDEST_POSE + self._delay) + self._error)
        for row, (claimed, _) in self._jumps.items():
            gap = norm(self._states[:, :2] - claimed[:2]) - self._fleet.radius
            faults[(faults == 0) & (gap < room + self._fleet.radius[row])] = Stop.ROBOT_NEAR
        return Reading(self._states.copy(), faults, spread, age[~doubtful].max(initial=0.0))

    def _place(self, now: float, taken: float, row: int, state: Floats) -> None:
        time = min(taken - self._taken[row], ROBOT_TIMEOUT + self._delay) + _JITTER
        if self._too_far(row, self._states[row], state, time):
            claimed, since = self._jumps.get(row, (state, now))
            if self._too_far(row, claimed, state, _JITTER):
                claimed, since = state, now
            if now - since < SETTLING:
                self._jumps[row] = claimed, since
                self._faults[row], self._faulted[row] = Stop.POSE_JUMPED, now
                return
        self._jumps.pop(row, None)
        self._states[row], self._taken[row] = state, taken
        if now - self._faulted[row] > _PROBATION:
            self._faults[row] = Stop.NONE

    def _too_far(self, row: int, before: Floats, after: Floats, time: float) -> bool:
        """Tell whether a robot cannot have made a move in the time. From NaN, it can."""
        limits = self._scenario.robots[row].limits
        way = self._fleet.stopping(time)[row] + 2 * self._error
        turn = time * 2 * limits.speed / limits.wheel_base
        turn += 2 * (self._scenario.safety.heading_error or 0.0)
        change = after - before
        return bool(math.hypot(change[0], change[1]) > way or abs(wrap(change[2])) > turn)


def _in_fleet_frame(pose: tuple[float, ...], origin: tuple[float, ...] | None) -> Floats:
    x, y, heading = origin or (0.0, 0.0, 0.0)
    place = complex(x, y) + complex(*pose[:2]) * complex(math.cos(heading), math.sin(heading))
    return np.array([place.real, place.imag, math.remainder(heading + pose[2], math.tau)])
