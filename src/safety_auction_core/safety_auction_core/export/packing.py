"""A map's cells as lines of text, which a Python file can hold."""

from __future__ import annotations

import base64
import zlib
from pathlib import Path

import numpy as np

from safety_auction_core.scenario.checks import Point
from safety_auction_core.scenario.spec import Keepout, Map


def pack_map(floor: Map) -> str:
    """Return a call of `unpack_map` that gives an equal map."""
    cells = base64.encodebytes(zlib.compress(np.packbits(floor.free).tobytes())).decode()
    keys = f"{floor.free.shape}, {floor.cell}, {floor.origin}, {isinstance(floor, Keepout)}"
    return f'unpack_map({keys}, """\n{cells}""")'


def unpack_map(
    shape: tuple[int, int], cell: float, origin: Point, keepout: bool, cells: str
) -> Map:
    bits = np.frombuffer(zlib.decompress(base64.b64decode(cells)), np.uint8)
    free = np.unpackbits(bits, count=shape[0] * shape[1]).astype(bool).reshape(shape)
    return (Keepout if keepout else Map)(Path("main.py"), free, cell, origin)
