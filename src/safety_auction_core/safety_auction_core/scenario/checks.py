"""The checks that a key can carry, and the checked types that the schema is written in."""

import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any

LARGEST = 1e9  # Beyond it a float no longer resolves a micrometre.
SMALLEST = 1e-9  # Of a size or a speed. Far below it, squares and quotients overflow.
SHORTEST_STEP = 1e-6  # s. The run folder gives times to the microsecond.
LONGEST_NAME = 100


@dataclass(frozen=True, eq=False)
class Check:
    """A condition on a value."""

    demand: str  # It completes "must be ..." in errors and in the manual.
    holds: Callable[[Any], bool]
    keywords: Mapping[str, Any] = field(default_factory=dict)  # What JSON Schema can say of it.


def _is_name(text: str) -> bool:
    one_line = all(unicodedata.category(letter) not in ("Cc", "Zl", "Zp") for letter in text)
    return one_line and bool(text.strip()) and len(text) <= LONGEST_NAME


def _has_size(corners: tuple[tuple[float, float], ...]) -> bool:
    return not corners or max(abs(axis) for corner in corners for axis in corner) >= SMALLEST


def _at_least(least: float, spelled: str) -> Check:
    return Check(f"{spelled} or more", lambda number: number >= least, {"minimum": least})


def _between(least: float, most: float, demand: str) -> Check:
    return Check(demand, lambda n: least <= n <= most, {"minimum": least, "maximum": most})


ABOVE_ZERO = Check("above 0", lambda number: number > 0, {"exclusiveMinimum": 0})
NOT_NEGATIVE = _at_least(0, "0")
NOT_EMPTY = Check("not empty", bool, {"minItems": 1})
IN_RANGE = _between(-LARGEST, LARGEST, "within ±1e9")
MAY_BE_QUOTED = object()  # Marks a list that may be written as text, as Nav2 writes a footprint.

Real = Annotated[float, IN_RANGE]
Positive = Annotated[Real, ABOVE_ZERO]
Size = Annotated[Positive, _at_least(SMALLEST, "1e-9")]
Period = Annotated[Positive, _at_least(SHORTEST_STEP, "1e-6")]
NonNegative = Annotated[Real, NOT_NEGATIVE]
Factor = Annotated[float, ABOVE_ZERO]  # Of any size: prices are kept as logarithms.
Chance = Annotated[float, _between(0, 1, "from 0 to 1")]
Point = tuple[Real, Real]
Vector = Annotated[tuple[Real, ...], NOT_EMPTY]
Polygon = Annotated[
    tuple[Point, ...],
    Check(
        "3 or more corners [x, y]",
        lambda corners: not corners or len(set(corners)) > 2,
        {"not": {"type": "array", "minItems": 1, "maxItems": 2}},
    ),
    Check("1e-9 or more across", _has_size),
    MAY_BE_QUOTED,
]
Name = Annotated[
    str,
    Check(
        f"1 to {LONGEST_NAME} characters on one line",
        _is_name,
        {"type": ["string", "number"], "minLength": 1, "maxLength": LONGEST_NAME},
    ),
]
