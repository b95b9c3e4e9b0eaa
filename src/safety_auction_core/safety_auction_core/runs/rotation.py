"""A service's log, in parts that are each a run folder. The oldest make room for the newest."""

from __future__ import annotations

import fcntl
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any

from safety_auction_core.auction.bids import Settlement
from safety_auction_core.errors import SafetyAuctionError
from safety_auction_core.messages import Event, Record
from safety_auction_core.reading import read_file
from safety_auction_core.runs.log import Log
from safety_auction_core.runs.recorder import LOGS, PARTS, SCENARIO, SUMMARY, Recorder
from safety_auction_core.scenario.saving import KEEPOUT, MAP
from safety_auction_core.scenario.spec import Scenario
from safety_auction_core.writing import refuse_link, replacing, writing_to

_PART = 0.1  # Of the limit.
_GRIDS = [grid.with_suffix(ending).name for grid in (MAP, KEEPOUT) for ending in (".yaml", ".png")]
_SETTING = (SCENARIO, *_GRIDS)  # Every part has a copy.


class Rotation(Log):
    """The newest part is the folder itself. `summary` gives the figures so far."""

    def __init__(
        self, folder: Path, scenario: Scenario, real: bool, summary: Callable[[], dict[str, Any]]
    ) -> None:
        self._folder, self._scenario, self._real, self._summary = folder, scenario, real, summary
        self._limit = 1e6 * scenario.log_limit
        lock = folder / PARTS / ".lock"
        refuse_link(lock.parent)
        refuse_link(lock)
        lock.parent.mkdir(parents=True, exist_ok=True)
        self._lock = lock.open("a")
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self._lock.close()
            raise SafetyAuctionError(f"{folder}: another service is writing there") from None
        if any((folder / name).exists() for name in LOGS):
            self._shelve()
        for name in _SETTING:
            (folder / name).unlink(missing_ok=True)
        self._recorder = Recorder(folder, scenario, real)

    def step(self, record: Record, arrived: int) -> None:
        if self._recorder.size > _PART * self._limit:
            self._recorder.close(self._summary())
            self._shelve()
            self._recorder = Recorder(self._folder, self._scenario, self._real)
        self._recorder.step(record, arrived)

    def auction(self, settlement: Settlement) -> None:
        self._recorder.auction(settlement)

    def event(self, event: Event) -> None:
        self._recorder.event(event)

    def close(self, summary: dict[str, Any]) -> None:
        self._recorder.close(summary)
        self._lock.close()

    def _shelve(self) -> None:
        """Make the newest part an earlier one, and leave room for two more."""
        folder, shelf = self._folder, self._folder / PARTS
        parts = sorted(part for part in shelf.iterdir() if part.name.isdecimal())
        for part in parts:
            refuse_link(part)
        parts.append(shelf / f"{int(parts[-1].name) + 1 if parts else 1:08d}")
        parts[-1].mkdir()
        for name in (*_SETTING, *LOGS, SUMMARY):
            if not (folder / name).exists():
                continue
            if name in _SETTING:
                with replacing(parts[-1] / name) as copy:
                    copy.write(read_file(folder / name))
            else:
                with writing_to(parts[-1] / name):
                    shutil.move(folder / name, parts[-1] / name)
        sizes = [sum(file.lstat().st_size for file in part.rglob("*")) for part in parts]
        while parts and sum(sizes) + 2 * max(_PART * self._limit, sizes[-1]) > self._limit:
            shutil.rmtree(parts.pop(0))
            sizes.pop(0)
