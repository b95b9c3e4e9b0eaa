"""Takes new goals or refuses them, and sees each one to its end."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from safety_auction_core.arrays import Floats, Mask, norm
from safety_auction_core.messages import CheckedPoses, Event, Mode, StopReason
from safety_auction_core.navigation.reachability import GoalValidator
from safety_auction_core.roles.bridge import Bridge
from safety_auction_core.scenario.spec import Scenario
from safety_auction_core.service.goal_handle import (
    CANCELLED,
    FAILED,
    REACHED,
    REPLACED,
    ErrorCode,
    GoalHandle,
    Outcome,
    spelled,
)
from safety_auction_core.service.state_file import StateFile

ACCEPTED, REFUSED, FORGETFUL = "goal_accepted", "goal_refused", "not_remembered"


class Goals:
    """A robot whose goal is dropped is held until it stands, and that place becomes its goal.

    Attributes:
        aims: (N, 3), as `Observation.goals`.
        given: (N, 3), the last goals that were accepted, by which a run is judged.
        halting: (N,), it has no place to stay at yet.
        open: The orders under way, by row.
        refusals: The last refusal, by row.
    """

    def __init__(
        self,
        scenario: Scenario,
        bridge: Bridge,
        memory: StateFile,
        tell: Callable[[int, str, str], object],
    ) -> None:
        self._scenario, self._bridge, self._state_file, self._tell = scenario, bridge, memory, tell
        robots = scenario.robots
        self._gate: GoalValidator | None = None
        self._near = np.array([robot.goal_tolerance / 2 for robot in robots])
        self.aims, self.given = np.full((2, len(robots), 3), np.nan)
        self.halting: Mask = np.array([scenario.awaits_goal(robot) for robot in robots])
        self.open: dict[int, GoalHandle] = {}
        self.refusals: dict[int, Outcome] = {}
        for row, robot in enumerate(robots):
            if (goal := memory.recall(row, "goal")) is None or robot.controller.type != "goal":
                continue
            self.halting[row] = True
            if goal:
                tell(row, FAILED, f"goal {goal} failed: the bridge was restarted")
                self._note(row, "")
            if robot.goal:
                text = f"it stands, as a new goal has replaced the scenario's ({memory.file})"
                tell(row, "route_dropped", text)

    def prepare(self) -> GoalValidator:
        """Do now what would hold up the step of the first goal."""
        robots = [robot for robot in self._scenario.robots if robot.controller.type == "goal"]
        self._gate = self._gate or GoalValidator(self._scenario, robots)
        return self._gate

    def order(
        self, t: float, row: int, frame: str, goal: Floats, here: Floats
    ) -> GoalHandle | None:
        """Take x, y and a heading, NaN for any. Return None if that is refused."""
        robot = self._scenario.robots[row]
        if refusal := self._refusal(row, frame, goal, here):
            code, why = refusal
            text = f"goal {spelled(goal)} refused: {why}"
            self.refusals[row] = Outcome(kind=REFUSED, code=code, message=text)
            self._tell(row, REFUSED, text)
            return None
        goal = np.array([*goal[:2], goal[2] if robot.model == "differential_drive" else np.nan])
        self.end(row, REPLACED, f"the new one is {spelled(goal)}")
        self.open[row] = GoalHandle(
            robot, self._scenario.radius_of(robot), goal, t, self._bridge.step
        )
        self.aims[row], self.given[row], self.halting[row] = goal, goal, False
        self._note(row, spelled(goal))
        self._tell(row, ACCEPTED, f"goal {spelled(goal)} accepted")
        return self.open[row]

    def end(self, row: int, kind: str, why: str = "", code: ErrorCode = ErrorCode.UNKNOWN) -> None:
        if order := self.open.pop(row, None):
            self.halting[row] = kind in (FAILED, CANCELLED)
            text = f"goal {spelled(order.goal)} {kind.removeprefix('goal_')}"
            if why:
                text += f": {why}"
            self._tell(row, kind, text)
            self._note(row, "")
            order.ended(Outcome(kind=kind, code=code, message=text))

    def hear(self, event: Event) -> None:
        """Take the auctioneer's news."""
        for row, order in list(self.open.items()):
            named = self._scenario.robots[row].name in event.robots
            if event.kind == "no_solution" and named and event.t > order.t:
                self.end(row, FAILED, event.message, ErrorCode.NO_VALID_PATH)

    def review(self, t: float, reading: CheckedPoses, places: Floats, still: Mask) -> None:
        """Take the poses as they were read, with NaN for those that have not come."""
        bridge, good = self._bridge, reading.faults == 0
        shut_out = bridge.stances == Mode.SHUT_OUT.value  # It waits for an area to open.
        for row, order in list(self.open.items()):
            if good[row] and order.reached(places[row], reading.states[row]):
                self.end(row, REACHED, code=ErrorCode.NONE)
            elif bridge.stances[row] == Mode.CUT_OFF.value and bridge.answered[row] > order.step:
                why = "an obstacle or a pinned robot blocks every path"
                self.end(row, FAILED, why, ErrorCode.NO_VALID_PATH)
            elif order.stalled(t, np.nan_to_num(places[row]), bridge.emergency or shut_out[row]):
                fault = f" ({StopReason(reading.faults[row]).words})" * (not good[row])
                why = f"it has got no further for {order.patience:.0f} s{fault}"
                self.end(row, FAILED, why, ErrorCode.FAILED_TO_MAKE_PROGRESS)
        for row in (
            ((reading.faults == StopReason.POSE_JUMPED.value) | bridge.emergency)
            .nonzero()[0]
            .tolist()
        ):
            # One that is relocalised, or carried off, must not drive back to where it was.
            self.halting[row] |= row not in self.open and not np.isnan(self.aims[row, 0])
        if np.count_nonzero(self.halting):
            standing = self.halting & still & good & (not bridge.emergency)
            off = norm(places - self.aims[:, :2])
            moved = (standing & (off > self._near)) | (self.halting & np.isnan(self.aims[:, 0]))
            self.aims[moved, :2], self.aims[self.halting, 2] = places[moved], np.nan
            self.halting &= ~standing | bridge.absent  # An absent one may yet be carried off.

    def _refusal(
        self, row: int, frame: str, goal: Floats, here: Floats
    ) -> tuple[ErrorCode, str] | None:
        robot, wanted = self._scenario.robots[row], self._scenario.frame.lstrip("/")
        if robot.controller.type != "goal":
            return ErrorCode.UNKNOWN, "only a robot with the `goal` controller takes goals"
        if self._bridge.absent[row]:
            return ErrorCode.UNKNOWN, "the robot has not joined"
        if not abs(goal[:2]).max() < 1e9 or math.isinf(goal[2]):
            return ErrorCode.UNKNOWN, "a number in it is not finite, or is beyond 1e9"
        if frame.lstrip("/") != wanted:
            return ErrorCode.TF_ERROR, f"it is in frame {frame!r}, not {wanted!r}"
        if why := self.prepare().refusal(robot, here, goal[:2]):
            return ErrorCode.NO_VALID_PATH, why
        return None

    def _note(self, row: int, goal: str) -> None:
        if self._scenario.service and (trouble := self._state_file.note(row, "goal", goal)):
            self._tell(row, FORGETFUL, f"its goal has changed, but {trouble}")
