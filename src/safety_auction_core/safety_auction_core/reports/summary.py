"""Reads summary.json, and the lines of the other JSON files, as any tool may have saved them."""

from __future__ import annotations

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

from safety_auction_core.errors import SafetyAuctionError
from safety_auction_core.reading import parse_json, read_file
from safety_auction_core.runs.referee import FORMAT
from safety_auction_core.scenario.checks import Check
from safety_auction_core.scenario.nodes import shortened


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 1e308


def _each(kind: type, holds: Callable[[Any], bool]) -> Callable[[Any], bool]:
    def check(value: Any) -> bool:
        items = value.values() if isinstance(value, dict) else value
        return isinstance(value, kind) and all(map(holds, items))

    return check


_NUMBER = Check("a number", _is_number)
_COUNT = Check("a whole number", lambda value: _is_number(value) and value == int(value))
_TEXT = Check("text", lambda value: isinstance(value, str))
_TEXTS = Check("a list of texts", _each(list, _TEXT.holds))
_NUMBERS = Check("a map of numbers", _each(dict, _is_number))
_KINDS = {
    key: check
    for check, keys in (
        (Check("true or false", lambda value: isinstance(value, bool)), "safe"),
        (_NUMBER, "t makespan min_distance fairness weighted_delay median_step"),
        (_COUNT, "version steps auctions unmet_steps stops_reached rounds"),
        (_TEXT, "ending allocator outcome kind message"),
        (_TEXTS, "breaches backend_errors stranded delay_estimated robots"),
        (_NUMBERS, "delay first_arrival stops welfare credits payments karma"),
    )
    for key in keys.split()
}


def read_summary(path: Path) -> tuple[dict[str, Any], list[str]]:
    """Return a run's summary, which is empty if the run was cut off, and any warning.

    Raises:
        SafetyAuctionError: A value is of the wrong kind, or the format is a newer one.
    """
    try:
        content = parse_json(read_file(path))
    except FileNotFoundError:
        return {}, []
    except ValueError as error:
        return {}, [f"{path.name} is left out, as it is cut off or damaged: {error}"]
    version = content.get("version") if isinstance(content, dict) else None
    if isinstance(version, int | float) and version > FORMAT:
        raise SafetyAuctionError(f"{path.parent}: this run needs a newer release of safety-auction")
    try:
        summary = known_values(content)
    except ValueError as error:
        raise SafetyAuctionError(f"{path}: {error}") from None
    welfare = summary.get("welfare", {})
    if not ("won" in welfare and welfare.get("equal_split")):
        summary.pop("welfare", None)
    if not summary.get("delay"):
        summary.pop("delay", None)
    return summary, []


def known_values(content: Any) -> dict[str, Any]:
    """Return a JSON object without its nulls.

    Raises:
        ValueError: It is no object, or a key that the report uses holds the wrong kind of value.
    """
    if not isinstance(content, dict):
        raise ValueError(f"must be a JSON object, but is {shortened(repr(content))}")
    values = _without_nulls(content)
    for key in [key for key in values if key in _KINDS]:
        if isinstance(values[key], dict):
            values[key] = _without_nulls(values[key])
        check = _KINDS[key]
        if not check.holds(values[key]):
            raise ValueError(f"{key} must be {check.demand}, but is {shortened(repr(values[key]))}")
        if check is _COUNT:
            values[key] = int(values[key])
    return values


def _without_nulls(content: dict[str, Any]) -> dict[str, Any]:
    """Python's JSON writes NaN or Infinity where other tools write null."""
    return {
        key: value
        for key, value in content.items()
        if value is not None and not (isinstance(value, float) and not math.isfinite(value))
    }
