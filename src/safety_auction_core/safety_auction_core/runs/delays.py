"""A summary's delays in words. A ~ marks an estimate."""

from __future__ import annotations

from statistics import fmean
from typing import Any


def estimated(summary: dict[str, Any]) -> set[str]:
    """Return whose delay is an estimate. In a summary that does not say, everyone's is."""
    return set(summary.get("delay_estimated", summary["delay"]))


def seconds(value: float, estimate: bool = False) -> str:
    return f"{'~' * estimate}{round(value, 2) + 0.0:.2f}"  # Never -0.00.


def delays(summary: dict[str, Any]) -> dict[str, str]:
    unsure = estimated(summary)
    return {name: seconds(delay, name in unsure) for name, delay in summary["delay"].items()}


def mean_delay(summary: dict[str, Any]) -> str:
    unsure, count = len(estimated(summary)), len(summary["delay"])
    words = f"Mean delay: {seconds(fmean(summary['delay'].values()), unsure > 0)} s"
    if "weighted_delay" in summary:
        words += f"; weighted by urgency, {seconds(summary['weighted_delay'], unsure > 0)} s"
    if unsure:
        words += f" (~: estimated for {unsure:,} of {count:,}, and may be far off)"
    return f"{words}."
