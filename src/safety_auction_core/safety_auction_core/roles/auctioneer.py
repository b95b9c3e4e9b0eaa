"""The auctioneer: from poses and nominals to shares. It is told no valuation.

It does derive an estimate of each from the auctions: see `traffic/priorities.py`.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import get_args

import numpy as np

from safety_auction_core.arrays import Floats, Indices, Mask, norm, sum_by, zeroed
from safety_auction_core.auction.house import AuctionHouse
from safety_auction_core.errors import ScenarioError
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.floor.site import Rules
from safety_auction_core.messages import (
    Allocation,
    Event,
    Mode,
    Observation,
    ShareLog,
    drain,
    immovable,
)
from safety_auction_core.navigation.nominal import IDLE_SPEED_FRACTION
from safety_auction_core.roles import work_schedule
from safety_auction_core.safety.cbf import shares
from safety_auction_core.safety.cbf.functions import SafetyFunctions
from safety_auction_core.safety.cbf.hocbf import LinearConstraints
from safety_auction_core.safety.cbf.projection import Projection, Unsolved
from safety_auction_core.safety.cbf.qp import QuadraticProgram
from safety_auction_core.scenario.spec import Allocator, Bidding, Scenario
from safety_auction_core.traffic.decision import TrafficDecision
from safety_auction_core.traffic.state import TrafficState
from safety_auction_core.traffic.traffic import EQUAL_RESPONSIBILITY, Traffic

# An input is a turn if less than this part of its preferred velocity is along the heading.
_TURNING_DRIVE_FRACTION = 0.4


@dataclass(frozen=True)
class Situation:
    """What `observe` found, for `allocate` to act on."""

    seen: Observation
    nominal: Floats  # (N, m), within the limits; zero for a robot that does not drive.
    rows: LinearConstraints
    traffic: TrafficState  # As of the latest update.
    avoid: bool  # Reactive avoidance is due to be worked out afresh.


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
        self._names = scenario.names
        self._fleet = fleet = Fleet(scenario)
        self._traffic = traffic = self._make_traffic(scenario, auctions=allocator == "auction")
        self._project = Projection(fleet) if allocator == "auction" else QuadraticProgram(fleet)
        self._jobs = work_schedule.work_schedule(
            traffic.stride, fleet.size if traffic.policy.spreads_work else 0
        )
        self._polygons = np.array([robot.is_polygon for robot in fleet.robots])
        self._cut_off = np.zeros(fleet.size, dtype=bool)
        self._state: TrafficState | None = None
        self._reactive = self._decision = TrafficDecision.reactive(
            np.full(fleet.size, EQUAL_RESPONSIBILITY), np.zeros((fleet.size, fleet.input_size))
        )
        self.house = AuctionHouse(scenario, bidding, traffic.award)

    def take_closure(self, closure: Rules) -> None:
        """Keep the robots out of a closure, in place of any earlier one."""
        self._traffic.take_closure(closure)

    def observe(self, seen: Observation) -> Situation:
        """Poses → safety functions → constraints → conflicts, with an auction for each new one."""
        self._announce(seen)
        if np.count_nonzero(seen.stances):
            held = seen.held | immovable(seen.stances)
            driving = seen.stances == Mode.DRIVING.value
            seen = replace(seen, held=held, nominal=seen.nominal * driving[:, None])
        nominal = self._fleet.limit(seen.states, zeroed(seen.nominal, seen.held))
        traffic, state = self._traffic, self._state
        jobs = next(self._jobs)
        due = jobs.update
        sight = traffic.sight(seen, nominal) if due else 0.0
        found = traffic.functions(seen, nominal, sight, self._decision.inputs(nominal))
        if due or not state or traffic.policy.outdated(state, found, nominal):
            self._state = state = traffic.update(seen, nominal, found, due)
            self.house.cancel(state.regrouped)
            jobs = jobs if due else work_schedule.ALL
        for robots in state.new_conflicts[jobs.auctions] if self._traffic.auctions else ():
            told = None if state.forecast is None else state.forecast[robots].tolist()
            self.house.open(seen.t, robots, traffic.conflicts.since[robots].tolist(), told)
        return Situation(seen, nominal, found.rows, state, jobs.avoid)

    def allocate(self, now: Situation) -> Allocation:
        """Credits → inputs that meet the constraints → shares."""
        seen = now.seen
        inputs, decision = self.solve(now)
        witness = self._fleet.limit(seen.states, inputs, seen.previous)
        detour = decision.detour * ~seen.held[:, None]
        divided = shares.divide(now.rows, witness, detour, decision.following_plan)
        account = self._account(now, witness, decision.waits)
        return Allocation(
            seen.step,
            seen.t,
            seen.states,
            seen.previous,
            seen.stances,
            divided,
            account,
            seen.goals,
        )

    def solve(self, now: Situation) -> tuple[Floats, TrafficDecision]:
        """Return the inputs that the shares would lead to, and why. It stands in for `allocate`."""
        seen, traffic, rows = now.seen, self._traffic, now.rows
        if now.avoid:
            self._reactive = traffic.avoid(now.traffic)
        self._decision = decision = traffic.follow_plan(
            seen, now.nominal, now.traffic, self._reactive
        )
        self.house.events += drain(traffic.events)
        inputs = decision.inputs(now.nominal)
        if inputs is not now.nominal:
            inputs = self._fleet.limit(seen.states, zeroed(inputs, seen.held))
        asked, turning = inputs, self._wedged(now, inputs, decision.following_plan)
        inputs = zeroed(inputs, turning)
        deficit = rows.deficit(inputs)
        if np.count_nonzero(deficit > 0):
            try:
                inverse_weights = self._inverse_weights(now, deficit, decision.responsibility)
                inputs = self._project(rows, inputs, deficit, inverse_weights)
            except Unsolved as status:
                self._tell(
                    seen, "solver_failed", f"the solver failed ({status}), so the fleet brakes"
                )
                return self._fleet.brake(seen.states, seen.previous), decision
        if np.count_nonzero(turning):
            inputs[turning, 1] = asked[turning, 1]
        return inputs, decision

    def _wedged(self, now: Situation, inputs: Floats, led: Mask) -> Mask:
        """Tell which robots stand so near another that it slows them, and are told to turn.

        The constraints take a turn for a move to the side. But a disc that turns on the spot comes
        no nearer to anything, and between a robot and a wall it must turn before it can leave.
        """
        fleet, seen, rows = self._fleet, now.seen, now.rows
        wedged: Mask = led & fleet.wheeled & ~self._polygons
        if (
            not np.count_nonzero(wedged) or self._traffic.functions.zone_speed
        ):  # A zone must be dodged.
            return np.zeros(fleet.size, dtype=bool)
        wedged &= abs(seen.previous[:, 0]) < IDLE_SPEED_FRACTION * fleet.speed
        pace = norm(fleet.preferred_velocity(seen.states, inputs))
        wedged &= abs(inputs[:, 0]) < _TURNING_DRIVE_FRACTION * pace
        if np.count_nonzero(wedged):
            shared = np.bincount(rows.rows, minlength=len(rows.bounds)) > 1
            wedged &= rows.robots_in(shared & (rows.bounds > -fleet.speed.min()), fleet.size)
        return wedged

    def _make_traffic(self, scenario: Scenario, auctions: bool) -> Traffic:
        return Traffic(scenario, self._fleet, SafetyFunctions(scenario, self._fleet), auctions)

    def _inverse_weights(self, now: Situation, deficit: Floats, responsibility: Floats) -> Floats:
        inverse_cost = zeroed(self._fleet.inverse_cost, now.seen.held)
        traffic = self._traffic
        ratio = traffic.policy.split(now.traffic, responsibility) if traffic.auctions else None
        if ratio is None:
            return inverse_cost  # The split of least norm.
        return shares.mobility(now.rows, deficit, inverse_cost, ratio)

    def _account(self, now: Situation, witness: Floats, waits: Indices) -> ShareLog:
        rows, conflicts = now.rows, self._traffic.conflicts
        deficit = np.maximum(rows.deficit(now.nominal), 0.0)
        given = rows.terms(witness - now.nominal) * (deficit > 0)[rows.rows]
        unmet = np.maximum(deficit - rows.total(given), 0.0)
        credit = conflicts.credit * (1.0 if self._traffic.auctions else np.nan)
        correction = sum_by(rows.robots, given, len(witness))
        totals = float(deficit.sum()), float(unmet.sum())
        routes = self._traffic.routes(now.seen.watched)
        return ShareLog(conflicts.label, credit, correction, *totals, waits, routes)

    def _announce(self, seen: Observation) -> None:
        before, self._cut_off = self._cut_off, seen.stances == Mode.CUT_OFF.value
        for robot in (self._cut_off > before).nonzero()[0].tolist():
            name, cause = self._names[robot], "an obstacle or a pinned robot blocks every path"
            self._tell(seen, "no_path", f"{name} has no path onward, so it waits: {cause}", name)

    def _tell(self, seen: Observation, kind: str, message: str, *robots: str) -> None:
        self.house.events.append(Event(seen.t, kind, message, robots))
