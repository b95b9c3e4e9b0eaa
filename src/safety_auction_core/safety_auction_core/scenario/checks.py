"""The checks that a key can carry, and the checked types that the schema is written in."""

import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

LARGEST = 1e9  # Beyond it a float no longer resolves a micrometre.
SMALLEST = 1e-9  # Of a size or a speed. Far below it, squares and quotients overflow.
SHORTEST_STEP = 1e-6  # s. The run folder gives times to the microsecond.
LONGEST_NAME = 100


@dataclass(frozen=True)
class Check:
    """A condition on a value. The demand completes "must be ..." in errors and in the manual."""

    demand: str
    holds: Callable[[Any], bool]


def _is_name(text: str) -> bool:
    one_line = all(unicodedata.category(letter) not in ("Cc", "Zl", "Zp") for letter in text)
    return one_line and bool(text.strip()) and len(text) <= LONGEST_NAME


def _has_size(corners: tuple[tuple[float, float], ...]) -> bool:
    return not corners or max(abs(axis) for corner in corners for axis in corner) >= SMALLEST


ABOVE_ZERO = Check("above 0", lambda number: number > 0)
NOT_NEGATIVE = Check("0 or more", lambda number: number >= 0)
NOT_EMPTY = Check("not empty", bool)
IN_RANGE = Check("within ±1e9", lambda number: abs(number) <= LARGEST)
MAY_BE_QUOTED = object()  # Marks a list that may be written as text, as Nav2 writes a footprint.

Real = Annotated[float, IN_RANGE]
Positive = Annotated[Real, ABOVE_ZERO]
Size = Annotated[Positive, Check("1e-9 or more", lambda number: number >= SMALLEST)]
Period = Annotated[Positive, Check("1e-6 or more", lambda number: number >= SHORTEST_STEP)]
NonNegative = Annotated[Real, NOT_NEGATIVE]
Factor = Annotated[float, ABOVE_ZERO]  # Of any size: prices are kept as logarithms.
Chance = Annotated[float, Check("from 0 to 1", lambda number: 0 <= number <= 1)]
Point = tuple[Real, Real]
Vector = Annotated[tuple[Real, ...], NOT_EMPTY]
Polygon = Annotated[
    tuple[Point, ...],
    Check("3 or more corners [x, y]", lambda corners: not corners or len(set(corners)) > 2),
    Check("1e-9 or more across", _has_size),
    MAY_BE_QUOTED,
]
Name = Annotated[str, Check(f"1 to {LONGEST_NAME} characters on one line", _is_name)]
