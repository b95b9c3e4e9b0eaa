"""Shows that slow work is alive."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Event, Thread

_QUIET = 1.0  # s. Work that ends sooner shows nothing.
_ON_A_TERMINAL, _IN_A_LOG = 0.5, 2.0  # s between signs of life.


@contextmanager
def working(what: str) -> Iterator[None]:
    """Say on standard error what is being done, and for how long it has been."""
    done, began, terminal = Event(), time.monotonic(), sys.stderr.isatty()

    def show() -> None:
        if done.wait(_QUIET):
            return
        while not done.is_set():
            line = f"{what}: {time.monotonic() - began:.0f} s"
            print(f"\r{line}" if terminal else f"{line}\n", end="", file=sys.stderr, flush=True)
            done.wait(_ON_A_TERMINAL if terminal else _IN_A_LOG)
        print("\r\033[K" * terminal, end="", file=sys.stderr, flush=True)

    thread = Thread(target=show, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
