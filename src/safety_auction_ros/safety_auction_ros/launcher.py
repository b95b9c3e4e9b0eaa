"""Notices the death of `ros2 launch`, which on SIGTERM or SIGKILL leaves its nodes running."""

from __future__ import annotations

import os
from pathlib import Path


def orphaned(launcher: int) -> bool:
    """Tell whether that process has ended. If so, drop all output, as its pipes are broken."""
    try:
        state = Path(f"/proc/{launcher}/stat").read_bytes().rpartition(b")")[2].split()[0]
    except (FileNotFoundError, ProcessLookupError):
        state = b"X"
    if state not in b"XZ":
        return False
    with open(os.devnull, "wb") as nowhere:
        for stream in (1, 2):
            os.dup2(nowhere.fileno(), stream)
    return True
