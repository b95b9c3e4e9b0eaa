"""A simulated fleet that keeps to the wall clock, and takes the live page's commands."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

from safety_auction_core.backends.backend import Backend
from safety_auction_core.control import Control
from safety_auction_core.floor.site import closure_of_boxes
from safety_auction_core.live import commands
from safety_auction_core.live.channel import Channel
from safety_auction_core.live.desk import Desk
from safety_auction_core.messages import Record
from safety_auction_core.runs.console import Console
from safety_auction_core.runs.rotation import Rotation
from safety_auction_core.runs.run import FAILED, INTERRUPTED, Run
from safety_auction_core.runs.step_time import StepTime, processor_time
from safety_auction_core.runs.timing import Timing
from safety_auction_core.scenario.margins import with_margins
from safety_auction_core.scenario.spec import Allocator, Bidding, Scenario
from safety_auction_core.service.requests import FleetService

_NAP = 0.05  # s. Within a long step, commands and Ctrl-C are looked for so often.
_FAR_BEHIND = 5.0  # s lost to the wall clock, at which the user is told.


def as_served(scenario: Scenario) -> Scenario:
    """Return a scenario that goes on after the last arrival, if any robot can take a new goal."""
    robots = tuple(replace(robot, present=True) for robot in scenario.robots)
    endless = any(robot.controller.type == "goal" for robot in robots)
    return replace(scenario, robots=robots, time_limit=None if endless else scenario.time_limit)


class RealTimeRun:
    """One run. A machine that is too slow for it slows its clock down, and skips no step.

    Attributes:
        ended_by: The page's command that ended the run, if one did.
    """

    def __init__(
        self,
        scenario: Scenario,
        allocator: Allocator,
        bidding: Bidding,
        backend: Backend,
        channel: Channel,
        folder: Path,
    ) -> None:
        began = processor_time()
        self._scenario = margined = with_margins(scenario)
        self._backend = backend
        control = Control.of(margined, allocator, bidding, bool(margined.safety.pose_error))
        self._service = service = FleetService(margined, control.bridge, control.monitor)
        self._control = replace(control, service=service)
        service.goals.prepare()
        service.closed_areas.follow(lambda boxes: control.take_closure(closure_of_boxes(boxes)))
        recorder = Rotation(folder, scenario, False, lambda: self._run.summary() | self._times())
        self._desk = Desk(
            channel, margined, control.bridge, service, service.hold, lambda: self._run.score()
        )
        logs = [recorder, Console(scenario, brief=True), self._desk]
        self._run: Run = Run(margined, logs, allocator=allocator, bidding=bidding)
        self._timing = Timing(scenario.step, paced=False)
        self._step_time = StepTime(processor_time() - began)
        self.ended_by: commands.Command | None = None

    def run(self, interrupted: Callable[[], bool]) -> dict[str, Any]:
        """Run until the end, Ctrl-C or a page's command. Return the summary."""
        ending = FAILED
        try:
            ending = self._loop(interrupted)
        finally:
            self._run.facts |= self._times()
            summary = self._run.close(ending, self._backend.close())
        return summary

    def _loop(self, interrupted: Callable[[], bool]) -> str:
        period, due, lost = self._scenario.step, time.monotonic(), 0.0
        for step in count():
            t, truth, began = step * period, self._backend.truth, time.monotonic()
            self._take_commands()
            if ending := self._run.look(t, truth, self._service.goals.given):
                return ending
            if interrupted() or self.ended_by:
                break
            self._step(t)
            self._timing.count(began, now := time.monotonic(), answered=True)

            behind = max(now - due - 2 * period, 0.0)  # It makes up for one late step at most.
            due += period + behind
            if lost < _FAR_BEHIND <= (lost := lost + behind):
                advice = "so the fleet runs slower than real time; a longer `step` would help"
                print(f"warning: steps take longer than {period:g} s, {advice}", file=sys.stderr)
            while (left := due - time.monotonic()) > _NAP and not (interrupted() or self.ended_by):
                time.sleep(_NAP)
                self._take_commands()
            time.sleep(min(max(left, 0.0), _NAP))
        return INTERRUPTED

    def _step(self, t: float) -> None:
        backend = self._backend
        truth, states, began = backend.truth, backend.read(), processor_time()
        made = self._control.drive(t, states)
        self._step_time.count(processor_time() - began)
        self._run.tell(made.settlements, made.events)
        applied = backend.apply(made.commands)
        self._run.record(Record(t, truth, applied, made.nominal, made.stops, made.account))

    def _take_commands(self) -> None:
        for command in self._desk.take_commands():
            if isinstance(command, commands.Restart | commands.Edit):
                self.ended_by = command

    def _times(self) -> dict[str, Any]:
        return self._timing.summary() | {"step_time": self._step_time.summary()}
