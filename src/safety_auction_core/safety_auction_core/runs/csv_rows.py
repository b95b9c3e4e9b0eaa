"""Formats one step's rows of trajectory.csv.

Python formats a small fleet row by row. A large fleet gets the same text from arrays: each field is
looked up in tables of bytes and padded to a fixed width, and the padding is then deleted.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from safety_auction_core.arrays import Floats, Indices
from safety_auction_core.messages import StopReason

_STOPS = ["", *(stop.name.lower() for stop in StopReason if stop)]
_FEW_ROBOTS = 30  # Up to here, Python's formatting is the quicker.
_PADDING = b"\xff"  # No UTF-8 text holds this byte.
_BLANK = np.uint32(0xFFFFFFFF)  # Four bytes of padding.
# A table spells four digits. So two spell the eight decimals, and one spells the whole part.
_GROUP = 10_000


class CsvRows:
    """Writes a row for each robot: the time, its name, its numbers and its stop reason.

    Args:
        names: The robots' fields, already quoted.
        whole: For each column of numbers, whether it has no decimals. The others have eight.
    """

    def __init__(self, names: Sequence[str], whole: Sequence[bool]) -> None:
        self._names = names
        self._whole = np.array(whole)
        self._format = ",".join("%.0f" if is_whole else "%.8f" for is_whole in whole)
        self._name_bytes = _padded([f",{name}" for name in names])
        self._stop_bytes = _padded([f",{stop}\n" for stop in _STOPS])

    def text(self, t: float, numbers: Floats, stops: Indices) -> str:
        """Return the rows, each with its line end. A NaN in `numbers`, (N, columns), is empty."""
        time = f"{t:.6f}"
        if len(numbers) <= _FEW_ROBOTS or (abs(numbers) >= _GROUP - 1).any():
            return self._row_by_row(time, numbers, stops)
        times = np.tile(_padded([time]), (len(numbers), 1))
        fields = [times, self._name_bytes, self._number_bytes(numbers), self._stop_bytes[stops]]
        return np.hstack(fields).tobytes().translate(None, _PADDING).decode()

    def _row_by_row(self, time: str, numbers: Floats, stops: Indices) -> str:
        rows = ((self._format % tuple(row)).replace("nan", "") for row in numbers.tolist())
        return "".join(
            f"{time},{name},{row},{_STOPS[stop]}\n"
            for name, row, stop in zip(self._names, rows, stops.tolist(), strict=True)
        )

    def _number_bytes(self, numbers: Floats) -> NDArray[np.uint8]:
        """Return 16 bytes a number: 8 for the comma, sign, whole part and point, and 8 decimals."""
        missing = np.isnan(numbers)
        size = np.where(missing, 0.0, abs(numbers))
        size[:, self._whole] = np.rint(size[:, self._whole])
        whole_part, decimals = np.divmod(_in_last_decimals(size), _GROUP**2)
        heads, digits = _tables()
        head = whole_part + _GROUP * (np.signbit(numbers) + 2 * self._whole)
        head[missing] = -1
        cells = np.empty((*numbers.shape, 4), dtype=np.uint32)
        cells[..., :2] = heads.take(head, 0)
        bare = missing | self._whole
        for word, group in enumerate(np.divmod(decimals, _GROUP), start=2):
            cells[..., word] = np.where(bare, _BLANK, digits.take(group))
        return cells.reshape(len(numbers), -1).view(np.uint8)


def _in_last_decimals(size: Floats) -> Indices:
    """Return size · 10⁸, rounded as Python rounds the exact value."""
    scaled = size * _GROUP**2
    rounded = np.rint(scaled)
    # Only a product that has itself been rounded to a half can then go the wrong way.
    for tie in np.flatnonzero(abs(scaled - rounded) == 0.5).tolist():
        rounded.flat[tie] = int(f"{size.flat[tie]:.8f}".replace(".", ""))
    return rounded.astype(np.int64)


@cache
def _tables() -> tuple[NDArray[np.uint32], NDArray[np.uint32]]:
    """Return all that can stand before the decimals, an empty field last, and all four digits."""
    heads = [
        f",{sign}{number}{point}"
        for point in (".", "")
        for sign in ("", "-")
        for number in range(_GROUP)
    ]
    digits = _padded([f"{number:04d}" for number in range(_GROUP)])
    return _padded([*heads, ","], width=8).view(np.uint32), digits.view(np.uint32).ravel()


def _padded(texts: Sequence[str], width: int | None = None) -> NDArray[np.uint8]:
    """Return a row of bytes for each text."""
    fields = [text.encode() for text in texts]
    width = width or max(map(len, fields))
    joined = b"".join(field.ljust(width, _PADDING) for field in fields)
    return np.frombuffer(joined, dtype=np.uint8).reshape(len(fields), width)
