"""The auctioneer: from poses and nominals to shares. It knows no valuation."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import get_args

import numpy as np

from safety_auction_core.arrays import Floats, Indices, sum_by, zeroed
from safety_auction_core.auction.house import AuctionHouse
from safety_auction_core.errors import ScenarioError
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.roles import work_schedule
from safety_auction_core.safety import shares
from safety_auction_core.safety.functions import SafetyFunctions
from safety_auction_core.safety.hocbf import Rows
from safety_auction_core.safety.projection import Projection, Unsolved
from safety_auction_core.safety.qp import QuadraticProgram
from safety_auction_core.scenario.spec import Allocator, Bidding, Scenario
from safety_auction_core.traffic.directions import Directions
from safety_auction_core.traffic.traffic import Survey, Traffic
from safety_auction_core.values import Account, Event, Observation, Plan, Stance, drain


@dataclass(frozen=True)
class Situation:
    """What `observe` found, for `allocate` to act on."""

    seen: Observation
    nominal: Floats  # (N, m), within the limits; zero for a robot that does not drive.
    rows: Rows
    survey: Survey  # The latest,
    bending: bool  # and whether its detours are due.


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
        self._names, self._auctions = (
            scenario.names,
            allocator == "auction" and not scenario.ghostly,
        )
        self._fleet = fleet = Fleet(scenario)
        self._functions = SafetyFunctions(scenario, fleet)
        self._traffic = traffic = Traffic(scenario, fleet, self._functions, self._auctions)
        self._project = Projection(fleet) if allocator == "auction" else QuadraticProgram(fleet)
        # The paper's method may survey at any step, so its work cannot be spread.
        self._jobs = work_schedule.work_schedule(
            traffic.stride, 0 if self._functions.aggregated else fleet.size
        )
        self._cut_off = np.zeros(fleet.size, dtype=bool)
        self._survey: Survey | None = None
        self._bent = self._directions = Directions.reactive(
            np.full(fleet.size, 0.5), np.zeros((fleet.size, fleet.input_size))
        )
        self.house = AuctionHouse(scenario, bidding, traffic.award)

    def observe(self, seen: Observation) -> Situation:
        """Poses → safety functions → HOCBF rows → conflicts, with an auction for each new one."""
        self._announce(seen)
        if np.count_nonzero(seen.stances):
            held, driving = seen.held | (seen.stances == Stance.PINNED), seen.stances == 0
            seen = replace(seen, held=held, nominal=seen.nominal * driving[:, None])
        nominal = self._fleet.limit(seen.states, zeroed(seen.nominal, seen.held))
        traffic, jobs, survey = self._traffic, next(self._jobs), self._survey
        due = jobs.update
        sight = traffic.sight(seen, nominal) if due else 0.0
        found = self._functions(seen, nominal, sight, self._directions.inputs(nominal))
        if due or not survey or traffic.outdated(survey, nominal, found):
            self._survey = survey = traffic.survey(seen, nominal, found, due)
            self.house.cancel(survey.changed)
            jobs = jobs if due else work_schedule.ALL
        for robots in survey.conflicts[jobs.auctions] if self._auctions else ():
            told = None if survey.forecast is None else survey.forecast[robots].tolist()
            self.house.open(seen.t, robots, traffic.conflicts.since[robots].tolist(), told)
        return Situation(seen, nominal, found.rows, survey, jobs.avoid)

    def allocate(self, now: Situation) -> Plan:
        """Credits → inputs that meet the rows → shares."""
        seen = now.seen
        inputs, directions = self.solve(now)
        witness = self._fleet.limit(seen.states, inputs, seen.previous)
        detour = directions.detour * ~seen.held[:, None]
        divided = shares.divide(now.rows, witness, detour, directions.led)
        account = self._account(now, witness, directions.waits)
        return Plan(
            seen.step,
            seen.t,
            seen.states,
            seen.previous,
            seen.stances,
            divided,
            account,
            seen.goals,
        )

    def solve(self, now: Situation) -> tuple[Floats, Directions]:
        """Return the inputs that the shares would lead to, and why. It stands in for `allocate`."""
        seen, traffic, rows = now.seen, self._traffic, now.rows
        if now.bending:
            self._bent = traffic.bend(now.survey)
        self._directions = directions = traffic.lead(seen, now.nominal, now.survey, self._bent)
        self.house.events += drain(traffic.events)
        inputs = directions.inputs(now.nominal)
        if inputs is not now.nominal:
            inputs = self._fleet.limit(seen.states, zeroed(inputs, seen.held))
        deficit = rows.deficit(inputs)
        if np.count_nonzero(deficit > 0):
            try:
                mobility = self._mobility(now, deficit, directions.burden)
                inputs = self._project(rows, inputs, deficit, mobility)
            except Unsolved as status:
                self._tell(
                    seen, "solver_failed", f"the solver failed ({status}), so the fleet brakes"
                )
                inputs = self._fleet.brake(seen.states, seen.previous)
        return inputs, directions

    def _mobility(self, now: Situation, deficit: Floats, burden: Floats) -> Floats:
        ease = zeroed(self._fleet.ease, now.seen.held)
        if self._auctions and not self._functions.aggregated:
            return shares.mobility(now.rows, deficit, ease, burden)
        if self._auctions and now.survey.active.any():  # The paper leaves all others alone.
            return shares.mobility(now.rows, deficit, ease, burden * now.survey.active)
        return ease  # The split of least norm.

    def _account(self, now: Situation, witness: Floats, waits: Indices) -> Account:
        rows, conflicts = now.rows, self._traffic.conflicts
        deficit = np.maximum(rows.deficit(now.nominal), 0.0)
        given = rows.terms(witness - now.nominal) * (deficit > 0)[rows.rows]
        unmet = np.maximum(deficit - rows.total(given), 0.0)
        credit = conflicts.credit * (1.0 if self._auctions else np.nan)
        correction = sum_by(rows.robots, given, len(witness))
        totals = float(deficit.sum()), float(unmet.sum())
        return Account(conflicts.label, credit, correction, *totals, waits)

    def _announce(self, seen: Observation) -> None:
        before, self._cut_off = self._cut_off, seen.stances == Stance.CUT_OFF.value
        for robot in (self._cut_off > before).nonzero()[0].tolist():
            name, cause = self._names[robot], "the floor or a pinned robot shuts every way"
            self._tell(seen, "no_path", f"{name} has no path onward, so it waits: {cause}", name)

    def _tell(self, seen: Observation, kind: str, message: str, *robots: str) -> None:
        self.house.events.append(Event(seen.t, kind, message, robots))
