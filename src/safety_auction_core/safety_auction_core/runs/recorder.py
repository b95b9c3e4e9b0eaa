"""Writes the run folder as the run goes, so that a crash keeps what came before it."""

from __future__ import annotations

import json
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from safety_auction_core.arrays import Floats
from safety_auction_core.auction.bids import Settlement
from safety_auction_core.errors import SafetyAuctionError, WriteError
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.messages import Event, Record, StopReason
from safety_auction_core.runs.csv_rows import CsvRows
from safety_auction_core.runs.log import Log
from safety_auction_core.scenario.saving import save_scenario
from safety_auction_core.scenario.spec import Scenario
from safety_auction_core.writing import Journal, write_text

TRAJECTORY, AUCTIONS, EVENTS = "trajectory.csv", "auctions.jsonl", "events.jsonl"
LOGS = TRAJECTORY, AUCTIONS, EVENTS
SUMMARY, SCENARIO = "summary.json", "scenario.public.yaml"
PARTS = "parts"  # The earlier parts of a service's log.

# Apostrophes are skipped, so that no two names come out the same.
_FORMULA = re.compile(r"['\s]*[-+=@－＋＝＠]")


def free_folder(out: str | Path | None, scenario: str, service: bool = False) -> Path:
    """Return where a run goes: `out` unless it holds a run, or else a new folder under runs/.

    A `service` may carry on in a service's folder.
    """
    if not out:
        stem = f"{Path(scenario).stem}-{time.strftime('%Y%m%d-%H%M%S')}"
        folders = (Path("runs", f"{stem}-{k}" if k > 1 else stem) for k in count(1))
        return next(folder for folder in folders if not folder.exists())
    out = Path(out)
    if out.exists() and not out.is_dir():
        raise SafetyAuctionError(f"{out}: is a file, not a folder")
    if service and (out / PARTS).is_dir():
        return out
    if any((out / name).exists() for name in (TRAJECTORY, AUCTIONS, SUMMARY, f"qp/{TRAJECTORY}")):
        raise SafetyAuctionError(f"{out}: holds an earlier run; choose another --out, or delete it")
    return out


class Recorder(Log):
    def __init__(self, folder: Path, scenario: Scenario, real: bool = False) -> None:
        """With `real` robots it also logs the age of each pose."""
        self._folder, self._fleet = folder, Fleet(scenario)
        self._columns = [*_columns(self._fleet), "waits_for", *["pose_age"] * real]
        self._waits = self._columns.index("waits_for")
        self._real = real
        self._rows = CsvRows(
            names=[quoted(shielded(name)) for name in scenario.names],
            whole=[name in ("conflict", "waits_for") for name in self._columns],
        )
        self._steps = 0
        self._logs: dict[str, Journal] = {}
        folder.mkdir(parents=True, exist_ok=True)
        with self._tidily():
            for name in LOGS:
                self._logs[name] = Journal(folder / name)
            if not (scenario.service and (folder / SCENARIO).exists()):  # A map is slow to write.
                save_scenario(scenario, folder / SCENARIO, shared=True)
        self._append(TRAJECTORY, ",".join(["t", "robot", *self._columns, "stop"]) + "\n")

    @property
    def size(self) -> int:
        """The bytes written."""
        return sum(log.size for log in self._logs.values())

    def step(self, record: Record, arrived: int) -> None:
        self._append(TRAJECTORY, self._rows.text(record.t, self._table(record), record.stops))
        self._steps += 1

    def auction(self, settlement: Settlement) -> None:
        line = vars(replace(settlement, t=round(settlement.t, 6)))
        filled = {key: value for key, value in line.items() if value != {}}
        self._append(AUCTIONS, json.dumps(filled) + "\n")

    def event(self, event: Event) -> None:
        self._append(EVENTS, json.dumps(asdict(event) | {"t": round(event.t, 6)}) + "\n")

    def close(self, summary: dict[str, Any]) -> None:
        text = json.dumps(summary | {"steps": self._steps}, indent=1, ensure_ascii=False)
        with self._tidily():
            for log in self._logs.values():
                log.close()
            write_text(self._folder / SUMMARY, text + "\n")

    def _append(self, name: str, lines: str) -> None:
        with self._tidily():
            self._logs[name].append(lines)

    @contextmanager
    def _tidily(self) -> Iterator[None]:
        """Leave no empty file after a write that fails, which ends the run."""
        try:
            yield
        except WriteError:
            for log in self._logs.values():
                log.remove_if_empty()
            raise

    def _table(self, record: Record) -> Floats:
        """Return a row of numbers a robot, with NaN for what it does not have."""
        fleet, account = self._fleet, record.account
        table = np.full((fleet.size, len(self._columns)), np.nan)
        positions = fleet.position(record.states)
        table[:, :2] = positions[:, :2]
        if fleet.wheeled.any():
            wheels = [record.states[:, 2:3], record.applied[:, :2], record.nominal[:, :2]]
            table[fleet.wheeled, 2:7] = np.hstack(wheels)[fleet.wheeled]
        if account:
            conflict = np.where(account.conflict < 0, np.nan, account.conflict)
            table[:, 7:10] = np.column_stack([conflict, account.credit, account.correction])
            table[:, 10] = account.deficit
            table[:, self._waits] = np.where(account.waits < 0, np.nan, account.waits)
        if not fleet.wheeled.all():
            further = [positions[:, 2:], record.states, record.applied, record.nominal]
            table[:, 11 : self._waits] = np.hstack(further)
        if self._real:
            table[:, -1] = np.nan if record.ages is None else record.ages
        table[record.stops == StopReason.ABSENT.value, :3] = np.nan
        return table


def _columns(fleet: Fleet) -> list[str]:
    columns = ["x", "y", "theta", "v", "omega", "nominal_v", "nominal_omega"]
    columns += ["conflict", "credit", "correction", "deficit", *["z"] * (fleet.dimensions > 2)]
    if not fleet.wheeled.all():
        sizes = {"state": fleet.state_size, "input": fleet.input_size, "nominal": fleet.input_size}
        columns += [f"{kind}_{k}" for kind, size in sizes.items() for k in range(size)]
    return columns


def shielded(name: str) -> str:
    """Return a name with an apostrophe in front, if a spreadsheet would run it as a formula."""
    return "'" + name if _FORMULA.match(name) else name


def quoted(text: str) -> str:
    """Return a text as a field of the CSV file."""
    return '"' + text.replace('"', '""') + '"' if "," in text or '"' in text else text
