"""From the bytes of a file, as any editor saved them, to clean text."""

import json
import re
from pathlib import Path

from safety_auction_core.errors import ScenarioError
from safety_auction_core.reading import open_file
from safety_auction_core.scenario.nodes import Source

MOST_BYTES = 16 * 2**20
UNDECODED = "\ufffd"  # Stands for bytes of a legacy code page: harmless in comments only.

_WIDE_SPACES = re.compile("[\u00a0\u2007\u2009\u202f\u3000]")
_QUOTED_OR_WIDE_SPACE = re.compile(rf"\"[^\"\n]*\"|(?<!\w)'[^'\n]*'|({_WIDE_SPACES.pattern})")
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f]")
_MISREAD = re.compile("[\x80-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]")


def read_text(path: Path, piped: bool = False) -> str:
    """Return a file's text. UTF-8, UTF-16 and UTF-32 are told apart as YAML and JSON prescribe.

    Args:
        piped: The user gave the path, and not a file, so it may be a pipe.
    """
    data = _read(path, MOST_BYTES + 1, piped)
    _check_size(len(data), str(path))
    return _decode(data)


def read_start(path: Path, size: int) -> str:
    """Return the text in a file's first bytes."""
    return _decode(_read(path, size))


def tidy(text: str, source: Source) -> str:
    """Undo what editors and web pages add unseen, and keep every line's number."""
    _check_size(len(text), source.name)
    text = text.replace("\ufeff", "").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise source.error(line, f"holds the control character {control[0]!r}; is it a text file?")
    text = _MISREAD.sub(UNDECODED, text)
    if _WIDE_SPACES.search(text):
        text = _QUOTED_OR_WIDE_SPACE.sub(lambda found: " " if found[1] else found[0], text)
    lines = ("" if line.lstrip().startswith("#") else line.rstrip() for line in text.split("\n"))
    return "\n".join(lines)


def _read(path: Path, size: int, piped: bool = False) -> bytes:
    try:
        with path.open("rb") if piped else open_file(path) as file:
            return file.read(size)
    except OSError as error:
        raise ScenarioError(f"{path}: cannot be read: {error.strerror}") from None


def _decode(data: bytes) -> str:
    return data.decode(json.detect_encoding(data), errors="replace")


def _check_size(size: int, name: str) -> None:
    if size > MOST_BYTES:
        raise ScenarioError(f"{name}: is larger than the limit of {MOST_BYTES // 2**20} MiB")
