"""Which of the auctioneer's slow jobs fall in which step."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain, cycle
from typing import NamedTuple

# In a larger fleet, an update of traffic with all that follows from it would make one step several
# times as long as the rest.
_SPREAD_ABOVE_ROBOTS = 200


class Jobs(NamedTuple):
    """The slow jobs of one step."""

    update: bool  # Update the traffic's state.
    auctions: slice  # Open those of the latest update's new conflicts.
    avoid: bool  # Work out reactive avoidance.


ALL = Jobs(update=True, auctions=slice(None), avoid=True)
_NONE = Jobs(update=False, auctions=slice(0), avoid=False)


def work_schedule(stride: int, count: int) -> Iterator[Jobs]:
    """Yield each step's jobs, for `count` robots and an update every `stride` steps.

    A large fleet works out avoidance in the step after an update, for the new predictions. It
    spreads the auctions over the rest, and works out avoidance again in the last, for the new
    credits. Its first plan needs all at once.
    """
    at_once = [ALL, *[_NONE] * (stride - 1)]
    rest = stride - 2
    if count <= _SPREAD_ABOVE_ROBOTS or rest < 1:
        return cycle(at_once)
    auctions = [
        Jobs(update=False, auctions=slice(k, None, rest), avoid=k == rest - 1) for k in range(rest)
    ]
    spread = [_NONE._replace(update=True), _NONE._replace(avoid=True), *auctions]
    return chain(at_once, cycle(spread))
