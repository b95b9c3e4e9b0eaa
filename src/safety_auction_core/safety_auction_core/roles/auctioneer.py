"""The auctioneer: from poses and nominals to shares. It knows no valuation."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import cycle
from typing import get_args

import numpy as np

from safety_auction_core.arrays import Floats, sum_by, zeroed
from safety_auction_core.auction.house import AuctionHouse
from safety_auction_core.errors import ScenarioError
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.safety import shares
from safety_auction_core.safety.functions import SafetyFunctions
from safety_auction_core.safety.hocbf import Rows
from safety_auction_core.safety.projection import Projection, Unsolved
from safety_auction_core.safety.qp import QuadraticProgram
from safety_auction_core.scenario.spec import Allocator, Bidding, Scenario
from safety_auction_core.traffic.traffic import Survey, Traffic
from safety_auction_core.values import Account, Event, Observation, Plan, Stance, drain


@dataclass(frozen=True)
class Situation:
    """What `observe` found, for `allocate` to act on."""

    seen: Observation
    nominal: Floats  # (N, m), within the limits; zero for a robot that does not drive.
    rows: Rows
    survey: Survey  # The latest.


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
        self._scenario, self._auctions = scenario, allocator == "auction" and not scenario.ghostly
        self._fleet = fleet = Fleet(scenario)
        self._functions = SafetyFunctions(scenario, fleet)
        self._traffic = traffic = Traffic(scenario, fleet, self._functions, self._auctions)
        self._project = Projection(fleet) if allocator == "auction" else QuadraticProgram(fleet)
        self._beats = cycle([True] + [False] * (traffic.stride - 1))
        self._cut_off = np.zeros(fleet.size, dtype=bool)
        self._survey: Survey | None = None
        self._bent = self._directions = traffic.unbent()
        self.house = AuctionHouse(scenario, bidding, traffic.award)

    def observe(self, seen: Observation) -> Situation:
        """Poses → safety functions → HOCBF rows → conflicts, with an auction for each new one."""
        self._announce(seen)
        if np.count_nonzero(seen.stances):
            held, driving = seen.held | (seen.stances == Stance.PINNED), seen.stances == 0
            seen = replace(seen, held=held, nominal=seen.nominal * driving[:, None])
        nominal = self._fleet.limit(seen.states, zeroed(seen.nominal, seen.held))
        traffic, due = self._traffic, next(self._beats)
        sight = traffic.sight(seen, nominal) if due else 0.0
        found = self._functions(seen, nominal, sight, self._directions.inputs(nominal))
        if due or not self._survey or traffic.outdated(self._survey, nominal, found):
            self._survey = survey = traffic.survey(seen, nominal, found, due)
            if self._auctions and survey.changed:
                self.house.cancel(survey.changed)
                self._open(survey)
        return Situation(seen, nominal, found.rows, self._survey)

    def allocate(self, now: Situation) -> Plan:
        """Credits → inputs that meet the rows → shares."""
        seen = now.seen
        witness = self._fleet.limit(seen.states, self.solve(now), seen.previous)
        detour, led = self._directions.detour * ~seen.held[:, None], self._directions.led
        divided, account = (
            shares.divide(now.rows, witness, detour, led),
            self._account(now, witness),
        )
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

    def solve(self, now: Situation) -> Floats:
        """Return the inputs that the shares would lead to. It stands in for `allocate`."""
        seen, traffic, rows = now.seen, self._traffic, now.rows
        if now.survey.seen is seen:
            self._bent = traffic.bend(now.survey)
        self._directions = directions = traffic.lead(seen, now.nominal, now.survey, self._bent)
        self.house.events += drain(traffic.events)
        inputs = directions.inputs(now.nominal)
        if inputs is not now.nominal:
            inputs = self._fleet.limit(seen.states, zeroed(inputs, seen.held))
        deficit = rows.deficit(inputs)
        if np.count_nonzero(deficit > 0):
            try:
                inputs = self._project(rows, inputs, deficit, self._mobility(now, deficit))
            except Unsolved as status:
                self._tell(
                    seen, "solver_failed", f"the solver failed ({status}), so the fleet brakes"
                )
                inputs = self._fleet.brake(seen.states, seen.previous)
        return inputs

    def _open(self, survey: Survey) -> None:
        ahead, since = self._scenario.look_ahead, self._traffic.conflicts.since
        forecast = self._traffic.forecast(survey, ahead.horizon) if ahead else None
        for robots in survey.conflicts:
            told = None if forecast is None else forecast[robots].tolist()
            self.house.open(survey.seen.t, robots, since[robots].tolist(), told)

    def _mobility(self, now: Situation, deficit: Floats) -> Floats:
        ease, burden = zeroed(self._fleet.ease, now.seen.held), self._directions.burden
        if self._auctions and not self._functions.aggregated:
            return shares.mobility(now.rows, deficit, ease, burden)
        if self._auctions and now.survey.active.any():  # The paper leaves all others alone.
            return shares.mobility(now.rows, deficit, ease, burden * now.survey.active)
        return ease  # The split of least norm.

    def _account(self, now: Situation, witness: Floats) -> Account:
        rows, conflicts = now.rows, self._traffic.conflicts
        deficit = np.maximum(rows.deficit(now.nominal), 0.0)
        given = rows.terms(witness - now.nominal) * (deficit > 0)[rows.rows]
        unmet = np.maximum(deficit - rows.total(given), 0.0)
        credit = conflicts.credit * (1.0 if self._auctions else np.nan)
        correction = sum_by(rows.robots, given, len(witness))
        totals = float(deficit.sum()), float(unmet.sum())
        return Account(conflicts.label, credit, correction, *totals, self._directions.waits)

    def _announce(self, seen: Observation) -> None:
        before, self._cut_off = self._cut_off, seen.stances == Stance.CUT_OFF.value
        for robot in (self._cut_off > before).nonzero()[0].tolist():
            name, cause = (
                self._scenario.robots[robot].name,
                "the floor or a pinned robot shuts every way",
            )
            self._tell(seen, "no_path", f"{name} has no path onward, so it waits: {cause}", name)

    def _tell(self, seen: Observation, kind: str, message: str, *robots: str) -> None:
        self.house.events.append(Event(seen.t, kind, message, robots))
