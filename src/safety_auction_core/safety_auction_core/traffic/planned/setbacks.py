"""Keeps track of the robots that the plan cannot bring to their targets, and tells the user."""

from __future__ import annotations

import numpy as np

from safety_auction_core.arrays import Indices, Mask
from safety_auction_core.mapf.planner import Finding
from safety_auction_core.traffic.notices import Notice

# A robot that has waited so long for a path is reported, before its user begins to wonder.
_SEARCH_NOTICE_SECONDS = 3.0


class Setbacks:
    """Each notice names a robot at most once for each of its targets.

    Attributes:
        notices: What the user must be told, and of which robots, for the owner to drain.
    """

    def __init__(self, count: int) -> None:
        self._waiting_since = np.full(count, np.inf)
        self._retried: Mask = np.zeros(count, dtype=bool)
        self._told: dict[Notice, Mask] = {notice: np.zeros(count, bool) for notice in Notice}
        self.notices: list[tuple[Notice, list[int]]] = []

    def forget(self, robot: int) -> None:
        """Begin afresh, as a robot has a new target."""
        self._waiting_since[robot] = np.inf
        self._retried[robot] = False
        for told in self._told.values():
            told[robot] = False

    def report(self, notice: Notice, robots: list[int]) -> None:
        if new := [robot for robot in robots if not self._told[notice][robot]]:
            self._told[notice][new] = True
            self.notices.append((notice, new))

    def time_waits(self, t: float, waiting: Indices) -> None:
        """Take the robots that wait for a search. Once one has for long, tell of them all."""
        waiting = waiting[~(self._told[Notice.SEARCHING] | self._told[Notice.UNSOLVABLE])[waiting]]
        since = np.minimum(self._waiting_since[waiting], t)
        self._waiting_since[:] = np.inf
        self._waiting_since[waiting] = since
        if since.min(initial=t) < t - _SEARCH_NOTICE_SECONDS:
            self.report(Notice.SEARCHING, waiting.tolist())

    def take(self, finding: Finding, robots: list[int], unplanned: list[int]) -> bool:
        """Take a joint search that failed. Tell whether its robots should now try by themselves.

        The graph is coarser than the floor, so they get one such try before they have no solution.
        """
        retry = not self._retried[robots].all()
        self._retried[robots] = True
        if finding is Finding.GAVE_UP:
            self.report(Notice.GAVE_UP, unplanned)
        elif not retry:
            self.report(Notice.UNSOLVABLE, unplanned)
        return retry
