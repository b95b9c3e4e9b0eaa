"""A run as one HTML page that needs no network. The page's own code is in web/."""

from __future__ import annotations

import base64
import json
from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from string import Template
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from safety_auction_core.arrays import Floats, Indices
from safety_auction_core.auction.bids import Settlement
from safety_auction_core.reports.floor_data import SHARED_SCRIPTS, SHARED_STYLES, WEB, floor_data
from safety_auction_core.reports.folder import RunFolder, open_runs
from safety_auction_core.reports.headline import headline
from safety_auction_core.reports.observed import Observed
from safety_auction_core.reports.reader import (
    Run,
    ceiling,
    featured,
    goal_headings,
    goals,
    read_runs,
    view,
    waypoints,
)
from safety_auction_core.runs.comparison import delay_columns, who_gained
from safety_auction_core.runs.delays import delays
from safety_auction_core.writing import replacing

_STYLES: tuple[str | Path, ...] = ("uplot/uPlot.min.css", *SHARED_STYLES, "page.css")
_OWN_SCRIPTS = ("data.js", "replay.js", "charts.js", "log.js", "tables.js", "page.js")
_SCRIPTS: tuple[str | Path, ...] = ("uplot/uPlot.iife.min.js", *SHARED_SCRIPTS, *_OWN_SCRIPTS)
_LARGEST = 4_900_000  # Bytes.
_SAMPLES = 150_000  # Poses a page: two runs of 20 robots for two minutes, with no thinning.
_MAP_PIXELS = 1200  # A side. At four bits each, even noise takes under 1 MB of the page.
_BIDDERS_LISTED = 6
_EVENTS_LISTED = 200
_DELAYS_LISTED = 1000
_MISSING = 0xFFFF


def write_report(
    folder: Path, observed: Observed | None = None, opened: Sequence[RunFolder] = ()
) -> Path:
    """Write report.html into a run folder, or into a `compare` folder with both its runs.

    Args:
        opened: The folder's runs, if the caller has opened them already.
    """
    folders, samples = opened or open_runs(folder), _SAMPLES
    while True:
        page = _page(folder.resolve().name, read_runs(folders, samples), observed).encode()
        if len(page) <= _LARGEST or samples < _SAMPLES // 8:
            break
        samples //= 2  # Names and auctions took the room.
    path = folder / "report.html"
    with replacing(path) as file:
        file.write(page)
    return path


def _page(title: str, runs: Sequence[Run], observed: Observed | None) -> str:
    scenario, shown = runs[0].scenario, featured(runs)
    index = {name: i for i, name in enumerate(scenario.names)}
    top, clipped = ceiling(runs)
    routes = waypoints(scenario)
    data = {
        "title": title,
        "floor": floor_data(scenario, view(runs), _MAP_PIXELS),
        "featured": shown.tolist(),
        "ceiling": top,
        "clipped": clipped,
        "goals": [_pack(axis) for axis in (*goals(scenario).T, goal_headings(scenario))],
        "via": {robot: [_pack(axis) for axis in routes[robot].T] for robot in shown.tolist()},
        "delays": _delays(runs),
        "runs": [_run(run, shown, index) for run in runs],
        "observed": observed and [observed.rows(), observed.warnings(), observed.notes()],
    }
    return Template(_read("page.html")).substitute(
        styles="\n".join(map(_read, _STYLES)),
        scripts="\n".join(map(_read, _SCRIPTS)),
        licence=_read("uplot/LICENSE"),
        # With no `<` in it, no name can end the element that holds the data.
        data=json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
    )


def _delays(runs: Sequence[Run]) -> dict[str, Any] | None:
    """Return who gained time, if two runs are compared, and a table of the delays."""
    summaries = {run.folder.path.name: run.folder.summary for run in runs}
    if not all({"delay", "first_arrival"} <= summary.keys() for summary in summaries.values()):
        return None  # A run was cut off, which its outcome says.
    compared = len(runs) > 1
    columns = delay_columns(summaries) if compared else {"delay": delays(runs[0].folder.summary)}
    last = [*columns.values()][-1]
    sizes = {name: abs(float(last.get(name, "inf").lstrip("~"))) for name in runs[0].scenario.names}
    names = sorted(sizes, key=lambda name: -sizes[name])
    rows = [[name, *(c.get(name, "") for c in columns.values())] for name in names[:_DELAYS_LISTED]]
    note = f"The greatest {'changes' if compared else 'delays'} come first; a heading sorts by its "
    note += "column. A ~ marks an estimate, which can be far off."
    if len(names) > len(rows):
        note += f" The other {len(names) - len(rows):,} robots are in summary.json."
    return {
        "lead": who_gained(summaries) if compared else [],
        "rows": [["robot", *(f"{title}, s" for title in columns)], *rows],
        "note": note,
    }


def _run(run: Run, shown: Indices, index: dict[str, int]) -> dict[str, Any]:
    events = list(islice(run.folder.events(), _EVENTS_LISTED + 1))
    rest = np.delete(np.arange(len(index)), shown)

    def series(values: Floats, pool: Any) -> list[dict[str, Any]]:
        """Pack a series for each featured robot, and one that pools the others."""
        others = [pool(values[:, rest], axis=1)] if rest.size else []
        return [_pack(column) for column in (*values[:, shown].T, *others)]

    notes = _notes(run)
    if len(events) > _EVENTS_LISTED:
        notes.append(f"Only the first {_EVENTS_LISTED} events are listed.")
    return {
        "title": run.folder.title,
        "notes": notes,
        "outcome": headline(run.folder.summary, run.scenario),
        "t": run.t.round(6).tolist(),
        "least": _pack(run.least),
        "deficit": _pack(run.deficit),
        "x": _pack(run.positions[..., 0]),
        "y": _pack(run.positions[..., 1]),
        "heading": _pack(np.mod([frame.headings for frame in run.frames], 2 * np.pi)),
        "conflict": _pack([frame.conflict for frame in run.frames]),
        "waits": _pack([frame.waits for frame in run.frames]),
        "credit": _pack([frame.credit for frame in run.frames]),
        "stop": _pack([frame.stops for frame in run.frames]),
        "correction": series(run.correction, np.sum),
        "effort": series(run.effort, np.mean),
        "karma": run.scenario.karma and series(run.karma, np.mean),
        "auctionCount": run.auction_count,
        "auctions": [_auction(auction, index) for auction in run.auctions],
        "events": [[event.t, event.message[:300]] for event in events[:_EVENTS_LISTED]],
    }


def _notes(run: Run) -> list[str]:
    """Say what the page leaves out."""
    notes = [f"Warning: {warning}." for warning in run.folder.warnings()]
    if run.stride > 1:
        notes.append(
            f"Thinned to {len(run.t):,} of {run.steps:,} steps. Of every {run.stride}, the page "
            "shows the one with the least distance, every stop, and the mean correction."
        )
    if len(run.auctions) < run.auction_count:
        notes.append(f"Thinned to {len(run.auctions):,} of {run.auction_count:,} auctions.")
    if run.frames[0].positions.shape[1] > 2:
        notes.append("The replay looks from above. The least distance counts height too.")
    return notes


def _auction(auction: Settlement, index: dict[str, int]) -> list[Any]:
    """Return the time, rounds, outcome, number of bidders and largest credits of an auction."""
    winners = sorted(auction.credits.items(), key=lambda item: -item[1])[:_BIDDERS_LISTED]
    bidders = [
        [index[name], round(credit, 4), round(auction.payments.get(name, 0.0), 4)]
        for name, credit in winners
    ]
    return [round(auction.t, 6), auction.rounds, auction.outcome, len(auction.credits), bidders]


def _pack(values: ArrayLike) -> dict[str, Any]:
    """Encode an array in 16 bits a value, `low + unit * code`. Integers stay exact."""
    array = np.asarray(values).ravel()
    known = np.isfinite(array)
    low, high = (float(array[known].min()), float(array[known].max())) if known.any() else (0, 0)
    unit = 1.0 if array.dtype.kind == "i" or high == low else (high - low) / (_MISSING - 1)
    codes = np.where(known, np.round((array - low) / unit), _MISSING).astype("<u2")
    return {"low": low, "unit": unit, "codes": base64.b64encode(codes.tobytes()).decode()}


def _read(name: str | Path) -> str:
    return (WEB / name).read_text("utf-8")
