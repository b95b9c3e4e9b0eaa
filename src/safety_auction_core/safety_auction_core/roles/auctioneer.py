"""The auctioneer: from poses and nominals to shares. It knows no valuation and no goal."""

from __future__ import annotations

from dataclasses import replace
from itertools import cycle
from typing import get_args

import numpy as np

from safety_auction_core.arrays import Floats, sum_by
from safety_auction_core.auction.house import AuctionHouse
from safety_auction_core.errors import ScenarioError
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.safety import shares
from safety_auction_core.safety.functions import SafetyFunctions
from safety_auction_core.safety.projection import Projection, Unsolved
from safety_auction_core.safety.qp import QuadraticProgram
from safety_auction_core.scenario.spec import Allocator, Bidding, Scenario
from safety_auction_core.traffic.traffic import Traffic
from safety_auction_core.values import Account, Event, Observation, Plan, Stance


class Auctioneer:
    """Call `observe`, carry bids to and from `house` for as long as there is time, then `allocate`.

    What it has to tell piles up in `house.settlements` and `house.events`.
    """

    def __init__(
        self,
        scenario: Scenario,
        allocator: Allocator = "auction",
        bidding: Bidding = "posted-price",
    ) -> None:
        for name, value, kind in (
            ("allocator", allocator, Allocator),
            ("bidding", bidding, Bidding),
        ):
            if value not in (known := get_args(kind)):
                raise ScenarioError(
                    f"{name} must be {' or '.join(map(repr, known))}, but is {value!r}"
                )
        self._scenario, self._auctions = scenario, allocator == "auction"
        self._fleet = fleet = Fleet(scenario)
        self._functions = SafetyFunctions(scenario, fleet)
        self._traffic = traffic = Traffic(scenario, fleet, self._functions)
        self._project = Projection(fleet) if self._auctions else QuadraticProgram(fleet)
        self._beats = cycle([True] + [False] * (traffic.stride - 1))
        self._surveying, self._cut_off = False, np.zeros(fleet.size, dtype=bool)
        self.house = AuctionHouse(scenario, bidding, traffic.conflicts.award)

    def observe(self, seen: Observation) -> None:
        """Poses → safety functions → HOCBF rows → conflicts, with an auction for each new one."""
        before, self._cut_off = self._cut_off, seen.stances == Stance.CUT_OFF.value
        if np.count_nonzero(seen.stances):
            held, driving = seen.held | (seen.stances == Stance.PINNED), seen.stances == 0
            seen = replace(seen, held=held, nominal=seen.nominal * driving[:, None])
        self._seen, self._free = seen, ~seen.held[:, None]
        self._nominal = self._fleet.limit(seen.states, seen.nominal * self._free)
        traffic, due = self._traffic, next(self._beats)
        sight = traffic.sight(seen, self._nominal) if due else 0.0
        found = self._functions(seen, self._nominal, sight, self._nominal + traffic.detour)
        self._rows = found.rows
        self._surveying = due or traffic.outdated(seen, self._nominal, found)
        if self._surveying:
            changed, new = traffic.survey(found)
            if self._auctions and changed:
                self.house.cancel(changed)
                self._open(new)
        for robot in (self._cut_off > before).nonzero()[0].tolist():
            name = self._scenario.robots[robot].name
            cause = "the floor or a pinned robot shuts every way"
            self._tell("no_path", f"{name} has no path onward, so it waits: {cause}", name)
        for robot in traffic.review() if due else ():
            name = self._scenario.robots[robot].name
            self._tell("stuck", f"{name} is stuck", name)

    def allocate(self) -> Plan:
        """Credits → inputs that meet the rows → shares."""
        seen = self._seen
        witness = self._fleet.limit(seen.states, self.solve(), seen.previous)
        divided = shares.divide(self._rows, witness, self._traffic.detour * self._free)
        account = self._account(witness)
        return Plan(seen.step, seen.t, seen.states, seen.previous, seen.stances, divided, account)

    def solve(self) -> Floats:
        """Return the inputs that the shares would lead to. It stands in for `allocate`."""
        seen, traffic, rows = self._seen, self._traffic, self._rows
        if self._surveying:
            traffic.direct()
        inputs = self._fleet.limit(seen.states, self._nominal + traffic.detour * self._free)
        deficit = rows.deficit(inputs)
        if np.count_nonzero(deficit > 0):
            try:
                inputs = self._project(rows, inputs, deficit, self._mobility(deficit))
            except Unsolved as status:
                self._tell("solver_failed", f"the solver failed ({status}), so the fleet brakes")
                inputs = self._fleet.brake(seen.states, seen.previous)
        return inputs

    def _open(self, conflicts: list[list[int]]) -> None:
        ahead, since = self._scenario.look_ahead, self._traffic.conflicts.since
        forecast = self._traffic.forecast(ahead.horizon) if ahead else None
        for robots in conflicts:
            told = None if forecast is None else forecast[robots].tolist()
            self.house.open(self._seen.t, robots, since[robots].tolist(), told)

    def _mobility(self, deficit: Floats) -> Floats:
        ease, traffic = self._fleet.ease * self._free, self._traffic
        if self._auctions and not self._functions.aggregated:
            return shares.mobility(self._rows, deficit, ease, traffic.burden)
        if self._auctions and traffic.active.any():  # The paper leaves all others alone.
            return shares.mobility(self._rows, deficit, ease, traffic.burden * traffic.active)
        return ease  # The split of least norm.

    def _account(self, witness: Floats) -> Account:
        rows, conflicts = self._rows, self._traffic.conflicts
        deficit = np.maximum(rows.deficit(self._nominal), 0.0)
        given = rows.terms(witness - self._nominal) * (deficit > 0)[rows.rows]
        unmet = np.maximum(deficit - rows.total(given), 0.0)
        credit = conflicts.credit * (1.0 if self._auctions else np.nan)
        correction = sum_by(rows.robots, given, len(witness))
        return Account(
            conflicts.label, credit, correction, float(deficit.sum()), float(unmet.sum())
        )

    def _tell(self, kind: str, message: str, *robots: str) -> None:
        self.house.events.append(Event(self._seen.t, kind, message, robots))
