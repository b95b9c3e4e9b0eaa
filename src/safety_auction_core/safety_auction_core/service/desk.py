"""The bridge's answers to requests, and what follows from them for each step."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from safety_auction_core.arrays import Floats, Mask
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.roles.relay import Relay
from safety_auction_core.scenario.spec import Scenario
from safety_auction_core.service.courses import Courses
from safety_auction_core.service.goals import FORGETFUL, Goals
from safety_auction_core.service.memory import Memory
from safety_auction_core.service.orders import CANCELLED, Order
from safety_auction_core.service.stillness import Stillness
from safety_auction_core.values import Event, Observation, Reading, Stop
from safety_auction_core.watch.poses import PoseWatch


class Desk:
    """Each `reading` is a fresh one from the watch over poses.

    Attributes:
        absent: (N,), or None while all are present.
        places: (N, 2), as of the last step; NaN before a robot's first pose.
        events: What the user must be told, for the owner to drain.
    """

    def __init__(
        self, scenario: Scenario, relay: Relay, watch: PoseWatch, file: Path | None = None
    ) -> None:
        self._scenario, self._relay, self._watch = scenario, relay, watch
        self._fleet, self._memory = Fleet(scenario), Memory(scenario, file)
        self._stillness, self._t = Stillness(scenario), 0.0
        self.events: list[Event] = []
        self.absent: Mask | None = None
        self.places = np.full((self._fleet.size, 2), np.nan)
        self.goals = Goals(scenario, relay, self._memory, self._tell)
        self.courses = Courses(scenario)
        for row, robot in enumerate(scenario.robots):
            recalled = self._memory.recall(row, "present")
            self._set(row, present := robot.present if recalled is None else recalled)
            if present != robot.present:
                kind, undo = ("joined", "leave") if present else ("left", "join")
                text = f"it had {kind} before this start ({self._memory.file}): {undo} undoes it"
                self._tell(row, kind, text)

    def review(self, now: float, t: float, reading: Reading) -> None:
        """Begin a step."""
        self._t, self.places = t, self._fleet.position(reading.states)[:, :2]
        self._stillness.watch(now, self.places, self._relay.guard.previous)
        self.goals.review(t, reading, self.places, self._stillness.still)

    def view(self, reading: Reading) -> Reading:
        """Return what the relay goes by. Absent and halting robots are held."""
        if np.count_nonzero(self.goals.halting):
            # One that has had no goal only waits for its poses to show where it stands.
            why = np.where(
                np.isnan(self.goals.given[:, 0]), Stop.WAITING_FOR_POSES, Stop.GOAL_DROPPED
            )
            halting = self.goals.halting & (reading.faults == 0)
            reading = replace(reading, faults=np.where(halting, why, reading.faults))
        if (absent := self.absent) is None:
            return reading
        states = np.where(absent[:, None] & np.isnan(reading.states), 0.0, reading.states)
        faults, spread = np.where(absent, Stop.ABSENT, reading.faults), reading.spread * ~absent
        return replace(reading, states=states, faults=faults, spread=spread, absent=absent)

    def complete(self, seen: Observation) -> Observation:
        """Add the goals and the paths."""
        aims, paths = self.goals.aims, self.courses.paths
        goals = None if np.isnan(aims[:, 0]).all() else aims.copy()
        present = {row: path for row, path in paths.items() if not self._relay.absent[row]}
        return replace(seen, goals=goals, paths=present)

    def order(self, row: int, frame: str, goal: Floats) -> Order | None:
        return self.goals.order(self._t, row, frame, goal, self.places[row])

    def join(self, row: int, reading: Reading) -> tuple[bool, str]:
        """Return whether the robot is now present, and a word on that."""
        if not self._relay.absent[row]:
            return True, "it is present already"
        self._set(row, True)
        why = self._shut_out(row, reading) or self._memory.note(row, "present", True, sync=True)
        if why:
            self._set(row, False)
            return False, self._tell(row, "join_refused", f"it cannot join: {why}")
        return True, self._tell(row, "joined", "it has joined")

    def leave(self, row: int) -> tuple[bool, str]:
        """Return whether the robot is now absent, and a word on that."""
        if self._relay.absent[row]:
            return True, "it is absent already"
        if self._scenario.safety.functions:
            return False, self._tell(row, "leave_refused", "safety.functions need all robots")
        if not self._stillness.still[row] or abs(self._relay.guard.previous[row]).max() > 1e-3:
            return False, self._tell(row, "leave_refused", "it cannot leave while it moves")
        self.goals.end(row, CANCELLED, "the robot has left")
        self.goals.halting[row] |= not np.isnan(self.goals.aims[row, 0])
        self.courses.paths.pop(row, None)
        self._set(row, False)
        if trouble := self._memory.note(row, "present", False):
            self._tell(row, FORGETFUL, f"it leaves, but {trouble}")
        return True, self._tell(row, "left", "it has left, and the others no longer avoid it")

    def _shut_out(self, row: int, reading: Reading) -> str | None:
        # One that hears no commands may join: it is held, and the others must keep off it.
        if (fault := reading.faults[row]) not in (Stop.NONE, Stop.NO_COMMAND):
            return f"it needs a good pose ({Stop(fault).words})"
        if not self._stillness.still[row]:
            return "it must stand still"
        if np.isnan((seen := self.view(reading)).states).any():
            return "a robot that is present has no pose yet"
        gap = self._relay.guard.shut_out(self._t, seen, row)
        return gap and f"there is no safe room between {gap}"

    def _set(self, row: int, present: bool) -> None:
        absent = self._relay.absent.copy()
        absent[row] = not present
        self._relay.absent = absent
        self.absent = self._watch.absent = absent if absent.any() else None

    def _tell(self, row: int, kind: str, text: str) -> str:
        name = self._scenario.robots[row].name
        self.events.append(Event(self._t, kind, f"{name}: {text}", (name,)))
        return text
