"""What the terminal shows: a progress bar, a line an auction, and a closing table."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Sequence
from typing import Any

from tqdm import tqdm

from safety_auction_core.auction.bids import Settlement
from safety_auction_core.messages import Event, Record, listed
from safety_auction_core.runs.delays import delays, mean_delay
from safety_auction_core.runs.log import Log
from safety_auction_core.runs.run import ARRIVED, TIME_LIMIT, succeeded
from safety_auction_core.scenario.spec import Scenario

_MOST_LINES = 200  # Of each kind,
_AFRESH = 600.0  # in so many seconds of the run.
_MOST_ROWS = 30
_LOG_EVERY = 2.0  # s


class Console(Log):
    def __init__(self, scenario: Scenario, brief: bool = False, title: str = "") -> None:
        """A `brief` console shows only the bar and the events. A `title` goes before the bar."""
        self._title = f"{title}: " if title else ""
        self._limit = "" if scenario.service else f" of at most {scenario.time_limit:g}"
        self._brief, self._count = brief, len(scenario.robots)
        self._due = math.inf if scenario.service else time.monotonic() + _LOG_EVERY
        self._lines: dict[str, int] = {}
        self._counted_since = 0.0
        self._bar = tqdm(
            total=len(scenario.robots),
            bar_format="{desc} {bar} {n} of {total} arrived",
            leave=False,
            disable=None,
            miniters=0,
        )

    def step(self, record: Record, arrived: int) -> None:
        clock = f"{self._title}{record.t:6.1f}{self._limit} s"
        self._bar.set_description_str(clock, refresh=False)
        self._bar.update(arrived - self._bar.n)
        if self._bar.disable and time.monotonic() > self._due:  # A log gets lines, not a bar.
            self._due = time.monotonic() + _LOG_EVERY
            print(f"{clock}  {arrived} of {self._count} arrived", file=sys.stderr)

    def auction(self, settlement: Settlement) -> None:
        if not self._brief:
            ranked = sorted(settlement.credits.items(), key=lambda item: -item[1])
            won = listed([f"{name} {credit:.4f}" for name, credit in ranked])
            rounds = f"{settlement.rounds} round{'s' * (settlement.rounds != 1)}"
            self._say("auction", settlement.t, f"auction: {won} ({rounds})")

    def event(self, event: Event) -> None:
        self._say(event.kind, event.t, event.message)

    def close(self, summary: dict[str, Any]) -> None:
        self._bar.close()
        if not self._brief:
            columns = {"effort": cells(summary["effort"]), "delay, s": delays(summary)}
            if "karma" in summary:
                columns["karma"] = cells(summary["karma"])
            print(f"\n{table('robot', columns)}\n\n{verdict(summary)}", flush=True)

    def _say(self, kind: str, t: float, text: str) -> None:
        if t >= self._counted_since + _AFRESH:
            self._lines, self._counted_since = {}, t
        self._lines[kind] = count = self._lines.get(kind, 0) + 1
        if count == _MOST_LINES:
            text = f"for a while, further {kind} lines go only to the run folder"
        if count <= _MOST_LINES:
            tqdm.write(f"{t:6.1f} s  {text}")
            sys.stdout.flush()


def cells(values: dict[str, float]) -> dict[str, str]:
    return {name: f"{value:.3f}" for name, value in values.items()}


def table(title: str, columns: dict[str, dict[str, str]]) -> str:
    """Return a table with a row for each key of the first column."""
    names = list(next(iter(columns.values())))
    rows = [[title, *columns]] + [
        [name, *(column.get(name, "") for column in columns.values())]
        for name in names[:_MOST_ROWS]
    ]
    lines = aligned(rows)
    if len(names) > _MOST_ROWS:
        lines.append(f"and {len(names) - _MOST_ROWS:,} more in summary.json")
    return "\n".join(lines)


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    code = sys.stdout.encoding or "utf-8"  # What the terminal cannot show takes more room.
    rows = [[name.encode(code, "backslashreplace").decode(code), *cells] for name, *cells in rows]
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return [
        name.ljust(first) + "".join(c.rjust(w + 3) for c, w in zip(cells, widths, strict=True))
        for name, *cells in rows
    ]


def verdict(summary: dict[str, Any]) -> str:
    """Say how a run went, in a few lines."""
    problems = summary["breaches"] + summary["backend_errors"]
    safety = "Safe." if summary["safe"] else f"NOT SAFE: {listed(problems)}."
    ending = "All arrived" if summary["ending"] == ARRIVED else f"Ended ({summary['ending']})"
    lines = [f"{safety} {ending.replace('_', ' ')} after {summary['makespan']:.1f} s."]
    if summary["stranded"] and not succeeded(summary):
        lines.append(_shortfall(summary))
    if "stops_reached" in summary and summary["makespan"] > 0:  # An older summary has no count.
        reached = summary["stops_reached"]
        hourly = 3600 * reached / summary["makespan"]
        lines.append(f"Goals reached, waypoints included: {reached:,}, or {hourly:,.0f} an hour.")
    lines.append(mean_delay(summary))
    facts = [f"Auctions: {summary['auctions']}.", f"Fairness: {summary['fairness']:.2f}."]
    if summary.get("min_distance") is not None:
        facts.insert(0, f"Least distance: {summary['min_distance']:.3f} m.")
    lines.append(" ".join(facts))
    if welfare := summary.get("welfare"):
        ratio = welfare["won"] / welfare["equal_split"]
        lines.append(
            f"Welfare, the auction's own objective and not time saved: the bidders value their "
            f"credits at {ratio:.3f} times an equal split."
        )
    stops = [f"{why.replace('_', ' ')} {count}" for why, count in summary["stops"].items()]
    lines.append(
        f"Slowed or held, in robot steps: {', '.join(stops)}."
        if stops
        else "The guard never acted."
    )
    if summary["unmet_steps"] and summary["breaches"]:  # In a safe run it was of no consequence.
        steps = summary["unmet_steps"]
        lines.append(f"Steps in which safety asked for more than the robots could do: {steps}.")
    return "\n".join(lines)


def _shortfall(summary: dict[str, Any]) -> str:
    """Say who did not arrive. A lifelong run passes waypoints, and ends before any route does."""
    passed_waypoints = summary.get("stops_reached") and not summary.get("first_arrival")
    if summary["ending"] == TIME_LIMIT and passed_waypoints:
        return "Every robot still had goals ahead of it."
    return f"Did not arrive: {listed(summary['stranded'])}."
