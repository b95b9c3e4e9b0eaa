"""The boxes that users have closed on the live page."""

from __future__ import annotations

import json
import math
from collections.abc import Callable
from pathlib import Path

import numpy as np

from safety_auction_core.errors import SafetyAuctionError
from safety_auction_core.floor.site import name_box
from safety_auction_core.reading import parse_json, read_file
from safety_auction_core.scenario.spec import Box, Scenario
from safety_auction_core.writing import write_text

MOST_BOXES = 32  # Each costs time in every step.
# With no walls, roadmaps grow to take in every box. So a box must lie so near the routes.
_REACH_RADII = 100

Boxes = tuple[Box, ...]


class ClosedAreas:
    """For real robots a file keeps them, as a restart must not open an aisle unasked.

    Attributes:
        boxes: Those that are closed now.
    """

    def __init__(
        self, scenario: Scenario, tell: Callable[..., None], file: Path | None = None
    ) -> None:
        self._bounds = _bounds(scenario)
        self._tell = tell
        self._file = file
        self._followers: list[Callable[[Boxes], None]] = []
        self.boxes = _recall(file) if file and file.exists() else ()
        for box in self.boxes:
            text = f"{name_box(box)} is still closed ({file}): open it on the live page"
            tell(kind="closure_added", text=text)

    def follow(self, take: Callable[[Boxes], None]) -> None:
        """Hand the boxes on now, and after each change."""
        self._followers.append(take)
        take(self.boxes)

    def close(self, box: Box) -> None:
        if len(self.boxes) >= MOST_BOXES:
            text = f"{name_box(box)} stays open, as {MOST_BOXES} areas are closed already"
            self._tell(kind="closure_refused", text=text)
        elif self._bounds and not _lies_in(box, self._bounds):
            text = f"{name_box(box)} stays open, as it reaches beyond {name_box(self._bounds)}"
            self._tell(kind="closure_refused", text=f"{text}: give the scenario an arena or a map")
        elif box not in self.boxes:
            self._tell(kind="closure_added", text=f"{name_box(box)} is closed")
            self._set((*self.boxes, box))

    def open(self, box: Box) -> None:
        if box not in self.boxes:
            self._tell(kind="closure_refused", text=f"{name_box(box)} was not closed on the page")
            return
        self._tell(kind="closure_lifted", text=f"{name_box(box)} is open again")
        self._set(tuple(each for each in self.boxes if each != box))

    def _set(self, boxes: Boxes) -> None:
        self.boxes = boxes
        for take in self._followers:
            take(boxes)
        if not self._file:
            return
        try:
            self._file.parent.mkdir(parents=True, exist_ok=True)
            write_text(self._file, json.dumps([[*box.min, *box.max] for box in boxes]))
        except (OSError, SafetyAuctionError) as error:
            self._tell(kind="not_remembered", text=f"a restart will undo that change: {error}")


def boxes_of(corners: list[list[float]]) -> Boxes:
    """Take the least x and y of each box, and then the greatest.

    Raises:
        ValueError: Those are no boxes.
    """
    boxes = tuple(Box((left, bottom), (right, top)) for left, bottom, right, top in corners)
    sides = (high - low for box in boxes for low, high in zip(box.min, box.max, strict=True))
    if len(boxes) > MOST_BOXES or not all(0 < side < math.inf for side in sides):
        raise ValueError(f"it must hold at most {MOST_BOXES} boxes, each of a finite size")
    return boxes


def _bounds(scenario: Scenario) -> Box | None:
    """Return where a box must lie; None if walls bound the floor."""
    if scenario.map or scenario.arena:
        return None
    routes = ((robot.start, *robot.via, robot.goal) for robot in scenario.robots)
    places = np.array([(*at, 0.0)[:2] for route in routes for at in route if at] or [(0.0, 0.0)])
    reach = _REACH_RADII * min(scenario.radii)
    low, high = (places.min(axis=0) - reach).tolist(), (places.max(axis=0) + reach).tolist()
    return Box(tuple(low), tuple(high))


def _lies_in(box: Box, bounds: Box) -> bool:
    return bool(np.less_equal([*bounds.min, *box.max], [*box.min, *bounds.max]).all())


def _recall(file: Path) -> Boxes:
    try:
        return boxes_of(parse_json(read_file(file)))
    except (ValueError, TypeError) as error:
        problem = f"the closed areas cannot be read ({error}); delete the file to open them all"
        raise SafetyAuctionError(f"{file}: {problem}") from None
