"""The karma balances, and the file that keeps them."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np

from safety_auction_core.arrays import Floats
from safety_auction_core.errors import SafetyAuctionError
from safety_auction_core.reading import parse_json, read_file
from safety_auction_core.writing import write_text

VERSION = 1

# Both are in initial balances.
INCOME = 1 / 30  # About what an honest robot pays in an auction, so balances stay near `initial`.
CEILING = 20.0  # No income lifts a balance above this, which bounds what a hoarder can do.


class Ledger:
    """A robot joins with the initial balance. One that has left keeps its own in the file.

    Attributes:
        balances: (N,), of the robots that are present.
        auctions: How many auctions the balances include.
    """

    def __init__(self, names: Sequence[str], initial: float, path: Path | None = None) -> None:
        self._names, self._initial, self._path = names, initial, path
        self._encounters: Floats = np.full(len(names), np.nan)  # The last that paid an income.
        self._stored, self.auctions = read_ledger(path) if path else ({}, 0)
        self.balances: Floats = np.array([self._stored.get(name, initial) for name in names], float)
        self._commit(self.balances, self.auctions)

    def charge(
        self,
        robots: Sequence[int],
        amounts: Sequence[float],
        encounters: Sequence[float] | float = math.nan,
    ) -> list[float]:
        """Take each amount, or all that the robot holds, and pay each robot its income.

        An encounter pays one income. In its later auctions a robot gets the mean payment instead,
        so a conflict that keeps regrouping neither makes karma nor drains it.
        Returns what was taken. If the file cannot be written, it raises and nothing is.

        Args:
            encounters: What tells each robot's encounters apart. By default, each is new.
        """
        rows, balances = list(robots), self.balances.copy()
        paid = np.minimum(amounts, balances[rows])
        left = balances[rows] - paid
        income = np.where(self._encounters[rows] == encounters, paid.mean(), INCOME * self._initial)
        balances[rows] = np.clip(CEILING * self._initial, left, left + income)
        self._commit(balances, self.auctions + 1)
        self._encounters[rows] = encounters
        return [float(amount) for amount in paid]

    def _commit(self, balances: Floats, auctions: int) -> None:
        """Replace the file in one step, so that it holds an auction wholly or not at all."""
        if self._path:
            named = self._stored | dict(zip(self._names, balances.tolist(), strict=True))
            content = {"version": VERSION, "auctions": auctions, "balances": named}
            signed = content | {"checksum": _checksum(content)}
            write_text(self._path, json.dumps(signed, indent=1), sync=True)
        self.balances, self.auctions = balances, auctions


def read_ledger(path: Path) -> tuple[dict[str, float], int]:
    """Return the balances in a file and its count of auctions; none if there is no file yet."""
    try:
        content = parse_json(read_file(path))
        if _exactly(int, content["version"]) > VERSION:
            raise SafetyAuctionError(f"{path}: this ledger needs a newer release of safety-auction")
        checksum, written = content.pop("checksum"), _as_written(content)
        if checksum not in (_checksum(content), _checksum(written)):
            raise ValueError("its checksum does not match")
        if not all(0 <= balance < math.inf for balance in written["balances"].values()):
            raise ValueError("a balance is negative or not finite")
        return written["balances"], written["auctions"]
    except FileNotFoundError:
        return {}, 0
    except OSError as error:
        raise SafetyAuctionError(f"{path}: cannot be read: {error.strerror}") from None
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError) as error:
        raise SafetyAuctionError(
            f"{path}: the karma ledger is damaged ({error}). It was left as it is: "
            "restore a copy, or delete it to start afresh"
        ) from None


def _as_written(content: dict[str, Any]) -> dict[str, Any]:
    """Undo another tool's spelling of the numbers, as JSON does not tell 10 from 10.0."""
    counts = {key: _exactly(int, content[key]) for key in ("version", "auctions")}
    balances = {name: _exactly(float, held) for name, held in content["balances"].items()}
    return content | counts | {"balances": balances}


def _exactly(kind: type[int] | type[float], value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(f"{value!r:.40} is not a number")
    if kind is int and value != int(value):
        raise ValueError(f"{value!r} is not a whole number")
    return kind(value)


def _checksum(content: object) -> str:
    return sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
