"""Writes files without harm to others: never through a link, and never only in part."""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from secrets import token_hex
from typing import BinaryIO

from safety_auction_core.errors import WriteError


@contextmanager
def writing_to(target: Path | str) -> Iterator[None]:
    """Name the target in any failure, as the system's error for a full disk names nothing."""
    try:
        yield
    except OSError as error:
        raise WriteError(target, error.strerror or str(error)) from None


@contextmanager
def replacing(path: Path, sync: bool = False) -> Iterator[BinaryIO]:
    """Yield a new file, which takes the place of `path` in one step once it is whole.

    A link at `path` is itself replaced, and its target is left alone.

    Args:
        sync: The content outlasts a power cut.
    """
    draft = path.parent / f".{token_hex(8)}.draft"
    with writing_to(path):
        file = draft.open("xb")
        try:
            with file:
                if path.is_file() and not path.is_symlink():
                    with suppress(PermissionError):  # Some file systems have no modes.
                        shutil.copymode(path, draft)
                yield file
                if sync:
                    file.flush()
                    os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


def write_text(path: Path, text: str, sync: bool = False) -> None:
    """Write a whole file as UTF-8, in the way of `replacing`."""
    with replacing(path, sync) as file:
        file.write(text.encode())


def refuse_link(path: Path) -> None:
    """Refuse to write into a folder that the user did not name, if it leads somewhere else."""
    if path.is_symlink():
        raise WriteError(path, "it is a link, and nothing is written through one")


class Journal:
    """A new file that grows by whole entries, each of which outlasts a crash of the program.

    Attributes:
        size: The bytes written.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        with writing_to(path):
            self._file = path.open("xb", buffering=0)
        self.size = 0

    def append(self, text: str) -> None:
        entry = text.encode()
        with writing_to(self._path):
            try:
                written = 0
                while written < len(entry):  # A disk that is filling up takes only a part.
                    written += self._file.write(entry[written:])
            except OSError:
                self._file.seek(self.size)
                self._file.truncate()
                raise
        self.size += len(entry)

    def close(self) -> None:
        with writing_to(self._path):
            self._file.close()

    def remove_if_empty(self) -> None:
        if not self.size:
            with suppress(OSError):  # The failure that led here is the one to report.
                self._path.unlink()
