"""Streams trajectory.csv one step at a time, so that memory does not grow with a run's length."""

from __future__ import annotations

import csv
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from safety_auction_core.arrays import Floats, Indices
from safety_auction_core.errors import SafetyAuctionError
from safety_auction_core.values import Stop

_REQUIRED = ("t", "robot", "x", "y", "theta", "v", "omega", "nominal_v", "nominal_omega")
_ROWS_AT_ONCE = 20_000
_EMPTY = "nan"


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
    stops: Indices  # (N,), a Stop each.
    ages: Floats  # (N,), how long before t each real robot's pose was measured, s.
    waits: Indices  # (N,), the robot that each waits for; -1 for none.


class Trajectory:
    """The whole steps in a file. A step that was cut off while being written is left out."""

    def __init__(self, path: Path, robots: int) -> None:
        self._path = path
        self._robots = robots
        with path.open("rb") as file:
            self._columns = next(csv.reader([file.readline().decode("utf-8-sig", "replace")]), [])
            rows = sum(chunk.count(b"\n") for chunk in iter(lambda: file.read(1 << 20), b""))
        self.steps, self.real = rows // robots, "pose_age" in self._columns
        if not self.steps:
            raise SafetyAuctionError(f"{path} holds no whole step, so there is nothing to show")
        if missing := [name for name in _REQUIRED if name not in self._columns]:
            raise SafetyAuctionError(f"{path} lacks the column {missing[0]!r}")

    def __iter__(self) -> Iterator[Frame]:
        for frames in self.stretches(max(1, _ROWS_AT_ONCE // self._robots)):
            yield from frames

    def stretches(self, at_once: int, every: int = 1) -> Iterator[list[Frame]]:
        """Split the steps into stretches of a length, and parse one of `every` of them."""
        with self._path.open(encoding="utf-8", errors="replace") as file:
            file.readline()
            for first in range(0, self.steps, at_once):
                lines = list(islice(file, min(at_once, self.steps - first) * self._robots))
                if first // at_once % every:
                    continue
                try:
                    frames = _frames(self._table(lines).reshape(-1, self._robots))
                except ValueError as error:
                    line = 2 + first * self._robots
                    raise SafetyAuctionError(
                        f"{self._path} is damaged in lines {line} to {line + len(lines) - 1}: "
                        f"{error}"
                    ) from error
                yield frames

    def _table(self, lines: list[str]) -> NDArray[Any]:
        """Parse rows with numpy's reader, which is fast but takes no empty field."""
        text = "".join(lines)
        for _ in range(2):  # Neighbouring empty fields share a comma.
            text = text.replace(",,", f",{_EMPTY},")
        rows = text.replace(",\n", f",{_EMPTY}\n").split("\n")
        kinds = {"robot": "U1", "stop": "U32"}  # The rows' order tells the robot.
        dtype = [(name, kinds.get(name, "f8")) for name in self._columns]
        return np.loadtxt(rows, dtype, delimiter=",", quotechar='"', comments=None, ndmin=1)


def _frames(table: NDArray[Any]) -> list[Frame]:
    """Turn a table of shape (steps, N) into a frame a step."""
    names = table.dtype.names or ()

    def column(name: str) -> Floats:
        return table[name] if name in names else np.full(table.shape, np.nan)

    def columns(*wanted: str) -> Floats:
        return np.stack([column(name) for name in wanted], axis=-1)

    t = table["t"]
    if not (t == t[:, :1]).all():
        raise ValueError("a step does not have one row for each robot")
    positions = columns("x", "y")
    if "z" in names:
        positions = np.dstack([positions, np.nan_to_num(table["z"])])
    commands, nominal = columns("v", "omega"), columns("nominal_v", "nominal_omega")
    deviation = np.linalg.norm(commands - nominal, axis=-1)
    if inputs := [name for name in names if name.startswith("input_")]:
        wished = columns(*(name.replace("input", "nominal") for name in inputs))
        general = np.linalg.norm(np.nan_to_num(columns(*inputs) - wished), axis=-1)
        deviation = np.where(np.isnan(deviation), general, deviation)
    stops = np.zeros(table.shape, np.int64)
    if "stop" in names:
        stopped = table["stop"] != _EMPTY
        stops[stopped] = [_stop(name) for name in table["stop"][stopped].tolist()]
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
        np.nan_to_num(column("deficit")[:, 0]).tolist(),
        stops,
        column("pose_age"),
        np.nan_to_num(column("waits_for"), nan=-1).astype(np.int64),
        strict=True,
    )
    return [Frame(*values) for values in fields]


def _stop(name: str) -> Stop:
    try:
        return Stop[name.upper()]
    except KeyError:
        raise ValueError(f"{name!r} is not a reason to stop") from None
