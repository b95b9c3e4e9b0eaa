"""What a page may ask for. Its JSON is checked here, so only these values reach the fleet."""

from __future__ import annotations

import json
import time
from dataclasses import dataclass, field
from typing import Any

from safety_auction_core.scenario.checks import LARGEST, Point
from safety_auction_core.scenario.spec import Box

# A command that has waited so long, s, is dropped, as its sender may no longer want it.
STALE_AFTER = 2.0
FLEET_COMMANDS = ("stop", "resume", "goal", "close", "open")  # Any running fleet takes these.


@dataclass(frozen=True)
class Command:
    given: float = field(default_factory=time.monotonic, kw_only=True, compare=False)

    @property
    def stale(self) -> bool:
        return time.monotonic() - self.given > STALE_AFTER


class Next(Command):
    """The page has taken its last update, and is ready for another."""


@dataclass(frozen=True)
class Select(Command):
    """The page shows one robot's path, or nobody's."""

    robot: int | None


@dataclass(frozen=True)
class Watch(Command):
    """From the web server itself: the robots that any page has selected."""

    robots: tuple[int, ...]


class Stop(Command):
    pass


class Resume(Command):
    pass


@dataclass(frozen=True)
class Goal(Command):
    robot: int
    place: Point


@dataclass(frozen=True)
class Close(Command):
    box: Box


@dataclass(frozen=True)
class Open(Command):
    box: Box


class Restart(Command):
    pass


class Edit(Command):
    """End the run, and go back to the editor."""


@dataclass(frozen=True)
class Check(Command):
    draft: dict[str, Any]


@dataclass(frozen=True)
class Run(Command):
    draft: dict[str, Any]


_BARE = {"next": Next, "stop": Stop, "resume": Resume, "restart": Restart, "edit": Edit}
_MOST_BRACKETS_DEEP = 6  # A draft needs four. Far more could not be pickled.


def read_command(text: str | bytes, robots: int) -> Command:
    """Read a page's message, for a fleet of so many robots.

    Raises:
        ValueError: It is malformed. The message says how.
    """
    try:
        message = json.loads(text, parse_constant=str)
    except (ValueError, RecursionError):
        raise ValueError("it is not JSON") from None
    match message:
        case {"do": str(name)} if name in _BARE:
            return _BARE[name]()
        case {"do": "select", "robot": robot}:
            return Select(None if robot is None else _row(robot, robots))
        case {"do": "goal", "robot": robot, "place": place}:
            return Goal(_row(robot, robots), _point(place))
        case {"do": "close" | "open" as name, "min": low, "max": high}:
            return (Close if name == "close" else Open)(_box(_point(low), _point(high)))
        case {"do": "check" | "run" as name, "draft": dict(draft)} if _is_shallow(draft):
            return (Check if name == "check" else Run)(draft)
    raise ValueError("it is no known command, or lacks a part of one")


def _row(value: Any, robots: int) -> int:
    if type(value) is not int or not 0 <= value < robots:
        raise ValueError(f"a robot is given by its number, from 0 to {robots - 1}")
    return value


def _point(value: Any) -> Point:
    match value:
        case [x, y] if all(type(n) in (int, float) and abs(n) <= LARGEST for n in (x, y)):
            return float(x), float(y)
    raise ValueError("a place is [x, y], each within ±1e9")


def _box(low: Point, high: Point) -> Box:
    if not (low[0] < high[0] and low[1] < high[1]):
        raise ValueError("an area's max must be above its min, in both x and y")
    return Box(low, high)


def _is_shallow(value: Any, depth: int = _MOST_BRACKETS_DEEP) -> bool:
    if not isinstance(value, dict | list):
        return True
    inner = value.values() if isinstance(value, dict) else value
    return depth > 0 and all(_is_shallow(each, depth - 1) for each in inner)
