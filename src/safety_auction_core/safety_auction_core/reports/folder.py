"""Opens a run folder, whole or cut off."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path
from typing import Any, TypeVar

from safety_auction_core.auction.bids import Settlement
from safety_auction_core.errors import SafetyAuctionError
from safety_auction_core.reports.trajectory import Trajectory
from safety_auction_core.runs.console import verdict
from safety_auction_core.runs.recorder import AUCTIONS, EVENTS, SCENARIO, SUMMARY, TRAJECTORY
from safety_auction_core.runs.referee import FORMAT
from safety_auction_core.runs.run import succeeded
from safety_auction_core.scenario.reader import load_scenario
from safety_auction_core.values import Event

_TITLES = {"qp": "Minimum-norm QP", "auction": "Auction"}
_Line = TypeVar("_Line", Settlement, Event)


class RunFolder:
    """Reading one never runs a module that its scenario names."""

    def __init__(self, path: Path) -> None:
        for name in (TRAJECTORY, SCENARIO):
            if not (path / name).is_file():
                problem = f"holds no {name}, so it is no run" if path.is_dir() else "no such folder"
                raise SafetyAuctionError(f"{path}: {problem}")
        self.path, self.scenario = path, load_scenario(path / SCENARIO)
        try:
            self.summary: dict[str, Any] = dict(json.loads((path / SUMMARY).read_bytes()))
        except (FileNotFoundError, ValueError, TypeError):
            self.summary = {}
        if self.summary.get("version", FORMAT) != FORMAT:
            raise SafetyAuctionError(f"{path}: this run needs a newer release of safety-auction")
        self.title = _TITLES.get(self.summary.get("allocator", path.name), "Run")

    @property
    def sending(self) -> float:
        """How long after a step's `t` its commands typically went out, s."""
        return float(self.summary.get("median_step", 0.0))

    def trajectory(self) -> Trajectory:
        return Trajectory(self.path / TRAJECTORY, len(self.scenario.robots))

    def auctions(self) -> Iterator[Settlement]:
        return self._lines(AUCTIONS, Settlement)

    def events(self) -> Iterator[Event]:
        return self._lines(EVENTS, Event)

    def outcome(self) -> dict[str, Any]:
        try:
            headline, *detail = verdict(self.summary).split("\n")
            return {
                "verdict": headline,
                "good": succeeded(self.summary),
                "detail": " ".join(detail),
            }
        except KeyError:
            words = "It has no summary, so this shows what was written."
            return {"verdict": "The run was cut off.", "good": False, "detail": words}

    def _lines(self, name: str, kind: type[_Line]) -> Iterator[_Line]:
        path, keys = self.path / name, {field.name for field in fields(kind)}
        if not path.exists():
            return
        with path.open("rb") as file:
            for number, line in enumerate(file, start=1):
                try:
                    yield kind(**{k: value for k, value in json.loads(line).items() if k in keys})
                except (ValueError, TypeError, AttributeError) as error:
                    if line.endswith(b"\n"):  # Otherwise it was cut off while being written.
                        raise SafetyAuctionError(f"{path}, line {number}: {error}") from None


def open_runs(folder: Path) -> list[RunFolder]:
    """Return the run in a folder, or the runs of a `compare` folder."""
    compared = [folder / name for name in _TITLES if (folder / name / TRAJECTORY).exists()]
    paths = [folder] if (folder / TRAJECTORY).exists() else compared or [folder]
    return [RunFolder(path) for path in paths]
