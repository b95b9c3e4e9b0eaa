"""A window that shows a one-process run as it happens, in real time."""

from __future__ import annotations

import time
from collections import deque
from typing import Any

import numpy as np
from matplotlib import pyplot

from safety_auction_core.arrays import Floats
from safety_auction_core.errors import SafetyAuctionError
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.messages import Record
from safety_auction_core.reports.reader import view_of
from safety_auction_core.reports.scene import Scene
from safety_auction_core.reports.style import styled
from safety_auction_core.reports.trajectory import Frame
from safety_auction_core.runs.log import Log
from safety_auction_core.scenario.spec import Scenario

_REDRAW = 0.09  # s of the run.
_TRAIL = 60  # Frames.


class LiveWindow(Log):
    """Closing the window lets the run finish at full speed."""

    def __init__(self, scenario: Scenario) -> None:
        self._fleet = fleet = Fleet(scenario)
        with styled():
            self._figure, axes = pyplot.subplots(num="Safety Auction", layout="constrained")
            starts = fleet.position(fleet.start())[:, :2]
            self._scene = Scene(axes, scenario, view_of(scenario, starts))
        if not self._figure.canvas.required_interactive_framework:
            raise SafetyAuctionError(
                "--show needs a display and a window toolkit, such as `pip install PyQt6`; "
                "without them, use `safety-auction report`"
            )
        self._figure.show()
        self._trail: deque[Floats] = deque(maxlen=_TRAIL)
        self._began, self._drawn = time.monotonic(), -np.inf

    def step(self, record: Record, arrived: int) -> None:
        fleet, account = self._fleet, record.account
        if not account or record.t < self._drawn + _REDRAW or not pyplot.get_fignums():
            return
        self._drawn, positions = record.t, fleet.position(record.states)
        frame = Frame(
            record.t,
            positions,
            np.where(fleet.wheeled, record.states[:, min(2, fleet.state_size - 1)], np.nan),
            record.applied,
            record.nominal,
            np.zeros(fleet.size),
            account.conflict,
            account.credit,
            account.correction,
            account.deficit,
            record.stops,
            np.full(fleet.size, np.nan),
            account.waits,
        )
        with styled():
            self._scene.show(frame, self._trail)
            self._figure.canvas.draw_idle()
            self._figure.canvas.start_event_loop(
                max(1e-3, self._began + record.t - time.monotonic())
            )
        self._trail.append(positions)

    def close(self, summary: dict[str, Any]) -> None:
        pyplot.close(self._figure)
