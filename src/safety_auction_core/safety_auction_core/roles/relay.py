"""The bridge's decisions when its peers are other processes: whose word is fresh, and who stops."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from safety_auction_core.arrays import Floats, Indices, Mask
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.safety.guard.guard import Guard
from safety_auction_core.scenario.spec import Scenario
from safety_auction_core.values import Account, Observation, Plan, Reading, Stance, Stop

_PATIENCE = 0.25  # s from sending an observation to the last use of what answers it.
_STEPS_KEPT = 1024


class Relay:
    """Times are on a steady clock, s.

    Attributes:
        step: The step that is being answered.
        emergency: Holds every robot while it is set.
        nominal: (N, m), the latest that each agent reported.
        trips, legs: (N,), likewise. An agent that restarts carries on from here.
        stances, answered: (N,), likewise, and the step that those answered.
        absent: Robots that are not waited for.
    """

    def __init__(self, scenario: Scenario, real_time: bool) -> None:
        self._fleet = fleet = Fleet(scenario)
        self.guard = Guard(scenario, fleet)
        self._patience = max(_PATIENCE, 2.5 * scenario.step) if real_time else np.inf
        self.step, self.emergency = 0, False
        self.nominal, self._commands = np.zeros((2, fleet.size, fleet.input_size))
        self.trips, self.legs, self.stances = np.zeros((3, fleet.size), dtype=np.int64)
        self._sent = np.zeros(_STEPS_KEPT)
        self.answered: Indices = np.full(fleet.size, -1)
        self._reported: Indices = np.zeros(fleet.size, dtype=np.int64)
        self._plan: Plan | None = None
        self.absent: Mask = np.zeros(fleet.size, dtype=bool)

    @property
    def planned(self) -> bool:
        return self._plan is not None and self._plan.step == self.step

    @property
    def unanswered(self) -> Indices:
        """The robots whose agents have not answered this step."""
        return np.nonzero((self.answered != self.step) & ~self.absent)[0]

    def observation(self, now: float, t: float, reading: Reading) -> Observation:
        self._sent[self.step % _STEPS_KEPT] = now
        held = self._faults(now, reading) > 0
        previous, nominal = self.guard.previous, self.nominal.copy()
        stances = self.stances * ~self.absent
        return Observation(
            self.step,
            t,
            reading.states,
            previous,
            nominal,
            held,
            reading.spread,
            stances,
            self.legs.copy(),
            absent=reading.absent,
        )

    def take_plan(self, plan: Plan) -> None:
        if (self._plan.step if self._plan else -1) <= plan.step <= self.step:
            self._plan = plan

    def take_reply(
        self,
        row: int,
        step: int,
        command: Sequence[float],
        nominal: Sequence[float],
        trip: int,
        idle: bool,
        leg: int = 0,
        stance: int = Stance.DRIVING,
    ) -> None:
        """Take an agent's answer to a step. `idle` says that it has no nominal to follow."""
        if not self.answered[row] <= step <= self.step:
            return
        self.answered[row], self.trips[row] = step, max(trip, self.trips[row])
        self.legs[row], self.stances[row] = max(leg, self.legs[row]), stance
        width = len(command)
        sound = len(nominal) == width and 0 < width <= self._fleet.input_size
        sound = sound and all(abs(value) < 1e9 for value in (*command, *nominal))
        self._reported[row] = Stop.BAD_COMMAND if not sound else Stop.NO_NOMINAL if idle else 0
        self._commands[row] = self.nominal[row] = 0.0
        if sound and not self.absent[row]:
            self._commands[row, :width], self.nominal[row, :width] = command, nominal

    def decide(
        self, now: float, t: float, reading: Reading
    ) -> tuple[Floats, Indices, Account | None]:
        """End the step. Return the guarded commands, a Stop for each robot, and the account.

        Args:
            t: The run's time at which the commands go out.
        """
        faults = self._faults(now, reading)
        commands, stops = self.guard(t, replace(reading, faults=faults), self._commands)
        account = self._plan.account if self._plan and self.planned else None
        self.step += 1
        return commands, stops, account

    def _faults(self, now: float, reading: Reading) -> Indices:
        if self.emergency:
            return np.where(self.absent, Stop.ABSENT.value, Stop.EMERGENCY_STOP.value)
        faults = self._reported
        if self._patience < np.inf:
            faults = np.where(self._expired(now, self.answered), Stop.NO_COMMAND, faults)
            if self._expired(now, np.array([self._plan.step if self._plan else -1]))[0]:
                faults[:] = Stop.NO_AUCTIONEER
        return np.where(reading.faults > 0, reading.faults, faults)

    def _expired(self, now: float, steps: Indices) -> Mask:
        forgotten = (steps < 0) | (self.step - steps >= _STEPS_KEPT)
        return forgotten | (now - self._sent[steps % _STEPS_KEPT] > self._patience)
