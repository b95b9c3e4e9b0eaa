"""Output that never holds a node up, as a terminal that is paused or a full pipe would."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from queue import SimpleQueue
from threading import Thread
from typing import Any, TextIO, cast

_BACKLOG = 10_000  # Writes.
_LAST_WORDS = 3.0  # s that they may take at the end.

_Queue = SimpleQueue[tuple[int, bytes] | None]


class _Queued:
    def __init__(self, stream: TextIO, queue: _Queue) -> None:
        self._stream, self._queue, self._dropped = stream, queue, False

    def write(self, text: str) -> int:
        dropped, self._dropped = self._dropped, self._queue.qsize() >= _BACKLOG
        if not self._dropped:
            note = "\nwarning: output was lost, as nothing read it; see the run folder\n" * dropped
            data = (note + text).encode(self._stream.encoding, "backslashreplace")
            self._queue.put((self._stream.fileno(), data))
        return len(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


@contextmanager
def queued_output() -> Iterator[None]:
    queue: _Queue = SimpleQueue()
    writer = Thread(target=_write, args=[queue], daemon=True)
    writer.start()
    out, err = (cast(TextIO, _Queued(stream, queue)) for stream in (sys.stdout, sys.stderr))
    try:
        with redirect_stdout(out), redirect_stderr(err):
            yield
    finally:
        queue.put(None)
        writer.join(_LAST_WORDS)


def _write(queue: _Queue) -> None:
    while item := queue.get():
        file, data = item
        with suppress(OSError):  # Nobody is left to tell.
            while data:
                data = data[os.write(file, data) :]
