"""The bridge's books: it passes each step to the referee and the logs, and closes the run."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from safety_auction_core.arrays import Floats, Mask
from safety_auction_core.auction.bids import Settlement
from safety_auction_core.errors import SafetyAuctionError
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.messages import Event, Record, StopReason, drain, faults_among
from safety_auction_core.runs.log import Log
from safety_auction_core.runs.referee import Referee, Score
from safety_auction_core.scenario.spec import Scenario

ARRIVED, TIME_LIMIT, INTERRUPTED, FAILED = "arrived", "time_limit", "interrupted", "failed"
CONTINUED = "continued"  # A part of a service's log.

Delays = Callable[[Floats], Floats]  # From `Referee.finished` to each robot's delay, or NaN.


class Run:
    """Judges and logs one run, step by step.

    Attributes:
        facts: What the summary says besides the referee's findings.
    """

    def __init__(self, scenario: Scenario, logs: Sequence[Log], **facts: Any) -> None:
        self._scenario, self._logs, self.facts = scenario, logs, facts
        self._fleet, self._referee = Fleet(scenario), Referee(scenario)
        self._applied = np.zeros((self._fleet.size, self._fleet.input_size))
        self._faults = np.zeros(self._fleet.size, dtype=np.int64)
        self._unlogged: tuple[float, Floats] | None = None
        self._auctions = 0
        self._karma: dict[str, float] = {}

    def look(
        self, t: float, states: Floats, goals: Floats | None = None, absent: Mask | None = None
    ) -> str | None:
        """Take in where the robots are. Return why the run ends here, if it does."""
        self._referee.look(t, states, goals, absent)
        self._unlogged = t, states
        self.tell(events=drain(self._referee.events))
        if self._scenario.time_limit is None:
            return None
        if self._referee.complete:
            return ARRIVED
        return TIME_LIMIT if t >= self._scenario.time_limit - 1e-9 else None

    def record(self, record: Record) -> None:
        """Log a step. Its nominals are first cut to what the robots could have done alone."""
        nominal = self._fleet.limit(record.states, record.nominal, self._applied)
        record = replace(record, nominal=nominal)
        self._applied = record.applied
        if self._unlogged and self._unlogged[0] == record.t:  # The next look may have come first.
            self._unlogged = None
        self._referee.count(record)
        arrived = int(np.count_nonzero(self._referee.arrived))
        for log in self._logs:
            log.step(record, arrived)
        self._announce(record)

    def tell(self, settlements: Iterable[Settlement] = (), events: Iterable[Event] = ()) -> None:
        for settlement in settlements:
            self._auctions += 1
            self._karma |= settlement.karma
            for log in self._logs:
                log.auction(settlement)
        for event in events:
            for log in self._logs:
                log.event(event)

    def close(
        self,
        ending: str,
        errors: Sequence[str] = (),
        delays: Delays | None = None,
        urgency: Floats | None = None,
    ) -> dict[str, Any]:
        """Log the final pose, and return the summary.

        Args:
            errors: Those of the backend.
            delays: Measures the delays of a run that came to its end. Without, they are estimates.
            urgency: (N,), the weights of `weighted_delay`, where all valuations are known.
        """
        if self._unlogged:
            rest, none = (
                np.zeros_like(self._applied),
                self._faults * (self._faults == StopReason.ABSENT),
            )
            for log in self._logs:
                log.step(
                    Record(*self._unlogged, rest, rest, none, None), self._referee.arrived.sum()
                )
        summary = self.summary(ending, errors)
        if delays and ending in (ARRIVED, TIME_LIMIT):
            summary = self.summary(ending, errors, self._measure(delays, summary["makespan"]))
        if urgency is not None:
            mean = np.average(list(summary["delay"].values()), weights=urgency)
            summary["weighted_delay"] = round(float(mean), 3)
        for log in self._logs:
            log.close(summary)
        return summary

    def score(self) -> Score:
        return self._referee.score()

    def summary(
        self, ending: str = CONTINUED, errors: Sequence[str] = (), delay: Floats | None = None
    ) -> dict[str, Any]:
        """Return the figures so far."""
        summary = self._referee.summary(delay) | self.facts
        summary |= {"ending": ending, "auctions": self._auctions, "backend_errors": list(errors)}
        summary["safe"] &= not errors
        if self._karma:
            summary["karma"] = self._karma
        return summary

    def _measure(self, delays: Delays, t: float) -> Floats | None:
        try:
            return delays(self._referee.finished)
        except SafetyAuctionError as error:  # A user's maths may fail where only a lone robot goes.
            message = f"the delays are estimates, as a run alone failed: {error}"
            self.tell(events=[Event(t, "no_delay", message)])
            return None

    def _announce(self, record: Record) -> None:
        """Tell when a fault takes hold of robots, and when it lets go."""
        faults = faults_among(record.stops)
        changed, self._faults = faults != self._faults, faults
        for fault in np.unique(faults[changed]) if changed.any() else ():
            rows = (changed & (faults == fault)).nonzero()[0]
            names = tuple(self._scenario.robots[i].name for i in rows)
            what = f"stopped: {StopReason(fault).words}" if fault else "free to move"
            notes = (
                f"{self._scenario.names[i]}: {record.notes[i]}" for i in rows if i in record.notes
            )
            what += "".join(f" ({note})" for note in notes) * bool(fault)
            kind = StopReason(fault).name.lower() if fault else "healed"
            self.tell(events=[Event(record.t, kind, f"{', '.join(names)} {what}", names)])


def succeeded(summary: dict[str, Any]) -> bool:
    """Tell whether a run was safe and left no robot short of its goal."""
    return bool(summary["safe"] and not summary["stranded"] and summary["ending"] != FAILED)
