"""Decides which poses can be believed, and where a robot without a good one may be."""

from __future__ import annotations

from collections import deque

import numpy as np

from safety_auction_core.arrays import Floats, Indices, Mask, garbled, norm, wrap
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.messages import CheckedPoses, RawPoses, StopReason
from safety_auction_core.monitor.frames import correction
from safety_auction_core.monitor.reach import Reach
from safety_auction_core.monitor.tracking import TrackingMonitor
from safety_auction_core.scenario.margins import OLDEST_POSE, Margins, whole_steps
from safety_auction_core.scenario.spec import Scenario

SETTLING = 5.0  # A pose that has jumped is believed once it has stayed put for so long.
_PROBATION = 0.5  # Poses must be good for so long, or a flickering fault would never hold.
_JITTER = 0.1  # s by which the time between two poses may be off.
_ROUNDING = 1e-4  # m. Poses may have been rounded, as to single precision.
# Localisation may correct a pose by so much at once, m and rad, or by twice the declared errors.
_SMALL_SHIFT, _SMALL_TURN = 0.15, 0.2


_Fix = tuple[Floats, Floats]  # States, and the same without localisation's corrections.


class PoseMonitor:
    """Checks each pose against its age and the commands. Times are on a steady clock, s.

    Args:
        check_plausibility: Look for jumps, and for robots that do not follow. Without that, any
            finite pose is good.

    Attributes:
        corrected: (2, N), the most by which localisation has moved each robot without a jump, m,
            and has turned it, rad.
        absent: Robots that may be carried about, so that each of their poses counts as a first.
    """

    def __init__(self, scenario: Scenario, check_plausibility: bool) -> None:
        self._fleet = fleet = Fleet(scenario)
        self._margins = margins = Margins.of(scenario)
        self._tracking = TrackingMonitor(fleet, margins) if check_plausibility else None
        self._states = np.full((fleet.size, fleet.state_size), np.nan)  # The last good ones,
        self._taken: Floats = np.full(fleet.size, -np.inf)  # and when they were measured.
        self._odometry, self.corrected = self._states, np.zeros((2, fleet.size))
        self._faults = np.zeros(fleet.size, dtype=np.int64)  # Of each robot's last bad pose,
        self._faulted = np.full(fleet.size, -np.inf)  # and when that came.
        self._jumps: dict[int, tuple[_Fix, float]] = {}  # Where to, and since when.
        self._reckoned: dict[int, Floats] = {}  # The states of robots that have to brake blind.
        rest = np.zeros((fleet.size, fleet.input_size))
        self._sent = deque([rest], 1 + whole_steps(margins.delay, margins.step))
        self._half_base = np.array([robot.limits.wheel_base / 2 for robot in scenario.robots])
        self._undated = _JITTER + margins.delay  # A pose may be so much older than it seems, s.
        # Where no error of the heading is declared, nobody has claimed that there is none.
        self._heading_play = 2 * margins.heading_error or _SMALL_TURN
        self._reach = Reach(fleet, margins, OLDEST_POSE + self._undated)
        self._anchor = self._states  # The odometry from which `_reach` counts.
        self.absent: Mask | None = None
        self._none, self._zeros = np.zeros(fleet.size, dtype=np.int64), np.zeros(fleet.size)

    def read(self, now: float, sensed: RawPoses) -> CheckedPoses:
        if not (self._tracking or self._reckoned or len(garbled(sensed.states))):
            self._states, self._taken = sensed.states, sensed.taken
            return CheckedPoses(sensed.states, self._none, self._zeros)
        if self.absent is not None:
            self._forget(self.absent)
        self._take(now, sensed)
        age = now - self._taken
        stale = np.where(np.isinf(age), StopReason.WAITING_FOR_POSES, StopReason.POSE_STALE)
        faults = np.where((self._faults == 0) & (age > OLDEST_POSE), stale, self._faults)
        spread = (faults > 0) * self._range(age)
        if self._tracking:
            astray = self._tracking.astray(now, self._odometry, age, faults == 0)
            faults[(astray > 0) & (faults == 0)], spread = StopReason.NOT_FOLLOWING, spread + astray
        states, oldest = self._reckon(faults > 0), age[faults == 0].max(initial=0.0)
        self._hold_near_jumps(faults)
        return CheckedPoses(states, faults, spread, float(oldest), sensed.notes)

    def told(self, commands: Floats, passed: Floats | None = None) -> None:
        """Take the commands that were sent.

        Args:
            passed: What collision monitors were last seen to let through of them. That news comes
                late, so it shows how little a robot may move, but not how much.
        """
        self._sent.append(commands)
        if self._tracking:
            self._tracking.told(commands if passed is None else passed)
            self._reach.told(np.nan_to_num(self._blind_states()), commands)
        if self._reckoned:
            moved = self._fleet.advance(self._blind_states(), commands)
            self._reckoned = {row: moved[row] for row in self._reckoned}

    def ages(self, now: float) -> Floats:
        """Return how long before a time each robot's last good pose was measured."""
        return now - self._taken

    def resume(self) -> None:
        """Believe again the robots that did not follow."""
        if self._tracking:
            self._tracking.resume()

    def _forget(self, robots: Mask) -> None:
        self._states = np.where(robots[:, None], np.nan, self._states)
        self._odometry = np.where(robots[:, None], np.nan, self._odometry)
        self._anchor = np.where(robots[:, None], np.nan, self._anchor)
        self._taken = np.where(robots, -np.inf, self._taken)
        if self._tracking:
            self._tracking.resume(robots)

    def _take(self, now: float, sensed: RawPoses) -> None:
        flaws = np.zeros_like(self._faults)
        flaws[garbled(sensed.states)] = StopReason.POSE_NOT_FINITE
        fresh = sensed.taken > self._taken
        flaws = np.where(sensed.flaws > 0, sensed.flaws, flaws * fresh)
        fix = sensed.states, sensed.states if sensed.odometry is None else sensed.odometry
        if self._tracking:
            flaws[self._jumped(now, fix, sensed.taken, fresh & (flaws == 0))] = (
                StopReason.POSE_JUMPED
            )
        bad, good = flaws > 0, fresh & (flaws == 0)
        if sensed.odometry is not None:
            moved = np.array(correction(self._states, self._odometry, *fix))
            self.corrected = np.fmax(self.corrected, moved * (good & (self._faults == 0)))
        self._odometry = np.where(good[:, None], fix[1], self._odometry)
        self._faults[bad], self._faulted[bad] = flaws[bad], now
        self._states = np.where(good[:, None], sensed.states, self._states)
        self._taken = np.where(good, sensed.taken, self._taken)
        self._faults[good & (now - self._faulted > _PROBATION * bool(self._tracking))] = (
            StopReason.NONE
        )

    def _jumped(self, now: float, fix: _Fix, taken: Floats, fresh: Mask) -> Mask:
        assert self._tracking
        self._reach.advance(now)
        unseen = np.minimum(np.maximum(now - self._taken - OLDEST_POSE, 0.0), 1e9)
        further = self._fleet.drift * unseen + self._tracking.spread
        leapt = fresh & self._too_far(self._anchor, fix[1], self._reach.way + further)
        leapt |= fresh & self._relocalised((self._states, self._odometry), fix)
        jumped = leapt & ~self._settled(now, fix, fresh, leapt)

        # A standing robot keeps its anchor, or its pose could walk off by an error a step. So does
        # a moving one while its pose repeats, as that pose may be an old one.
        driven = (self._reach.way > self._margins.pose_error) | (further > 0)
        current = (fix[1] != self._odometry).any(axis=1) | (self._reach.speed * _JITTER < _ROUNDING)
        anew = fresh & ~jumped & (leapt | np.isnan(self._anchor[:, 0]) | driven & current)
        self._anchor = np.where(anew[:, None], fix[1], self._anchor)
        self._reach.restart(anew, taken - self._undated)
        return jumped

    def _settled(self, now: float, fix: _Fix, fresh: Mask, leapt: Mask) -> Mask:
        """Note where poses have leapt to. Tell which have stayed there for long enough."""
        for row in [row for row in self._jumps if fresh[row] and not leapt[row]]:
            del self._jumps[row]
        settled = np.zeros(len(leapt), dtype=bool)
        for row in leapt.nonzero()[0].tolist():
            claimed, began = self._jumps.pop(row, (fix, now))
            moved = self._too_far(claimed[1], fix[1], self._zeros)
            if (moved | self._relocalised(claimed, fix))[row]:
                claimed, began = fix, now
            settled[row] = now - began >= SETTLING
            if not settled[row]:
                self._jumps[row] = (claimed[0].copy(), claimed[1].copy()), began
        return settled

    def _too_far(self, before: Floats, after: Floats, way: Floats) -> Mask:
        """Tell which robots cannot have made a move, if no motor covered more than a way.

        From NaN, any can.
        """
        fleet, margins = self._fleet, self._margins
        with np.errstate(invalid="ignore", over="ignore"):
            change, way = after - before, way + _ROUNDING
            far: Mask = norm(fleet.position(change)) > way + 2 * margins.pose_error
            if fleet.wheeled.any():
                turn = way / self._half_base + self._heading_play
                far |= fleet.wheeled & (abs(wrap(change[:, 2])) > turn)
        return far & fleet.guarded

    def _relocalised(self, before: _Fix, after: _Fix) -> Mask:
        """Tell which robots localisation has moved by more than a correction."""
        if after[0] is after[1]:
            return self._none > 0
        with np.errstate(invalid="ignore", over="ignore"):
            shift, turn = correction(*before, *after)
            far: Mask = shift > max(_SMALL_SHIFT, 2 * self._margins.pose_error)
            far |= turn > max(_SMALL_TURN, 2 * self._margins.heading_error)
        return far & self._fleet.guarded

    def _range(self, age: Floats) -> Floats:
        """Return how far from its last good pose each robot may come to rest, m."""
        margins, fleet = self._margins, self._fleet
        unnoticed = OLDEST_POSE + _JITTER if self._tracking else 0.0
        way = fleet.stopping(unnoticed + margins.step + margins.overrun)
        return way + fleet.drift * np.minimum(age, 1e9)

    def _reckon(self, lost: Mask) -> Floats:
        """Return the last good states. A robot that brakes by its state gets that reckoned on."""
        blind = (lost & ~self._fleet.wheeled & ~np.isnan(self._states[:, 0])).nonzero()[0].tolist()
        onset = self._states
        if not self._reckoned.keys() >= set(blind):
            oldest, *newer = self._sent  # These had yet to act.
            onset = self._fleet.advance(onset, oldest)
            if tracking := self._tracking:  # A state that froze did not show the earlier ones.
                onset = np.where(tracking.spread[:, None] > 0, tracking.reckoned, onset)
            for commands in newer:
                onset = self._fleet.advance(onset, commands)
        self._reckoned = {row: self._reckoned.get(row, onset[row]) for row in blind}
        return self._blind_states()

    def _blind_states(self) -> Floats:
        states = self._states.copy()
        for row, state in self._reckoned.items():
            place = int(self._fleet.position_size[row])
            states[row, place:] = state[place:]
        return states

    def _hold_near_jumps(self, faults: Indices) -> None:
        """If it was the old pose that was wrong, a robot stands where its pose has jumped to."""
        fleet = self._fleet
        for row, (claimed, _) in self._jumps.items():
            room = self._range(self._zeros) + fleet.radius + self._margins.pose_error
            near = norm(self._states[:, :2] - claimed[0][row, :2]) < room + room[row]
            faults[(faults == 0) & near] = StopReason.ROBOT_NEAR
