"""The bridge's answers to requests, and what follows from them for each step."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from safety_auction_core.arrays import Floats, Mask
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.messages import CheckedPoses, Event, Observation, StopReason
from safety_auction_core.monitor.poses import PoseMonitor
from safety_auction_core.roles.bridge import Bridge
from safety_auction_core.scenario.spec import Scenario
from safety_auction_core.service.closed_areas import ClosedAreas
from safety_auction_core.service.external_paths import ExternalPaths
from safety_auction_core.service.goal_handle import CANCELLED, GoalHandle
from safety_auction_core.service.goals import FORGETFUL, Goals
from safety_auction_core.service.stacks import Stacks
from safety_auction_core.service.standstill import Standstill
from safety_auction_core.service.state_file import StateFile


class FleetService:
    """Each `reading` is a fresh one from the pose monitor.

    Attributes:
        absent: (N,), or None while all are present.
        places: (N, 2), as of the last step; NaN before a robot's first pose.
        events: What the user must be told, for the owner to drain.
    """

    def __init__(
        self,
        scenario: Scenario,
        bridge: Bridge,
        monitor: PoseMonitor,
        file: Path | None = None,
        closed_file: Path | None = None,
    ) -> None:
        """`file` keeps the goals and who is present over a restart, and `closed_file` the areas."""
        self._scenario, self._bridge, self._monitor = scenario, bridge, monitor
        self._fleet, self._state_file = Fleet(scenario), StateFile(scenario, file)
        self._standstill, self._t = Standstill(scenario), 0.0
        self.events: list[Event] = []
        self.absent: Mask | None = None
        self.places = np.full((self._fleet.size, 2), np.nan)
        self.goals = Goals(scenario, bridge, self._state_file, self._tell)
        self.closed_areas = ClosedAreas(scenario, self.tell, closed_file)
        self.external_paths = ExternalPaths(scenario)
        self.stacks = Stacks(scenario, bridge, self.external_paths)
        for row, robot in enumerate(scenario.robots):
            recalled = self._state_file.recall(row, "present")
            self._set(row, present := robot.present if recalled is None else recalled)
            if present != robot.present:
                kind, undo = ("joined", "leave") if present else ("left", "join")
                kept = self._state_file.file
                text = f"it had {kind} before this start ({kept}): {undo} undoes it"
                self._tell(row, kind, text)

    def review(self, now: float, t: float, reading: CheckedPoses) -> None:
        """Begin a step."""
        self._t, self.places = t, self._fleet.position(reading.states)[:, :2]
        self._standstill.update(now, self.places, self._bridge.guard.previous)
        self.goals.review(t, reading, self.places, self._standstill.still)
        self.stacks.review(t, reading)

    def view(self, reading: CheckedPoses) -> CheckedPoses:
        """Return what the bridge goes by. Absent and halting robots are held."""
        if np.count_nonzero(self.goals.halting):
            # One that has had no goal only waits for its poses to show where it stands.
            why = np.where(
                np.isnan(self.goals.given[:, 0]),
                StopReason.WAITING_FOR_POSES,
                StopReason.GOAL_DROPPED,
            )
            halting = self.goals.halting & (reading.faults == 0)
            reading = replace(reading, faults=np.where(halting, why, reading.faults))
        if (absent := self.absent) is None:
            return reading
        states = np.where(absent[:, None] & np.isnan(reading.states), 0.0, reading.states)
        faults, spread = (
            np.where(absent, StopReason.ABSENT, reading.faults),
            reading.spread * ~absent,
        )
        return replace(reading, states=states, faults=faults, spread=spread, absent=absent)

    def complete(self, seen: Observation) -> Observation:
        """Add the goals, and what the other stacks have said."""
        stacks = self.stacks
        goals = np.where(np.isnan(stacks.homes), self.goals.aims, stacks.homes)
        return replace(
            seen,
            goals=None if np.isnan(goals[:, 0]).all() else goals,
            paths=stacks.paths,
            navigating=stacks.navigating.copy() if stacks.navigating.any() else None,
        )

    def order(self, row: int, frame: str, goal: Floats) -> GoalHandle | None:
        return self.goals.order(self._t, row, frame, goal, self.places[row])

    def hold(self, stop: bool) -> None:
        """Set the emergency stop, or lift it. Lifting it also forgives `not_following`."""
        self._bridge.emergency = stop
        if not stop:
            self._monitor.resume()

    def tell(self, kind: str, text: str) -> None:
        """Report an event of the whole fleet."""
        self.events.append(Event(self._t, kind, text))

    def join(self, row: int, reading: CheckedPoses) -> tuple[bool, str]:
        """Return whether the robot is now present, and a word on that."""
        if not self._bridge.absent[row]:
            return True, "it is present already"
        self._set(row, True)
        why = self._shut_out(row, reading) or self._state_file.note(row, "present", True, sync=True)
        if why:
            self._set(row, False)
            return False, self._tell(row, "join_refused", f"it cannot join: {why}")
        return True, self._tell(row, "joined", "it has joined")

    def leave(self, row: int) -> tuple[bool, str]:
        """Return whether the robot is now absent, and a word on that."""
        if self._bridge.absent[row]:
            return True, "it is absent already"
        if self._scenario.safety.functions:
            return False, self._tell(row, "leave_refused", "safety.functions need all robots")
        if not self._standstill.still[row] or abs(self._bridge.guard.previous[row]).max() > 1e-3:
            return False, self._tell(row, "leave_refused", "it cannot leave while it moves")
        self.goals.end(row, CANCELLED, "the robot has left")
        self.goals.halting[row] |= not np.isnan(self.goals.aims[row, 0])
        self.external_paths.paths.pop(row, None)
        self._set(row, False)
        if trouble := self._state_file.note(row, "present", False):
            self._tell(row, FORGETFUL, f"it leaves, but {trouble}")
        return True, self._tell(row, "left", "it has left, and the others no longer avoid it")

    def _shut_out(self, row: int, reading: CheckedPoses) -> str | None:
        # One that hears no commands may join: it is held, and the others must keep off it.
        if (fault := reading.faults[row]) not in (StopReason.NONE, StopReason.NO_COMMAND):
            return f"it needs a good pose ({StopReason(fault).words})"
        if not self._standstill.still[row]:
            return "it must stand still"
        if np.isnan((seen := self.view(reading)).states).any():
            return "a robot that is present has no pose yet"
        gap = self._bridge.guard.shut_out(self._t, seen, row)
        return gap and f"there is no safe room between {gap}"

    def _set(self, row: int, present: bool) -> None:
        absent = self._bridge.absent.copy()
        absent[row] = not present
        self._bridge.absent = absent
        self.absent = self._monitor.absent = absent if absent.any() else None

    def _tell(self, row: int, kind: str, text: str) -> str:
        name = self._scenario.robots[row].name
        self.events.append(Event(self._t, kind, f"{name}: {text}", (name,)))
        return text
