"""Reads trajectory.csv in any form in which a spreadsheet or a script may have saved it again.

Columns are found by their names, and rows by their `t` and `robot`, so neither order matters.
"""

from __future__ import annotations

import csv
import json
import math
import re
import unicodedata
from array import array
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from io import StringIO
from itertools import islice
from pathlib import Path

import numpy as np

from safety_auction_core.arrays import Floats, Indices
from safety_auction_core.errors import SafetyAuctionError
from safety_auction_core.messages import StopReason
from safety_auction_core.reading import read_file
from safety_auction_core.runs.recorder import shielded
from safety_auction_core.scenario.nodes import shortened

REQUIRED = ("t", "robot", "x", "y", "theta", "v", "omega", "nominal_v", "nominal_omega")
OPTIONAL = re.compile(
    r"conflict|credit|correction|deficit|z|waits_for|pose_age|stop|(state|input|nominal)_\d+"
)
STOPS = {stop.name.lower(): stop.value for stop in StopReason}

_DELIMITERS = ",;\t|"
_TITLE_LINES = 20  # The header may stand below so many.
_BLANKS = ("", "-", "na", "n/a", "#n/a", "nan", "null", "none")
_MARK = re.compile(r"[-+−]?(?:0|\d{4,})?([.,])\d+|.*\d([.,])(?:\d{1,2}|\d{4,})(?:[eE][-+]?\d+)?")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([,' \xa0\u202f’]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([.' \xa0\u202f’]\d{3})+(,\d*)?"),
}
_MOST_EMPTY = 5_000_000  # Rows that may be filled in for those that are missing.


class Sheet:
    """The whole file in memory, in the order in which it was written.

    Attributes:
        columns: By name, (steps, N), with NaN where a cell or a row is missing. `stop` holds a
            StopReason each.
        missing: How many rows the steps lack.
    """

    def __init__(self, path: Path, names: Sequence[str]) -> None:
        self._path = path
        self._text = _decode(read_file(path))
        self._header_line, self._delimiter, header = self._find_header()
        self._width = len(header)
        self._places = self._find_columns(header)
        self._numeric = [name for name in self._places if name not in ("robot", "stop")]
        self._decimal = self._find_decimal_mark()
        lines, labels, values = self._parse()
        table = self._arrange(lines, self._identify(labels, lines, names), values, names)
        self.columns = dict(zip([*self._numeric, "stop"], table.transpose(2, 0, 1), strict=True))
        self.missing = int(np.isnan(self.columns["t"]).sum())
        self.columns["t"][:] = np.fmax.reduce(self.columns["t"], axis=1, keepdims=True)

    def _find_header(self) -> tuple[int, str, list[str]]:
        """Return the header's line number, the delimiter and the names of the columns."""
        for number, line in enumerate(islice(StringIO(self._text), _TITLE_LINES), start=1):
            for delimiter in _DELIMITERS:
                with suppress(csv.Error):
                    header = [_key(cell) for cell in next(csv.reader([line], delimiter=delimiter))]
                    if len(set(header) & set(REQUIRED)) > 2:
                        return number, delimiter, header
        raise SafetyAuctionError(f"{self._path} lacks its header, {','.join(REQUIRED)}")

    def _find_columns(self, header: list[str]) -> dict[str, int]:
        """Return the place of each column that we know. Any other is the user's own."""
        known = [name for name in header if name in REQUIRED or OPTIONAL.fullmatch(name)]
        if lacking := [name for name in REQUIRED if name not in known]:
            raise self._error(self._header_line, f"lacks the column {lacking[0]!r}")
        if twice := [name for name in known if known.count(name) > 1]:
            raise self._error(self._header_line, f"has the column {twice[0]!r} twice")
        return {name: header.index(name) for name in known}

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        """Yield the line number and the cells of each row of data."""
        lines = islice(StringIO(self._text), self._header_line, None)
        reader = csv.reader(lines, delimiter=self._delimiter, skipinitialspace=True)
        unended = self._text.count("\n") + 1
        try:
            for cells in reader:
                number = self._header_line + reader.line_num
                if not "".join(cells).strip() or (number == unended and self._cut_off(cells)):
                    continue
                if len(cells) != self._width:
                    cells = self._fitted(number, cells)
                if _key(cells[self._places["t"]]) != "t":  # Or it is the header again.
                    yield number, cells
        except csv.Error as error:
            raise self._error(self._header_line + reader.line_num, str(error)) from None

    def _cut_off(self, cells: list[str]) -> bool:
        """Tell whether a last row, which has no line end, was cut off while being written."""
        if len(cells) < self._width:
            return True
        reason = _key(cells[self._places["stop"]]) if "stop" in self._places else ""
        return reason not in STOPS and reason not in _BLANKS

    def _fitted(self, number: int, cells: list[str]) -> list[str]:
        """Undo a program's dropping or adding of empty cells at the end of a row."""
        dropped = self._places["y"] < len(cells) < self._width and cells[-1].strip()
        added = len(cells) > self._width and not "".join(cells[self._width :]).strip()
        if not (dropped or added):
            raise self._error(number, f"has {len(cells)} cells, but the header has {self._width}")
        return cells + [""] * (self._width - len(cells))

    def _find_decimal_mark(self) -> str:
        """Go by the first number that can be read in only one way, which 1,234 cannot."""
        for _, cells in self._rows():
            for name in self._numeric:
                if found := _MARK.fullmatch(cells[self._places[name]].strip()):
                    return found[1] or found[2]
        return "," if self._delimiter == ";" else "."

    def _parse(self) -> tuple[Indices, list[str], Floats]:
        """Return each row's line number, its robot as written, and its numbers with its stop."""
        lines, values = array("q"), array("d")
        labels: list[str] = []
        spellings: dict[str, str] = {}  # So that rows share one copy of a name.
        places = [(name, self._places[name]) for name in self._numeric]
        for number, cells in self._rows():
            lines.append(number)
            label = cells[self._places["robot"]]
            labels.append(spellings.setdefault(label, label))
            values.extend([self._number(number, name, cells[place]) for name, place in places])
            values.append(self._stop(number, cells))
        table = np.array(values).reshape(len(lines), len(places) + 1)
        return np.array(lines, np.int64), labels, table

    def _number(self, line: int, column: str, cell: str) -> float:
        text = cell.strip().replace("\N{MINUS SIGN}", "-")
        if text.lower() in _BLANKS and column != "t":
            return math.nan
        if _GROUPED[self._decimal].fullmatch(text):
            text = re.sub(rf"[^-+\d{self._decimal}]", "", text)
        if self._decimal == ",":
            text = text.replace(".", "?").replace(",", ".")
        with suppress(ValueError):
            if math.isfinite(value := float(text)) or column != "t":
                return value
        mark = "comma" if self._decimal == "," else "point"
        demand = "a number"
        if re.fullmatch(r"[-+]?[\d.,]+", cell.strip()):
            demand += f", with a decimal {mark} as in the rest of the file"
        raise self._error(line, f"{column} must be {demand}, but is {shortened(cell)!r}")

    def _stop(self, line: int, cells: list[str]) -> int:
        cell = cells[self._places["stop"]] if "stop" in self._places else ""
        if (reason := _key(cell)) not in STOPS and reason not in _BLANKS:
            raise self._error(line, f"stop is {shortened(cell)!r}, which is no reason to stop")
        return STOPS.get(reason, StopReason.NONE.value)

    def _identify(self, labels: list[str], lines: Indices, names: Sequence[str]) -> Indices:
        """Return each row's robot, by the strictest match of names that leaves none in doubt."""
        written = list(dict.fromkeys(labels))
        unknown = written
        for spelt, read in _MATCHES:
            rows = {spelt(name): row for row, name in enumerate(names)}
            if len(rows) < len(names):
                continue
            rows = {spelt(shielded(name)): row for row, name in enumerate(names)} | rows
            found = {label: rows[read(label)] for label in written if read(label) in rows}
            if len(found) == len(written):
                return np.array([found[label] for label in labels], np.int64)
            unknown = min(unknown, [label for label in written if label not in found], key=len)
        problem = f"robot is {shortened(unknown[0])!r}, which the run's scenario does not name"
        raise self._error(lines[labels.index(unknown[0])], problem)

    def _arrange(
        self, lines: Indices, robots: Indices, values: Floats, names: Sequence[str]
    ) -> Floats:
        """Return the rows by step and robot, (steps, N, columns). A mere copy of one is dropped."""
        times, steps = np.unique(values[:, self._numeric.index("t")], return_inverse=True)
        if (empty := len(times) * len(names) - len(values)) > _MOST_EMPTY:
            raise SafetyAuctionError(f"{self._path} lacks {empty:,} rows, too many to show it")
        slots = steps * len(names) + robots
        taken, first, owners = np.unique(slots, return_index=True, return_inverse=True)
        for row in (first[owners] != np.arange(len(slots))).nonzero()[0]:
            earlier = first[owners[row]]
            if not np.array_equal(values[row], values[earlier], equal_nan=True):
                raise self._error(
                    lines[row],
                    f"is a second row for {names[robots[row]]!r} at t = {times[steps[row]]:g}, "
                    f"after line {lines[earlier]}; if t was rounded, save it with all its decimals",
                )
        table = np.full((len(times) * len(names), values.shape[1]), np.nan)
        table[taken] = values[first]
        return table.reshape(len(times), len(names), values.shape[1])

    def _error(self, line: int, problem: str) -> SafetyAuctionError:
        return SafetyAuctionError(f"{self._path}, line {line}: {problem}")


def _decode(data: bytes) -> str:
    """Return the text with Unix line ends. Windows' code page is the likeliest after Unicode."""
    try:
        text = data.decode(json.detect_encoding(data))
    except UnicodeError:
        text = data.decode("cp1252", "replace")
    return re.sub(r"\r+\n?", "\n", text.replace("\ufeff", "").rstrip("\x1a\0"))


def _key(cell: str) -> str:
    return "_".join(cell.lower().split())


def _retyped(name: str) -> str:
    """Return what is left of a name that a spreadsheet has taken as typed: 007 is then 7."""
    name = unicodedata.normalize("NFKC", name).strip().lstrip("' ").casefold()
    with suppress(ValueError):
        return repr(float(name.replace(",", ".")))
    return name


def _in_ascii(name: str) -> str:
    """Return what is left of a name after a wrong code page."""
    return re.sub(r"[^ ->@-~]+", "?", _retyped(name))


# How a robot's name is spelt, and how a cell is read to match it. The strictest come first.
_MATCHES: list[tuple[Callable[[str], str], Callable[[str], str]]] = [
    (shielded, str),
    (str, str),
    (_retyped, _retyped),
    (_in_ascii, _in_ascii),
]
