"""How a run went, as the replay leads with it: a verdict, a few figures, and the rest in words."""

from __future__ import annotations

from collections.abc import Iterator
from statistics import fmean
from typing import Any

from safety_auction_core.runs.console import verdict
from safety_auction_core.runs.delays import estimated, seconds
from safety_auction_core.runs.run import succeeded
from safety_auction_core.scenario.spec import Scenario


def headline(summary: dict[str, Any], scenario: Scenario) -> dict[str, Any]:
    try:
        first, *detail = verdict(summary).split("\n")
        figures = list(_figures(summary, scenario))
        look = "good" if succeeded(summary) else "caution" if summary["safe"] else "alarm"
    except KeyError as error:
        first = "The run was cut off."
        detail = ["It has no summary, so this shows what was written."]
        if summary:
            first = "The outcome is unknown."
            detail = [f"Its summary lacks {error}, so this shows only what was logged."]
        figures, look = [], "alarm"
    return {"verdict": first, "look": look, "figures": figures, "detail": detail}


def _figures(summary: dict[str, Any], scenario: Scenario) -> Iterator[tuple[str, str, str]]:
    """Yield the label, the value and a note for each."""
    yield "Arrived", f"{len(summary['arrived']):,} of {len(scenario.robots):,}", "at the end"
    if "stops_reached" in summary and summary["makespan"] > 0:
        reached = summary["stops_reached"]
        hourly = 3600 * reached / summary["makespan"]
        yield "Goals an hour", f"{hourly:,.0f}", f"{reached:,} reached"
    if summary.get("min_distance") is not None:
        note = "between centres"
        if not any(robot.is_polygon for robot in scenario.robots):
            note = f"of {sum(sorted(scenario.radii)[:2]):.3g} m required"
        yield "Least distance", f"{summary['min_distance']:.3f} m", note
    delay = seconds(fmean(summary["delay"].values()), bool(estimated(summary)))
    yield "Mean delay", f"{delay} s", "lost to traffic"
    yield "Auctions", f"{summary['auctions']:,}", "for right of way"
