"""Reads poses and transforms straight from serialised messages, which are in OMG CDR.

rclpy takes many times as long to build a message's nested objects, most of which we never read.
A message that is cut short or garbled raises ValueError.
"""

from __future__ import annotations

from struct import Struct
from struct import error as StructError
from typing import Any, NamedTuple

from rclpy.serialization import deserialize_message, serialize_message

_LITTLE_ENDIAN_CDR = b"\x00\x01"
_BODY = 4  # Bytes before the first field. Fields are aligned from there.
_COUNT = Struct("<I")
_STAMP = Struct("<iI")
_PLACEMENT = Struct("<7d")
_COVARIANCE = Struct("<36d")


class Placement(NamedTuple):
    """A stamped pose or transform."""

    stamp: float  # s
    frame: str
    child: str  # Empty for a type that names no child frame.
    numbers: tuple[float, ...]  # x, y, z, and a quaternion's x, y, z, w.


def read_pose(kind: Any, data: bytes) -> Placement:
    """Read an Odometry, a PoseStamped or a PoseWithCovarianceStamped."""
    return _Reader(kind, data).placement(has_child=kind.__name__ == "Odometry")


def read_covariance(kind: Any, data: bytes) -> tuple[float, ...]:
    """Read that of the pose in an Odometry or a PoseWithCovarianceStamped."""
    reader = _Reader(kind, data)
    reader.placement(has_child=kind.__name__ == "Odometry")
    return reader.covariance()


def read_transforms(kind: Any, data: bytes) -> list[Placement]:
    """Read a TFMessage."""
    reader = _Reader(kind, data)
    return [reader.placement(has_child=True) for _ in range(reader.count())]


class _Reader:
    def __init__(self, kind: Any, data: bytes) -> None:
        self._data = data if data.startswith(_LITTLE_ENDIAN_CDR) else _recoded(kind, data)
        self._at = _BODY

    def placement(self, has_child: bool) -> Placement:
        seconds, nanoseconds = self._unpack(_STAMP, alignment=4)
        frame = self._text()
        child = self._text() if has_child else ""
        numbers = self._unpack(_PLACEMENT, alignment=8)
        return Placement(seconds + 1e-9 * nanoseconds, frame, child, numbers)

    def covariance(self) -> tuple[float, ...]:
        return self._unpack(_COVARIANCE, alignment=8)

    def count(self) -> int:
        count: int = self._unpack(_COUNT, alignment=4)[0]
        return count

    def _text(self) -> str:
        length = self.count()
        start = self._at
        self._at += length
        return self._data[start : self._at].partition(b"\0")[0].decode(errors="replace")

    def _unpack(self, layout: Struct, alignment: int) -> tuple[Any, ...]:
        start = self._at + (_BODY - self._at) % alignment
        self._at = start + layout.size
        try:
            return layout.unpack_from(self._data, start)
        except StructError:
            raise ValueError("it is cut short") from None


def _recoded(kind: Any, data: bytes) -> bytes:
    """Let the middleware turn another encoding, such as big-endian CDR, into this machine's."""
    try:
        recoded: bytes = serialize_message(deserialize_message(data, kind))
    except RuntimeError:
        raise ValueError("its encoding is unknown") from None
    return recoded
