"""What open pages cost a fleet of 200 robots, with a real browser on the same machine."""

import json
import os
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

from common import show

from safety_auction_core.generate.layouts import scatter
from safety_auction_core.scenario.spec import Robot
from safety_auction_core.scenario.writer import dump_scenario

sys.path.append(str(Path(__file__).parents[1] / "src/safety_auction_core/test"))
rig = import_module("pages")

ROBOTS = 200
TURNS, TURN = 3, 30.0  # Runs with pages and without take turns, of so many seconds.
SETTLED, LAST = 120.0, 600.0  # s, at which memory is compared.


def pages() -> None:
    with rig.chromium() as browser:
        turns = [[_step_times(each) for each in (None, browser)] for _ in range(TURNS)]
        for k, what in enumerate(("mean processor time", "median wall time")):
            ratio = median(watched[k] / alone[k] for alone, watched in turns)
            alone = median(alone[k] for alone, _ in turns)
            figure = f"{ratio:.2f} ({1e3 * alone:.2f} ms with none)"
            show(f"Step with three pages / none: {what}", figure, ratio <= 1.1)
        with _fleet(browser) as (served, tabs, _):
            time.sleep(SETTLED)
            early = _memory(served, tabs[0])
            time.sleep(LAST - SETTLED)
            for what, late in _memory(served, tabs[0]).items():
                figure = f"{early[what]:.1f}, {late:.1f} MB"
                flat = late < 1.05 * early[what] + 1
                show(f"Memory of the {what} at 2 and 10 min (+5%, +1 MB)", figure, flat)


@contextmanager
def _fleet(browser: Any) -> Iterator[tuple[Any, list[Any], Path]]:
    """With a browser, three pages each select a robot, and then the last one freezes."""
    fleet = dump_scenario(scatter(ROBOTS, mixed=True, template=Robot("", trips=99)))
    with (
        TemporaryDirectory() as folder,
        rig.serve(Path(folder), fleet) as served,
        ExitStack() as stack,
    ):
        count = 3 if browser else 0
        tabs = [stack.enter_context(rig.Tab(browser, served.address)) for _ in range(count)]
        for number, tab in enumerate(tabs, start=1):
            tab.until("frame")
            tab.page.fill("#find", f"r{number}")
        for tab in tabs[2:]:
            debugger = tab.page.context.new_cdp_session(tab.page)
            debugger.send("Debugger.enable")
            debugger.send("Debugger.pause")
        yield served, tabs, Path(folder)


def _step_times(browser: Any) -> tuple[float, float]:
    began = time.monotonic()
    with _fleet(browser) as (served, _, folder):
        time.sleep(TURN - (time.monotonic() - began))
        served.end()
        summary = json.loads((folder / "out/summary.json").read_text())
    return summary["step_time"]["mean"], summary["median_step"]


def _memory(served: Any, tab: Any) -> dict[str, float]:
    def resident(process: int) -> float:
        count = int(Path(f"/proc/{process}/statm").read_text().split()[1])
        return count * os.sysconf("SC_PAGE_SIZE") / 1e6

    fleet, browser = served.process.pid, tab.page.context.new_cdp_session(tab.page)
    server = int(Path(f"/proc/{fleet}/task/{fleet}/children").read_text())
    browser.send("HeapProfiler.collectGarbage")
    heap = browser.send("Runtime.getHeapUsage")["usedSize"] / 1e6
    return {"fleet": resident(fleet), "server": resident(server), "page": heap}
