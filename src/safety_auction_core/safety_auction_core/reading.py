"""Opens files that someone else may have made, so that none can hang the program."""

from __future__ import annotations

import errno
import json
import os
from pathlib import Path
from typing import Any, BinaryIO


def open_file(path: Path) -> BinaryIO:
    """Open a file to read it. A pipe or a device, which might never end, raises an OSError."""
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise OSError(errno.EINVAL, "it is a pipe or a device, not a file", os.fspath(path))
    return path.open("rb")


def read_file(path: Path) -> bytes:
    with open_file(path) as file:
        return file.read()


def parse_json(text: str | bytes) -> Any:
    """Return the value in a JSON text. Whatever is wrong with the text raises a ValueError."""
    try:
        return json.loads(text)
    except RecursionError:
        raise ValueError("it is nested too deeply") from None
