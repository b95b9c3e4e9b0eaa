"""Which of the auctioneer's slow jobs fall in which step."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain, cycle
from typing import NamedTuple

# Robots. In a larger fleet, a survey with all that follows from it would make one step several
# times as long as the rest.
_LARGE = 200


class Jobs(NamedTuple):
    survey: bool
    auctions: slice  # Of the latest survey's new conflicts.
    bend: bool  # Work out the burdens and the detours.


ALL = Jobs(True, slice(None), True)


def rota(stride: int, count: int) -> Iterator[Jobs]:
    """Yield each step's jobs, for `count` robots and a survey every `stride` steps.

    A large fleet bends in the step after a survey, for the new meetings. It spreads the auctions
    over the rest, and bends in the last for the new credits. Its opening plan needs all at once.
    """
    none, rest = slice(0), stride - 2
    at_once = [ALL, *[Jobs(False, none, False)] * (stride - 1)]
    if count <= _LARGE or rest < 1:
        return cycle(at_once)
    spread = [Jobs(False, slice(k, None, rest), k == rest - 1) for k in range(rest)]
    return chain(at_once, cycle([Jobs(True, none, False), Jobs(False, none, True), *spread]))
