"""The bridge's role: it tells the auctioneer what it sees, and guards what the agents answer."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from safety_auction_core.arrays import Floats, Indices, Mask, garbled
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.messages import (
    Allocation,
    CheckedPoses,
    Mode,
    Observation,
    Reply,
    ShareLog,
    StopReason,
)
from safety_auction_core.safety.guard.guard import Guard
from safety_auction_core.scenario.spec import Scenario

_PATIENCE = 0.25  # s from sending an observation to the last use of what answers it.
_STEPS_KEPT = 1024


class Bridge:
    """Keeps each agent's latest answer, and stops a robot whose answer is stale or unsound.

    Each `now` is on a steady clock, s. Answers go stale only in real time.

    Attributes:
        step: The step that is being answered.
        emergency: Holds every robot while it is set.
        nominal: (N, m), the latest that each agent reported.
        trips, legs: (N,), likewise. An agent that restarts carries on from here.
        stances, answered: (N,), likewise, and the step that those answered.
        absent: Robots that are not waited for.
        without_goal: (N,), its stack has no goal, so that its silence is no fault.
        falling_silent: (N,), its goal has just ended, so a nominal of zero counts as silence.
        planning: (N,), its goal has just begun, so it may stay idle until its first nominal.
        idle: (N,), its stack is silent, and that is no fault.
        making_way: (N,), it is idle, and may move for another robot's sake or to go back.
        watched: The robots whose planned routes the auctioneer is asked for.
    """

    def __init__(self, scenario: Scenario, real_time: bool) -> None:
        fleet = Fleet(scenario)
        self._fleet = fleet
        self.guard = Guard(scenario, fleet)
        self._patience = max(_PATIENCE, 2.5 * scenario.step) if real_time else np.inf
        self.step = 0
        self.emergency = False
        self.nominal, self._commands = np.zeros((2, fleet.size, fleet.input_size))
        self.trips, self.legs, self.stances = np.zeros((3, fleet.size), dtype=np.int64)
        self._sent = np.zeros(_STEPS_KEPT)
        self.answered: Indices = np.full(fleet.size, -1)
        self._reported: Indices = np.zeros(fleet.size, dtype=np.int64)
        self._allocation: Allocation | None = None
        self.absent: Mask = np.zeros(fleet.size, dtype=bool)
        self.without_goal: Mask = np.zeros(fleet.size, dtype=bool)
        self.falling_silent: Mask = np.zeros(fleet.size, dtype=bool)
        self.planning: Mask = np.zeros(fleet.size, dtype=bool)
        self.idle: Mask = np.zeros(fleet.size, dtype=bool)
        self.making_way: Mask = np.zeros(fleet.size, dtype=bool)
        self.watched: tuple[int, ...] = ()

    @property
    def allocated(self) -> bool:
        return self._allocation is not None and self._allocation.step == self.step

    @property
    def in_traffic(self) -> Mask:
        """The robots that the plan leads or that are in a conflict, by the latest allocation."""
        if not self._allocation:
            return np.zeros(self._fleet.size, dtype=bool)
        return self._allocation.shares.led | (self._allocation.account.conflict >= 0)

    @property
    def unanswered(self) -> Indices:
        """The robots whose agents have not answered this step."""
        return np.nonzero((self.answered != self.step) & ~self.absent)[0]

    def observation(self, now: float, t: float, poses: CheckedPoses) -> Observation:
        self._sent[self.step % _STEPS_KEPT] = now
        return Observation(
            step=self.step,
            t=t,
            states=poses.states,
            previous=self.guard.previous,
            nominal=self.nominal.copy(),
            held=self._faults(now, poses) > 0,
            spread=poses.spread,
            stances=self.stances * ~self.absent,
            legs=self.legs.copy(),
            absent=poses.absent,
            watched=self.watched,
        )

    def take_allocation(self, allocation: Allocation) -> None:
        if (self._allocation.step if self._allocation else -1) <= allocation.step <= self.step:
            self._allocation = allocation

    def take_reply(
        self,
        row: int,
        step: int,
        command: Sequence[float],
        nominal: Sequence[float],
        trip: int,
        silent: bool,
        leg: int = 0,
        stance: int = Mode.DRIVING,
    ) -> None:
        """Take an agent's answer to a step. `silent` says that its stack sends no nominal."""
        if not self.answered[row] <= step <= self.step:
            return
        self.answered[row], self.trips[row] = step, max(trip, self.trips[row])
        self.legs[row], self.stances[row] = max(leg, self.legs[row]), stance
        width = len(command)
        sound = len(nominal) == width and 0 < width <= self._fleet.input_size
        sound = sound and all(abs(value) < 1e9 for value in (*command, *nominal))
        silent = silent or (self.falling_silent[row] and not any(nominal))
        stays_idle = self.idle[row] and self.planning[row]
        self.idle[row] = idle = silent and (self.without_goal[row] or stays_idle)
        fault = StopReason.NO_NOMINAL if silent and not idle else StopReason.NONE
        self._reported[row] = fault if sound else StopReason.BAD_COMMAND
        self._commands[row] = self.nominal[row] = 0.0
        movable = self.without_goal[row] and self._fleet.robots[row].makes_way_when_idle
        self.making_way[row] = idle and movable and (any(nominal) or self._is_asked_to_move(row))
        if idle and not movable:
            self.stances[row] = Mode.PINNED
        if sound and not self.absent[row] and (self.making_way[row] or not idle):
            self._commands[row, :width], self.nominal[row, :width] = command, nominal

    def take_replies(self, reply: Reply, legs: Indices) -> None:
        """Take all agents' answers to this step at once, as one process can give them."""
        self.answered.fill(self.step)
        self.legs, self.stances = legs, reply.stances
        self._commands, self.nominal = reply.commands, reply.nominal
        self._reported.fill(StopReason.NONE.value)
        for answers in (reply.commands, reply.nominal):
            if len(unsound := garbled(answers)):
                self._reported[unsound] = StopReason.BAD_COMMAND
                self.nominal = self.nominal.copy()
                self.nominal[unsound] = 0.0

    def hold(self, poses: CheckedPoses) -> Floats:
        """Return the commands for a fleet that may not start yet."""
        return self._fleet.brake(np.nan_to_num(poses.states), self.guard.previous)

    def decide(
        self, now: float, t: float, poses: CheckedPoses
    ) -> tuple[Floats, Indices, ShareLog | None]:
        """End the step. Return the guarded commands, a reason to stop each robot, and the account.

        Args:
            t: The run's time at which the commands go out.
        """
        if np.count_nonzero(faults := self._faults(now, poses)):
            poses = replace(poses, faults=faults)
        commands, stops = self.guard(t, poses, self._commands)
        account = self._allocation.account if self._allocation and self.allocated else None
        self.step += 1
        return commands, stops, account

    def _is_asked_to_move(self, row: int) -> bool:
        """Tell whether the plan leads a robot, or it is in conflict with one that is on its way.

        The CBF would also move a robot that is only parked too near a wall, such as at its charger.
        """
        if not self._allocation:
            return False
        led, conflict = self._allocation.shares.led, self._allocation.account.conflict
        going = led | self.nominal.any(axis=1)
        return bool(led[row] or (conflict[row] >= 0 and going[conflict == conflict[row]].any()))

    def _faults(self, now: float, poses: CheckedPoses) -> Indices:
        if self.emergency:
            return np.where(self.absent, StopReason.ABSENT.value, StopReason.EMERGENCY_STOP.value)
        faults = self._reported
        if self._patience < np.inf:
            faults = np.where(self._expired(now, self.answered), StopReason.NO_COMMAND, faults)
            if self._expired(now, np.array([self._allocation.step if self._allocation else -1]))[0]:
                faults[:] = StopReason.NO_AUCTIONEER
        return np.where(poses.faults > 0, poses.faults, faults)

    def _expired(self, now: float, steps: Indices) -> Mask:
        forgotten = (steps < 0) | (self.step - steps >= _STEPS_KEPT)
        return forgotten | (now - self._sent[steps % _STEPS_KEPT] > self._patience)
