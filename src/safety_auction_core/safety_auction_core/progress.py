"""Shows that slow work is alive, and how far it has come."""

from __future__ import annotations

import sys
import time
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from threading import Event, Thread
from typing import TypeVar

_QUIET = 1.0  # s. Work that ends sooner shows nothing.
_ON_A_TERMINAL, _IN_A_LOG = 0.5, 2.0  # s between signs of life.

_Item = TypeVar("_Item")


@dataclass(eq=False)
class _Phase:
    what: str
    began: float
    count: tuple[int, int, str] | None = None  # So many of so many of what are done.

    def line(self) -> str:
        far = "{:,} of {:,} {}, ".format(*count) if (count := self.count) else ""
        return f"{self.what}: {far}{time.monotonic() - self.began:.0f} s"


_phases: list[_Phase] = []  # Each lies within the one before it. Only the last is shown.


@contextmanager
def working(what: str) -> Iterator[None]:
    """Say on standard error what is being done, how far it is, and for how long it has been."""
    phase, done, terminal = _Phase(what, time.monotonic()), Event(), sys.stderr.isatty()

    def show() -> None:
        if done.wait(_QUIET):
            return
        while not done.is_set():
            if _phases[-1:] == [phase]:
                text = f"\r{phase.line()}\033[K" if terminal else f"{phase.line()}\n"
                print(text, end="", file=sys.stderr, flush=True)
            done.wait(_ON_A_TERMINAL if terminal else _IN_A_LOG)
        print("\r\033[K" * terminal, end="", file=sys.stderr, flush=True)

    thread = Thread(target=show, daemon=True)
    _phases.append(phase)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
        _phases.remove(phase)


def note_progress(done: int, total: int, things: str) -> None:
    """Tell the work that is being shown, if there is any, how far it has come."""
    if _phases:
        _phases[-1].count = (done, total, things) if done < total else None


def counted(items: Iterable[_Item], things: str, total: int | None = None) -> Iterator[_Item]:
    """Yield the items, and note the progress through them."""
    if total is None:
        assert isinstance(items, Collection)
        total = len(items)
    for done, item in enumerate(items):
        note_progress(done, total, things)
        yield item
    note_progress(total, total, things)
