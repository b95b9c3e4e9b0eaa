"""What the fleet's process tells its web server. None of it holds a valuation or a bid."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Literal

from safety_auction_core.arrays import Floats, Indices
from safety_auction_core.messages import Event, ShareLog
from safety_auction_core.runs.referee import Score
from safety_auction_core.scenario.spec import Box, Keepout, Scenario


@dataclass(frozen=True)
class Token:
    """The first message. It is no argument of the process, as all users can read those."""

    secret: str


@dataclass(frozen=True)
class Scene:
    """A new run, or a map to edit. All that came before it is void."""

    title: str
    scenario: Scenario
    offers: tuple[str, ...]  # The commands that the page may give.
    real: bool = False  # The robots are not simulated.

    def __post_init__(self) -> None:
        object.__setattr__(self, "scenario", self.scenario.public())


@dataclass(frozen=True)
class Status:
    phase: Literal["editing", "starting", "running", "ended"]
    words: str = ""


@dataclass(frozen=True)
class Auction:
    """Only its credits. Its payments would tell of the bids."""

    t: float
    credits: dict[str, float]


@dataclass(frozen=True)
class Frame:
    """The fleet at one moment, and the news since the last frame."""

    t: float
    positions: Floats  # (N, 2); NaN before a robot's first pose.
    headings: Floats  # (N,); NaN for a model that has none.
    stops: Indices  # (N,), a StopReason each.
    modes: Indices  # (N,), a Mode each.
    notes: dict[int, str]  # By row, more on a fault.
    account: ShareLog | None
    score: Score
    stopped: bool  # The emergency stop holds.
    auctions: list[Auction]
    events: list[Event]


@dataclass(frozen=True)
class Routes:
    """Where the watched robots go, (K, 2) by row. One in neither map follows its own path."""

    planned: dict[int, Floats]
    external: dict[int, Floats]


@dataclass(frozen=True)
class ClosedBoxes:
    boxes: tuple[Box, ...]


@dataclass(frozen=True)
class LiveMask:
    mask: Keepout


@dataclass(frozen=True)
class Advice:
    """What is wrong with the set-up now. Each sentence gives its fix."""

    mistakes: list[str]
    warnings: list[str]


@dataclass(frozen=True)
class Review:
    """The editor's answer to a draft."""

    draft: dict[str, Any]
    areas: list[dict[str, Any]] = field(default_factory=list)  # As the page draws them.
    findings: list[dict[str, Any]] | None = None  # None while they are being sought.
    yaml: str | None = None  # None if the draft is no scenario.
