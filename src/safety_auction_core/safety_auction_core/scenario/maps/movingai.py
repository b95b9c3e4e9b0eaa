"""The MovingAI benchmark's files: a `.map` of 1 m cells, and a `.scen` of trips on it."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from safety_auction_core.errors import ScenarioError
from safety_auction_core.scenario.checks import Point
from safety_auction_core.scenario.maps.limit import check_size
from safety_auction_core.scenario.spec import Map
from safety_auction_core.scenario.text import read_start, read_text

_LONGEST_HEADER = 4096  # Bytes.
_FREE = np.frombuffer(b".GS", np.uint8)


def read_movingai(path: Path) -> Map:
    header, _ = _split(path, read_start(path, _LONGEST_HEADER))
    width, height = (_size(path, header, key) for key in ("width", "height"))
    check_size(path, width, height)
    _, body = _split(path, read_start(path, 4 * (width + 16) * height + _LONGEST_HEADER))
    rows = body.split()
    for number, row in enumerate(rows, start=1):
        if len(row) != width:
            raise ScenarioError(f"{path}: row {number} has {len(row)} cells, but width is {width}")
    if len(rows) != height:
        cause = "is cut off: it has" if len(rows) < height else "has"
        raise ScenarioError(f"{path}: {cause} {len(rows)} rows, but height is {height}")
    marks = np.frombuffer("".join(rows[::-1]).encode("ascii", "replace"), np.uint8)
    return Map(path, np.isin(marks, _FREE).reshape(height, width), 1.0, (0.0, 0.0))


def read_trips(path: Path, floor: Map, count: int) -> list[tuple[Point, Point]]:
    """Return the starts and goals of the first `count` trips, at the centres of their cells."""
    trips: list[tuple[Point, Point]] = []
    height, width = floor.free.shape
    for number, line in enumerate(read_text(path, piped=True).splitlines(), start=1):
        if not (words := line.split()) or words[0].lower() == "version":
            continue
        place = f"{path}, line {number}"
        if len(words) < 9 or not all(word.isdecimal() for word in words[-7:-1]):
            raise ScenarioError(f"{place}: is no trip of a MovingAI scenario")
        columns, rows, *cells = map(int, words[-7:-1])  # From the end: a name may hold spaces.
        if (columns, rows) != (width, height):
            raise ScenarioError(
                f"{place}: is for a map of {columns} x {rows} cells, "
                f"but {floor.path} has {width} x {height}"
            )
        ends = []
        for column, row in (cells[:2], cells[2:]):
            if column >= width or row >= height or not floor.free[height - 1 - row, column]:
                raise ScenarioError(f"{place}: column {column}, row {row} is no free cell")
            x, y = (column + 0.5) * floor.cell, (height - row - 0.5) * floor.cell
            ends.append((floor.origin[0] + x, floor.origin[1] + y))
        trips.append((ends[0], ends[1]))
        if len(trips) == count:
            return trips
    raise ScenarioError(f"{path}: has only {len(trips)} trips, not {count}")


def _split(path: Path, text: str) -> tuple[str, str]:
    """Return what stands before the line `map`, and what follows it."""
    parts = re.split(r"(?i)(?<=[\r\n])[ \t]*map[ \t]*[\r\n]", text, maxsplit=1)
    if len(parts) == 1:
        raise ScenarioError(f"{path}: lacks the line 'map', so it is cut off or no MovingAI map")
    return parts[0], parts[1]


def _size(path: Path, header: str, key: str) -> int:
    if not (found := re.search(rf"(?i){key}[ \t]+0*([1-9]\d*)\s", header)):
        raise ScenarioError(f"{path}: lacks the key {key!r}, with a whole number above 0")
    return int(found[1])
