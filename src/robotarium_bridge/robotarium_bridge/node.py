"""The ROS shell around the core's guard and a backend. It also keeps the clock and the log.

A step begins when the observation goes out. It ends when every agent has answered or, in real time,
when the next one is due.
"""

from __future__ import annotations

import math
import sys
import time
from functools import partial
from typing import Any

import numpy as np

from robotarium_bridge.advice import Advice, missing_poses
from robotarium_bridge.bodies import Bodies
from robotarium_bridge.closures import serve_closures
from robotarium_bridge.diagnostics import Diagnostics
from robotarium_bridge.emergency import serve_emergency_stop
from robotarium_bridge.grid import publish_map
from robotarium_bridge.markers import Markers
from robotarium_bridge.plants import Plant, Simulated
from robotarium_bridge.requests import Requests
from robotarium_bridge.robots import Robots
from robotarium_bridge.web import Web
from safety_auction_core.arrays import Floats
from safety_auction_core.baseline.solo import SoloBaseline
from safety_auction_core.messages import CheckedPoses, Event, Record, drain, listed
from safety_auction_core.roles.bridge import Bridge
from safety_auction_core.runs.console import Console
from safety_auction_core.runs.recorder import Recorder, free_folder
from safety_auction_core.runs.rotation import Rotation
from safety_auction_core.runs.run import FAILED, INTERRUPTED, Run, succeeded
from safety_auction_core.runs.step_time import StepTime, processor_time
from safety_auction_core.runs.timing import Timing
from safety_auction_core.service.requests import FleetService
from safety_auction_core.shell.files import finish
from safety_auction_msgs import msg
from safety_auction_ros import qos, topics, wire
from safety_auction_ros.node import FleetNode, spin

_SEND_AGAIN = 0.2  # s, while a step waits.
_SAY_WAITING = 10.0
_GIVE_UP = 180.0  # In lockstep.


class BridgeNode(FleetNode):
    def __init__(self) -> None:
        began = processor_time()
        super().__init__("bridge")
        scenario, self._physical = self.scenario, self.backend == "topics"
        self._plant: Plant = Robots(self) if self._physical else Simulated(self.backend, scenario)
        self._bridge, self._wire = Bridge(scenario, self.real_time), wire.Wire(scenario)
        self._timing = Timing(scenario.step, self.real_time)
        self._diagnostics = Diagnostics(self, self._timing)
        self._folder = free_folder(self.setting("out", ""), "run", scenario.service)
        self._plots = self.setting("plots", True)
        facts = {name: self.choice(name) for name in ("allocator", "bidding")}
        kept = [self.kept(name) if self._physical else None for name in ("fleet", "closed_areas")]
        self._service = FleetService(scenario, self._bridge, self._plant.monitor, *kept)
        hold = serve_emergency_stop(self, self._service.hold)
        self._web = Web(self, self._bridge, self._service, hold, lambda: self._run.score())
        where = self._folder, scenario, self._physical
        recorder = Rotation(*where, self._so_far) if scenario.service else Recorder(*where)
        logs = [recorder, Console(scenario), Markers(self), Bodies(self, self._bridge)]
        self._run: Run = Run(scenario, [*logs, *self._web.logs], **facts)
        self._number = time.time_ns()
        self._ending: str | None = None
        self._open = False  # Whether a step is under way.
        self._t, self._start = 0.0, math.inf
        self._began = self._sent = self._said = self.now()

        self._observations = self.create_publisher(msg.Observation, topics.OBSERVATION, qos.LATEST)
        self.create_subscription(msg.Plan, topics.PLAN, self._on_plan, qos.LATEST)
        self.create_subscription(msg.Settlement, topics.AUCTIONS, self._on_news, qos.RECORD)
        self.create_subscription(msg.Event, topics.EVENTS, self._on_news, qos.RECORD)
        for row, space in enumerate(self.spaces):
            topic = topics.under(space, topics.REPLY)
            self.create_subscription(msg.Reply, topic, partial(self._on_reply, row), qos.LATEST)
        with self.without_hurry():
            self._requests = Requests(self, self._service, self._plant, self._run, self._number)
            Advice(self, self._plant, self._service.external_paths, self._show, self._advise)
        publish_map(self)
        guard, areas = self._bridge.guard, self._service.closed_areas
        serve_closures(self, guard, areas, self._requests.tell, self._web.show_mask)
        for sentence in self.assumptions.values():
            print(f"warning: {sentence}", file=sys.stderr, flush=True)
        self._step_time = StepTime(processor_time() - began)
        self._metronome = self.every(scenario.step, self._tick, self.now)

    def finish(self, interrupted: bool) -> int:
        errors, self._open = self._plant.close(), False
        self._requests.close()
        self._run.facts |= self._times()
        ending = self._ending or (INTERRUPTED if interrupted else FAILED)
        delays = None if self._physical or interrupted else SoloBaseline(self.scenario).delays
        summary = self._run.close(ending, errors, delays)
        self._web.close()
        finish(self._folder, self._plots and self._bridge.step > 0 and not interrupted)
        return int(not succeeded(summary))

    def _tick(self) -> None:
        now = self.now()
        # A simulation waits at its first step for every node, and in lockstep at every step.
        if self._open and not (self._physical or (self.real_time and self._bridge.step)):
            self._wait(now)
            return
        if self._open:
            self._end_step()
        self._begin_step(self._metronome.due)

    def _begin_step(self, due: float) -> None:
        now = self.now()
        t = (
            max(now - self._start, 0.0)
            if self._physical
            else self._bridge.step * self.scenario.step
        )
        reading, truth = self._read(now, t)
        if np.isnan(reading.states).any():
            self._wait_for_poses(now, reading)
            return
        self._start, self._began, self._t = min(self._start, now), due, t
        self._ending = self._run.look(t, truth, self._requests.given, reading.absent)
        self.done, self._open = bool(self._ending), not self._ending
        if self._open:
            self._send(now, reading)

    def _end_step(self) -> None:
        now, answered = self.now(), not len(self._bridge.unanswered)
        began = processor_time()
        reading, truth = self._read(now)
        sent = now - self._start if self._physical else self._t  # Simulators move by whole steps.
        commands, stops, account = self._bridge.decide(now, sent, reading)
        self._step_time.count(processor_time() - began)
        applied, self._open = self._plant.apply(commands, stops), False
        if self._bridge.step > 1:
            self._timing.count(self._began, self.now(), answered)
        ages = self._plant.ages(self._start + self._t)
        record = Record(
            self._t, truth, applied, self._bridge.nominal, stops, account, ages, reading.notes
        )
        if not (self.real_time or self._bridge.emergency):  # Or a stop would use up the run.
            self._begin_step(self.now())  # First, so that the log is written meanwhile.
        self._run.tell(events=drain(self._bridge.guard.events))
        self._run.record(record)
        self._diagnostics.update(stops, reading.notes)

    def _read(self, now: float, begins: float | None = None) -> tuple[CheckedPoses, Floats]:
        """Take the `t` of a step that `begins`."""
        reading, truth = self._plant.read(now)
        if begins is not None:
            self._requests.review(now if self._physical else begins, begins, reading)
        reading = self._service.view(reading)
        return reading, reading.states if self._physical else truth

    def _so_far(self) -> dict[str, Any]:
        return self._run.summary() | self._times()

    def _times(self) -> dict[str, Any]:
        return self._timing.summary() | {"step_time": self._step_time.summary()}

    def _send(self, now: float, reading: CheckedPoses) -> None:
        self._sent, seen = (
            now,
            self._service.complete(self._bridge.observation(now, self._t, reading)),
        )
        self._observations.publish(
            self._wire.from_observation(self._number, seen, self._bridge.trips)
        )

    def _on_plan(self, message: msg.Plan) -> None:
        try:
            if message.run == self._number:
                self._bridge.take_allocation(self._wire.to_plan(message))
        except ValueError as error:
            self.complain(f"plan ignored: {error}")
        self._end_if_answered()

    def _on_reply(self, row: int, reply: msg.Reply) -> None:
        if reply.run == self._number:
            command, nominal = reply.command, reply.nominal
            self._bridge.take_reply(
                row, reply.step, command, nominal, reply.trip, reply.idle, reply.leg, reply.stance
            )
            self._end_if_answered()

    def _end_if_answered(self) -> None:
        if self._open and self._bridge.allocated and not len(self._bridge.unanswered):
            self._end_step()

    def _on_news(self, message: msg.Settlement | msg.Event) -> None:
        if message.run != self._number:
            return
        if isinstance(message, msg.Event):
            self._requests.hear(wire.to_event(message))
        else:
            self._run.tell([wire.to_settlement(message)])

    def _show(self, mistakes: dict[str, str], warnings: dict[str, str]) -> None:
        self._diagnostics.show(mistakes, warnings)
        self._web.advise(mistakes, warnings)

    def _advise(self, text: str) -> None:
        self._run.tell(events=[Event(self._t, "wiring", text)])

    def _wait(self, now: float) -> None:
        bridge = self._bridge
        if now - self._sent > _SEND_AGAIN:
            self._send(now, self._read(now)[0])
        if now - max(self._began, self._said) > _SAY_WAITING:
            agents = listed([self.scenario.names[row] for row in bridge.unanswered])
            self._say(now, f"the agents of {agents}" if bridge.allocated else "the auctioneer")
        if not self.real_time and now - self._began > _GIVE_UP:
            print(f"error: no answer for {_GIVE_UP:.0f} s", file=sys.stderr)
            self.done = True

    def _wait_for_poses(self, now: float, reading: CheckedPoses) -> None:
        stops = reading.waiting
        self._plant.apply(self._bridge.hold(reading), stops)
        self._diagnostics.update(stops, reading.notes)
        self._requests.report()
        self._web.show_wait(reading)
        if now - self._said > _SAY_WAITING / 2:
            self._say(now, missing_poses(self, reading))

    def _say(self, now: float, what: str) -> None:
        self._said = now
        print(f"Waiting for {what}", file=sys.stderr, flush=True)


def main() -> int:
    return spin(BridgeNode)
