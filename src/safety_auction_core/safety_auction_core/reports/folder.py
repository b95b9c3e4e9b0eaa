"""Opens a run folder, whole or cut off."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from dataclasses import fields
from functools import cached_property
from io import TextIOWrapper
from pathlib import Path
from typing import TypeVar

from safety_auction_core.auction.bids import Settlement
from safety_auction_core.errors import SafetyAuctionError
from safety_auction_core.messages import Event
from safety_auction_core.reading import open_file, parse_json
from safety_auction_core.reports.summary import known_values, read_summary
from safety_auction_core.reports.trajectory import Trajectory
from safety_auction_core.runs.recorder import AUCTIONS, EVENTS, SCENARIO, SUMMARY, TRAJECTORY
from safety_auction_core.runs.run import CONTINUED
from safety_auction_core.scenario.reader import load_scenario

_TITLES = {"qp": "Minimum-norm QP", "auction": "Auction"}
_MISSING, _ALTERED = "rows are missing", "one of them was changed, or is of another run"
_Line = TypeVar("_Line", Settlement, Event)


class RunFolder:
    """Reading one never runs a module that its scenario names.

    Args:
        most_rows: Skim a longer trajectory down to about so many rows. That serves for a picture,
            but not for totals or for `warnings`.
    """

    def __init__(self, path: Path, most_rows: int | None = None) -> None:
        for name in (TRAJECTORY, SCENARIO):
            if not (path / name).is_file():
                problem = f"holds no {name}, so it is no run" if path.is_dir() else "no such folder"
                raise SafetyAuctionError(f"{path}: {problem}")
        self.path, self.scenario = path, load_scenario(path / SCENARIO)
        self.summary, self._summary_warnings = read_summary(path / SUMMARY)
        self.title = _TITLES.get(self.summary.get("allocator", path.name), "Run")
        rows = self.summary.get("steps", 0) * len(self.scenario.robots)
        self._skim = max(1, math.ceil(rows / most_rows)) if most_rows else 1

    @property
    def sending(self) -> float:
        """How long after a step's `t` its commands typically went out, s."""
        return float(self.summary.get("median_step", 0.0))

    @cached_property
    def trajectory(self) -> Trajectory:
        return Trajectory(self.path / TRAJECTORY, self.scenario.names, self._skim)

    def warnings(self) -> list[str]:
        """Say what the folder lacks, so that no part of a run is taken for the whole."""
        mismatch = self._mismatch()
        return self._summary_warnings + ([f"{TRAJECTORY} {mismatch}"] if mismatch else [])

    def auctions(self) -> Iterator[Settlement]:
        return self._lines(AUCTIONS, Settlement)

    def events(self) -> Iterator[Event]:
        return self._lines(EVENTS, Event)

    def _mismatch(self) -> str | None:
        """Say how the trajectory falls short of the summary, or goes beyond it."""
        trajectory, steps, robots = self.trajectory, self._steps(), len(self.scenario.robots)
        rows = trajectory.steps * robots - trajectory.missing
        if steps is not None and rows != steps * robots:
            cause = _MISSING if rows < steps * robots else _ALTERED
            return f"has {rows:,} rows, but {SUMMARY} calls for {steps * robots:,}: {cause}"
        if trajectory.missing:
            return f"has {rows:,} rows for {trajectory.steps:,} steps of {robots:,}: {_MISSING}"
        end = trajectory.times[-1]
        makespan = self.summary.get("makespan", end)
        ends = f"ends at {end:g} s, but {SUMMARY} at {makespan:g} s"
        if end > makespan + self.scenario.step and not trajectory.real:
            return f"{ends}: {_ALTERED}"
        uncounted = steps is None and self.summary.get("ending") != CONTINUED
        if uncounted and end < makespan - self.scenario.step / 2:
            return f"{ends}: {_MISSING}"
        return None

    def _steps(self) -> int | None:
        """Return how many steps the run had, if its summary tells."""
        if "steps" in self.summary:
            return int(self.summary["steps"])
        counts = self.trajectory.times / self.scenario.step
        regular = not self.trajectory.real and abs(counts - counts.round()).max() < 0.01
        if not regular or self.scenario.service or not 0 <= self.summary.get("makespan", -1) < 1e15:
            return None
        return round(float(self.summary["makespan"]) / self.scenario.step) + 1

    def _lines(self, name: str, kind: type[_Line]) -> Iterator[_Line]:
        path, keys = self.path / name, {field.name for field in fields(kind)}
        if not path.exists():
            return
        names = set(self.scenario.names)
        with open_file(path) as raw:
            encoding = json.detect_encoding(raw.read(4))
            raw.seek(0)
            for number, line in enumerate(TextIOWrapper(raw, encoding, "replace"), start=1):
                if not line.strip():
                    continue
                try:
                    values = known_values(parse_json(line))
                    if unknown := values.get("credits", {}).keys() - names:
                        raise ValueError(f"{min(unknown)!r} is no robot of the run's scenario")
                    yield kind(**{key: value for key, value in values.items() if key in keys})
                except (ValueError, TypeError) as error:
                    if line.endswith("\n"):  # Otherwise it was cut off while being written.
                        raise SafetyAuctionError(f"{path}, line {number}: {error}") from None


def open_runs(folder: Path, most_rows: int | None = None) -> list[RunFolder]:
    """Return the run in a folder, or the runs of a `compare` folder."""
    compared = [folder / name for name in _TITLES if (folder / name / TRAJECTORY).exists()]
    paths = [folder] if (folder / TRAJECTORY).exists() else compared or [folder]
    return [RunFolder(path, most_rows) for path in paths]
