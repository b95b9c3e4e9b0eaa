"""The latest of all that pages show, as JSON. It holds no history but for the last news.

So a page that falls behind costs no memory: its next update is simply the state by then.
"""

from __future__ import annotations

import json
import time
from collections import deque
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from functools import cache
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from safety_auction_core.live import updates
from safety_auction_core.live.commands import FLEET_COMMANDS
from safety_auction_core.messages import Event
from safety_auction_core.reports.floor_data import areas_data, floor_data, keepout_data
from safety_auction_core.reports.reader import view_of
from safety_auction_core.scenario.spec import Area, Box, Scenario

_MAP_PIXELS = 4096  # A side.
_NEWS_KEPT = 100  # Auctions, and as many events.
_BIDDERS_LISTED = 20
_LONGEST_MESSAGE = 400


@dataclass
class Seen:
    """What one page has been sent."""

    parts: dict[str, int] = field(default_factory=dict)  # The serial number of each.
    news: int = 0


class Board:
    """Takes the fleet's updates, and writes those for the pages.

    Attributes:
        latest: By class, the last update that has come in this scene.
    """

    def __init__(self) -> None:
        self._serials = count(1)
        self._parts: dict[str, tuple[int, Callable[[], str]]] = {}
        self._auctions: deque[tuple[int, str]] = deque(maxlen=_NEWS_KEPT)
        self._events: deque[tuple[int, str]] = deque(maxlen=_NEWS_KEPT)
        self._rows: dict[str, int] = {}
        self._view = Box((0.0, 0.0), (1.0, 1.0))
        self._framed = time.monotonic()
        self.latest: dict[type, Any] = {}

    def take(self, update: object) -> None:
        if isinstance(update, updates.Scene):
            self._begin(update)
        self.latest[type(update)] = update
        match update:
            case updates.Frame():
                self._take_news(update)
                self._framed = time.monotonic()
                self._post("frame", lambda: _frame(update))
            case updates.Status() | updates.Advice() | updates.Review():
                self._framed = time.monotonic()
                self._post(type(update).__name__.lower(), lambda: asdict(update))
            case updates.ClosedBoxes():
                self._post("closed", lambda: self._closed(update.boxes))
            case updates.LiveMask():
                self._post("mask", lambda: keepout_data(update.mask))

    @property
    def offers(self) -> tuple[str, ...]:
        """The commands that the fleet takes now."""
        scene, status = self.latest.get(updates.Scene), self.latest.get(updates.Status)
        ended = status and status.phase == "ended"
        offers = scene.offers if scene else ()
        return tuple(name for name in offers if not (ended and name in FLEET_COMMANDS))

    def has_more_for(self, seen: Seen) -> bool:
        return any(seen.parts.get(name) != serial for name, (serial, _) in self._parts.items())

    def update_for(self, seen: Seen, own: dict[str, Any]) -> str:
        """Return all that a page has not seen, with some parts of its `own`."""
        members = {name: _dump(value) for name, value in own.items()}
        members["age"] = _dump(round(time.monotonic() - self._framed, 2))
        for name, (serial, text) in self._parts.items():
            if seen.parts.get(name) != serial:
                seen.parts[name], members[name] = serial, text()
        if news := sorted(item for item in (*self._auctions, *self._events) if item[0] > seen.news):
            seen.news = news[-1][0]
            members["news"] = f"[{','.join(text for _, text in news)}]"
        return "{" + ",".join(f'"{name}":{text}' for name, text in members.items()) + "}"

    def _post(self, name: str, make: Callable[[], Any]) -> None:
        """A part is written once, and only if a page asks for it."""
        self._parts[name] = next(self._serials), cache(lambda: _dump(make()))

    def _begin(self, scene: updates.Scene) -> None:
        for kept in (self._parts, self._auctions, self._events, self.latest):
            kept.clear()
        scenario = scene.scenario
        starts = [(*robot.start, 0.0)[:2] for robot in scenario.robots if robot.start]
        self._view = view = view_of(scenario, np.reshape(starts, (-1, 2)))
        self._rows = {name: row for row, name in enumerate(scenario.names)}
        number = next(self._serials)  # By it, a page that reconnects knows its own scene.
        self._post("scene", lambda: _scene(scene, view) | {"number": number})

    def _take_news(self, frame: updates.Frame) -> None:
        news: list[updates.Auction | Event] = [*frame.auctions, *frame.events]
        for item in sorted(news, key=lambda item: item.t):
            if isinstance(item, Event):
                self._events.append((next(self._serials), _dump(self._event(item))))
            else:
                self._auctions.append((next(self._serials), _dump(self._auction(item))))

    def _auction(self, auction: updates.Auction) -> dict[str, Any]:
        ranked = sorted(auction.credits.items(), key=lambda item: -item[1])[:_BIDDERS_LISTED]
        credits = [[self._rows[n], round(credit, 2)] for n, credit in ranked if n in self._rows]
        return {"t": auction.t, "kind": "auction", "credits": credits, "size": len(auction.credits)}

    def _event(self, event: Event) -> dict[str, Any]:
        text, half = event.message, _LONGEST_MESSAGE // 2
        if len(text) > _LONGEST_MESSAGE:  # A long list of names comes before what happened to them.
            text = f"{text[:half]} … {text[-half:]}"
        robot = self._rows.get(event.robots[0]) if event.robots else None
        return {"t": event.t, "kind": event.kind, "message": text, "robot": robot}

    def _closed(self, boxes: tuple[Box, ...]) -> dict[str, Any]:
        scenario: Scenario = self.latest[updates.Scene].scenario
        areas = tuple(Area(box.min, box.max, closed=True) for box in boxes)
        marks = areas_data(replace(scenario, areas=areas), self._view)
        return {"boxes": [asdict(box) for box in boxes], "areas": marks}


def _scene(scene: updates.Scene, view: Box) -> dict[str, Any]:
    robots = scene.scenario.robots
    return {
        "title": scene.title,
        "offers": scene.offers,
        "real": scene.real,
        "floor": floor_data(scene.scenario, view, _MAP_PIXELS),
        "takesGoals": [robot.controller.type == "goal" for robot in robots],
        "speed": robots[0].speed,
    }


def _frame(frame: updates.Frame) -> dict[str, Any]:
    account, score, nobody = frame.account, frame.score, np.full(len(frame.stops), -1)
    return {
        "t": frame.t,
        "x": numbers(frame.positions[:, 0]),
        "y": numbers(frame.positions[:, 1]),
        "heading": numbers(frame.headings),
        "goalX": numbers(score.targets[:, 0]),
        "goalY": numbers(score.targets[:, 1]),
        "arrived": score.arrived.astype(int).tolist(),
        "stop": frame.stops.tolist(),
        "mode": frame.modes.tolist(),
        "conflict": (account.conflict if account else nobody).tolist(),
        "waits": (account.waits if account else nobody).tolist(),
        "credit": numbers(account.credit if account else nobody * np.nan),
        "corrected": ((account.correction if account else nobody) > 0).astype(int).tolist(),
        "notes": frame.notes,
        "reached": score.stops_reached,
        "least": numbers([score.min_distance])[0],
        "breaches": score.breaches,
        "stopped": frame.stopped,
    }


def numbers(values: ArrayLike) -> Any:
    """Return an array as lists, to a thousandth, and with None for what is not finite."""
    array = np.asarray(values, dtype=np.float64).round(3)
    return np.where(np.isfinite(array), array, np.array(None)).tolist()


def _dump(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"))
