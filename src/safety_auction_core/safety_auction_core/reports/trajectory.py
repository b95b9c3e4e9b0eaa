"""Gives trajectory.csv one step at a time. A file that is still as it was written is streamed."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import BinaryIO

import numpy as np

from safety_auction_core.arrays import Floats, Indices
from safety_auction_core.errors import SafetyAuctionError
from safety_auction_core.progress import counted
from safety_auction_core.reading import open_file
from safety_auction_core.reports.sheet import OPTIONAL, REQUIRED, STOPS, Sheet
from safety_auction_core.runs.recorder import quoted, shielded

_ROWS_AT_ONCE = 20_000
_EMPTY = "nan"
_TIME = re.compile(rb"-?\d{1,15}(\.\d+)?")
_LONGEST_HEADER = 65536  # Bytes.


@dataclass(frozen=True)
class Frame:
    """The N robots at one step. What a model or a step does not have is NaN."""

    t: float
    positions: Floats  # (N, 2), or (N, 3) for a fleet with heights, m.
    headings: Floats  # (N,), rad.
    commands: Floats  # (N, 2), the applied v and ω.
    nominal: Floats  # (N, 2)
    deviation: Floats  # (N,), the norm of applied minus nominal input, for any model.
    conflict: Indices  # (N,), equal among the robots of one conflict; -1 outside one.
    credit: Floats  # (N,)
    correction: Floats  # (N,)
    deficit: float
    stops: Indices  # (N,), a StopReason each.
    ages: Floats  # (N,), how long before t each real robot's pose was measured, s.
    waits: Indices  # (N,), the robot that each waits for; -1 for none.


class Trajectory:
    """The steps in a file. A step that was cut off while being written is left out.

    Args:
        skim: Take only one step in so many, and the last, from a file that is streamed.

    Attributes:
        times: (steps,), s.
        missing: How many rows those steps lack. A robot has no pose where its row is missing.
        real: The file has the ages of poses, as that of real robots does.
    """

    def __init__(self, path: Path, names: Sequence[str], skim: int = 1) -> None:
        self._path = path
        self._names = names
        self._skim = skim
        with open_file(path) as file:
            self._columns = file.readline(_LONGEST_HEADER).decode("latin-1")[:-1].split(",")
            times = _times_as_written(_steps(file, len(names), skim), self._columns, names)
        self._sheet = None
        if times is None:
            self._sheet = Sheet(path, names) if path.stat().st_size else None
            times = self._sheet.columns["t"][:, 0].tolist() if self._sheet else []
        self.times: Floats = np.array(times)
        self.steps = len(times)
        self.missing = self._sheet.missing if self._sheet else 0
        self.real = "pose_age" in (self._sheet.columns if self._sheet else self._columns)
        if not self.steps:
            raise SafetyAuctionError(f"{path} holds no whole step, so there is nothing to show")

    def __iter__(self) -> Iterator[Frame]:
        stretches = self.stretches(max(1, _ROWS_AT_ONCE // len(self._names)))
        return counted(chain.from_iterable(stretches), "steps", self.steps)

    def stretches(self, at_once: int, every: int = 1) -> Iterator[list[Frame]]:
        """Split the steps into stretches of a length, and parse one of `every` of them."""
        if self._sheet:
            for first in range(0, self.steps, at_once * every):
                part = slice(first, first + at_once)
                yield _frames({name: cells[part] for name, cells in self._sheet.columns.items()})
            return
        with self._path.open("rb") as file:
            file.readline()
            rows = chain.from_iterable(_steps(file, len(self._names), self._skim))
            for first in range(0, self.steps, at_once):
                lines = list(islice(rows, min(at_once, self.steps - first) * len(self._names)))
                if first // at_once % every == 0:
                    yield _frames(self._table(lines))

    def _table(self, lines: list[bytes]) -> dict[str, Floats]:
        """Parse rows with numpy's reader, which is fast but takes no empty field."""
        text = b"".join(lines).decode(errors="replace")
        for _ in range(2):  # Neighbouring empty fields share a comma.
            text = text.replace(",,", f",{_EMPTY},")
        rows = text.replace(",\n", f",{_EMPTY}\n").split("\n")
        kinds = {"robot": "U1", "stop": "U32"}  # The rows' order tells the robot.
        dtype = [(name, kinds.get(name, "f8")) for name in self._columns]
        try:
            table = np.loadtxt(rows, dtype, delimiter=",", quotechar='"', comments=None, ndmin=1)
        except ValueError as error:
            Sheet(self._path, self._names)  # Its error names the line and the value.
            raise SafetyAuctionError(f"{self._path} is damaged: {error}") from None
        table = table.reshape(-1, len(self._names))
        stops = np.zeros(table.shape)
        stopped = table["stop"] != _EMPTY
        stops[stopped] = [STOPS[name] for name in table["stop"][stopped].tolist()]
        return {name: table[name] for name in self._columns if name not in kinds} | {"stop": stops}


def _steps(file: BinaryIO, robots: int, skim: int) -> Iterator[list[bytes]]:
    """Yield the lines of one step in every `skim`, and those of the last step."""
    steps = iter(lambda: list(islice(file, robots)), [])
    skipped = None
    for number, lines in enumerate(steps):
        skipped = lines if number % skim else None
        if not skipped:
            yield lines
    if skipped:
        yield skipped


def _times_as_written(
    steps: Iterator[list[bytes]], columns: list[str], names: Sequence[str]
) -> list[float] | None:
    """Return the time of each step, or None unless all rows are as the recorder writes them."""
    further = columns[len(REQUIRED) :]
    if columns[: len(REQUIRED)] != list(REQUIRED) or further[-1:] != ["stop"]:
        return None
    if not all(map(OPTIONAL.fullmatch, further)) or len(set(further)) < len(further):
        return None
    fields = [f",{quoted(shielded(name))},".encode() for name in names]
    ending = re.compile(rf"(?:[-.\d]*,){{{len(columns) - 3}}}(?:{'|'.join(STOPS)})?\n".encode())
    times: list[float] = []
    for lines in steps:
        t = lines[0].partition(b",")[0]
        whole = len(lines) - (not lines[-1].endswith(b"\n"))
        for line, field in zip(lines[:whole], fields, strict=False):
            if not (line.startswith(t + field) and ending.fullmatch(line, len(t) + len(field))):
                return None
        if whole < len(lines) and ending.fullmatch(lines[-1].rpartition(fields[whole])[2] + b"\n"):
            return None  # Its last row may be whole, and lack only the line end.
        if whole < len(names):
            break
        if not _TIME.fullmatch(t) or (times and float(t) < times[-1]):
            return None
        times.append(float(t))
    return times


def _frames(table: dict[str, Floats]) -> list[Frame]:
    """Turn columns of shape (steps, N) into a frame a step."""
    names, t = list(table), table["t"]

    def column(name: str) -> Floats:
        """Adding zero undoes the sign of -0.0, which a spreadsheet drops."""
        return table[name] + 0.0 if name in table else np.full(t.shape, np.nan)

    def columns(*wanted: str) -> Floats:
        return np.stack([column(name) for name in wanted], axis=-1)

    positions = columns("x", "y")
    if "z" in names:
        positions = np.dstack([positions, np.nan_to_num(column("z"))])
    commands, nominal = columns("v", "omega"), columns("nominal_v", "nominal_omega")
    deviation = np.linalg.norm(commands - nominal, axis=-1)
    if inputs := [name for name in names if name.startswith("input_")]:
        asked = columns(*(name.replace("input", "nominal") for name in inputs))
        general = np.linalg.norm(np.nan_to_num(columns(*inputs) - asked), axis=-1)
        deviation = np.where(np.isnan(deviation), general, deviation)
    fields = zip(
        t[:, 0].tolist(),
        positions,
        column("theta"),
        commands,
        nominal,
        np.nan_to_num(deviation),
        np.nan_to_num(column("conflict"), nan=-1).astype(np.int64),
        column("credit"),
        np.nan_to_num(column("correction")),
        np.nan_to_num(np.fmax.reduce(column("deficit"), axis=1)).tolist(),
        np.nan_to_num(table["stop"]).astype(np.int64),
        column("pose_age"),
        np.nan_to_num(column("waits_for"), nan=-1).astype(np.int64),
        strict=True,
    )
    return [Frame(*values) for values in fields]
