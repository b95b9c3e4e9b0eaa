"""How a program ends: by a signal, or with a message and an exit code."""

from __future__ import annotations

import codecs
import signal
import sys
from collections.abc import Callable
from io import TextIOWrapper
from typing import Any

from safety_auction_core.errors import SafetyAuctionError


def exit_code(command: Callable[[], int]) -> int:
    """Run a command. Bad input or set-up becomes a short message and the code 2."""
    codecs.register_error("spell_out", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, TextIOWrapper):
            stream.reconfigure(errors="spell_out")
    try:
        return command()
    except SafetyAuctionError as error:
        print(f"error: {error}", file=sys.stderr)
    except OSError as error:
        print(f"error: {error.filename or 'system'}: {error.strerror or error}", file=sys.stderr)
    except UnicodeEncodeError as error:
        problem = f"cannot be a file's name in this locale ({error.encoding}); set PYTHONUTF8=1"
        print(f"error: {error.object}: {problem}", file=sys.stderr)
    except MemoryError:
        advice = "check the units of the scenario's numbers, or use fewer robots or a smaller floor"
        print(f"error: out of memory; {advice}", file=sys.stderr)
    except KeyboardInterrupt:
        return 1
    return 2


class Flag:
    """A `threading.Event` with no lock, on which a handler would wait for what it interrupted."""

    def __init__(self) -> None:
        self._set = False

    def set(self) -> None:
        self._set = True

    def is_set(self) -> bool:
        return self._set


def catch_signals() -> Flag:
    """Return a flag that Ctrl-C, a hang-up or SIGTERM sets, so that a run can end in order."""
    caught = Flag()
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda *_: caught.set())
    return caught


def _spell_out(error: Any) -> tuple[str | bytes, int]:
    """Write what the terminal cannot show as an escape, but a path as the bytes that it came in."""
    try:
        return codecs.lookup_error("surrogateescape")(error)
    except UnicodeError:
        return codecs.lookup_error("backslashreplace")(error)
