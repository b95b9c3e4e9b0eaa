"""The fleet's end of the live page: it shows the run, and carries out the pages' commands."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from safety_auction_core.arrays import from_above
from safety_auction_core.auction.bids import Settlement
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.live import commands, updates
from safety_auction_core.live.channel import Channel
from safety_auction_core.messages import Event, Record
from safety_auction_core.roles.bridge import Bridge
from safety_auction_core.runs.console import verdict
from safety_auction_core.runs.log import Log
from safety_auction_core.runs.referee import Score
from safety_auction_core.scenario.spec import Scenario
from safety_auction_core.service.requests import FleetService

_FRAME_PERIOD = 0.09  # s on the wall clock.
_ROUTE_PERIOD = 0.3
_NEWS_A_FRAME = 100  # Auctions, and as many events. The run folder has them all.


class Desk(Log):
    """Its work is the same however many pages are open, and none of it waits.

    Args:
        hold: Sets the emergency stop, or lifts it.
        score: Gives the run's figures so far.
    """

    def __init__(
        self,
        channel: Channel,
        scenario: Scenario,
        bridge: Bridge,
        service: FleetService,
        hold: Callable[[bool], object],
        score: Callable[[], Score],
    ) -> None:
        self._channel = channel
        self._scenario = scenario
        self._fleet = Fleet(scenario)
        self._bridge = bridge
        self._service = service
        self._hold = hold
        self._score = score
        self._auctions: deque[updates.Auction] = deque(maxlen=_NEWS_A_FRAME)
        self._events: deque[Event] = deque(maxlen=_NEWS_A_FRAME)
        self._watched: tuple[int, ...] = ()
        self._framed = self._routed = -math.inf
        self._record: Record | None = None
        self._closed = updates.ClosedBoxes(())
        self._lost = False
        channel.send(updates.Status("running"))

    def step(self, record: Record, arrived: int) -> None:
        now, self._record = time.monotonic(), record
        if self._bridge.watched and record.account:
            self._routed = now
            paths = self._service.external_paths.paths
            external = {row: paths[row] for row in self._bridge.watched if row in paths}
            self._channel.send(updates.Routes(record.account.routes, external))
        self._bridge.watched = self._watched if now - self._routed > _ROUTE_PERIOD else ()
        if now - self._framed > _FRAME_PERIOD and not self._channel.busy:
            self._framed = now
            self._show(record)

    def auction(self, settlement: Settlement) -> None:
        self._auctions.append(updates.Auction(settlement.t, settlement.credits))

    def event(self, event: Event) -> None:
        self._events.append(event)

    def close(self, summary: dict[str, Any]) -> None:
        if self._record:
            self._show(self._record)
        self._channel.send(updates.Status("ended", verdict(summary).partition("\n")[0]))

    def take_commands(self) -> list[object]:
        """Carry out the commands that have come. Return those that are for the run's owner."""
        others = [command for command in self._channel.receive() if not self._obey(command)]
        if self._channel.closed and not self._lost:
            self._lost = True
            text = "the live page's server has ended; the fleet carries on without it"
            self._service.tell(kind="page_lost", text=text)
        return others

    def _obey(self, command: object) -> bool:
        service, count = self._service, self._fleet.size
        match command:
            case commands.Watch(robots):
                self._watched = tuple(row for row in robots if row < count)
            case commands.Stop():
                if not self._bridge.emergency:
                    self._hold(True)
            case commands.Command(stale=True):
                name, patience = type(command).__name__.lower(), commands.STALE_AFTER
                text = f"the page's command `{name}` waited over {patience:g} s, so it is dropped"
                service.tell(kind="command_dropped", text=text)
            case commands.Resume():
                self._hold(False)
            case commands.Goal(row, place) if row < count:
                service.order(row, self._scenario.frame, np.array([*place, np.nan]))
            case commands.Close(box):
                service.closed_areas.close(box)
            case commands.Open(box):
                service.closed_areas.open(box)
            case _:
                return False
        return True

    def _show(self, record: Record) -> None:
        if (boxes := self._service.closed_areas.boxes) != self._closed.boxes:
            self._closed = updates.ClosedBoxes(boxes)
            self._channel.send(self._closed)
        fleet, states = self._fleet, record.states
        frame = updates.Frame(
            t=record.t,
            positions=from_above(fleet.position(states)),
            headings=np.where(fleet.wheeled, states[:, min(2, states.shape[1] - 1)], np.nan),
            stops=record.stops,
            modes=self._bridge.stances,
            notes=record.notes,
            account=record.account,
            score=self._score(),
            stopped=self._bridge.emergency,
            auctions=[*self._auctions],
            events=[*self._events],
        )
        self._channel.send(frame)
        self._auctions.clear()
        self._events.clear()
