"""The auctioneer: from poses and nominals to shares. It knows no valuation and no goal."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from safety_auction_core.arrays import Floats, Indices, Mask, norm, rotate, shorten, sum_by
from safety_auction_core.auction.house import AuctionHouse
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.safety import passing, shares
from safety_auction_core.safety.conflicts import Conflicts
from safety_auction_core.safety.functions import Constraints, SafetyFunctions
from safety_auction_core.safety.jams import Jams
from safety_auction_core.safety.projection import Projection, Unsolved
from safety_auction_core.safety.qp import QuadraticProgram
from safety_auction_core.scenario.spec import Allocator, Bidding, Scenario
from safety_auction_core.values import Account, Event, Observation, Plan, Stop

# In beats, the time that a robot takes to cruise one safety distance:
_HORIZON = 2.0  # How far ahead meetings are foreseen.
_MEMORY = 0.6  # How long a conflict outlasts its last active function.


@dataclass(frozen=True)
class _Situation:
    seen: Observation
    nominal: Floats
    wish: Floats
    found: Constraints
    deficit: Floats  # Of each constraint, under the nominals.
    active: Mask  # Robots in a safety function that the nominals break.
    meetings: passing.Meetings


class Auctioneer:
    """Call `observe`, carry bids to and from `house` for as long as there is time, then `allocate`.

    What it has to tell piles up in `house.settlements` and `house.events`.
    """

    def __init__(
        self, scenario: Scenario, allocator: Allocator = "auction", bidding: Bidding = "posted-price"
    ) -> None:
        self._scenario, self._auctions = scenario, allocator == "auction"
        self._fleet = fleet = Fleet(scenario)
        self._functions = SafetyFunctions(scenario, fleet)
        beat = float(np.median(fleet.beat))
        self._horizon = _HORIZON * beat * fleet.degree
        self._conflicts = Conflicts(fleet.size, _MEMORY * beat)
        self._jams = Jams(scenario, fleet)
        self._solve = Projection(fleet) if self._auctions else QuadraticProgram(fleet)
        self.house = AuctionHouse(scenario, bidding, self._conflicts.award)

    def observe(self, seen: Observation) -> None:
        """Find the conflicts, and open an auction for each that is new."""
        fleet, functions = self._fleet, self._functions
        nominal = fleet.limit(seen.states, seen.nominal * ~seen.held[:, None])
        wish = fleet.wish(seen.states, nominal)
        sight = self._horizon * (norm(wish).max() + max(norm(wish).max(), functions.zone_speed))
        found = functions(seen, nominal, sight)
        meetings = passing.foresee(found, wish, functions.surroundings.zone_velocity, self._horizon)
        deficit = found.each.deficit(nominal)
        broken = deficit > 0
        if functions.aggregated:
            deficit = found.rows.deficit(nominal)
            broken &= (deficit > 0).any()
            meetings = passing.dead_ahead(meetings, broken, fleet.velocity(seen.states, nominal))
        involved = broken[found.each.rows]
        active = sum_by(found.each.robots, involved * 1.0, fleet.size) > 0
        self._now = _Situation(seen, nominal, wish, found, deficit, active, meetings)
        changed, new = self._conflicts.update(seen.t, *self._edges(involved))
        if self._auctions and changed:
            self.house.cancel(changed)
            self._open(new)

    def allocate(self) -> Plan:
        """Split the constraints by the credits as they stand."""
        now, fleet, rows = self._now, self._fleet, self._now.found.rows
        burden = self._burden()
        detour = self._detour(burden)
        target = fleet.limit(now.seen.states, now.nominal + detour)
        solution = self._project(target, burden)
        witness = fleet.limit(now.seen.states, solution, now.seen.previous)
        self._watch(target, solution)
        divided = shares.divide(rows, witness, detour)
        seen = now.seen
        return Plan(seen.step, seen.t, seen.states, seen.previous, divided, self._account(witness))

    def _edges(self, involved: Mask) -> tuple[Indices, Indices]:
        """Return the pairs of robots that a broken function or a foreseen meeting joins."""
        each, meetings = self._now.found.each, self._now.meetings
        free = np.append(~self._now.seen.held, False)
        involved = involved & free[each.robots]
        rows, robots = each.rows[involved], each.robots[involved]
        anchor = np.zeros(len(each.keys), dtype=np.int64)
        anchor[rows] = robots
        first = np.concatenate([anchor[rows], meetings.first])
        second = np.concatenate([robots, meetings.second])
        real = (first != second) & free[first] & free[second]
        return first[real], second[real]

    def _open(self, conflicts: list[list[int]]) -> None:
        now, scenario, forecast = self._now, self._scenario, None
        if scenario.look_ahead and conflicts:
            gain, horizon = self._functions.chain.gains[0], scenario.look_ahead.horizon
            forecast = passing.forecast(now.found, now.wish, gain, horizon)
            forecast = 0.1 + forecast / scenario.safety.distance  # No encounter is quite free.
        for robots in conflicts:
            told = None if forecast is None else forecast[robots].tolist()
            self.house.open(now.seen.t, robots, self._conflicts.since[robots].tolist(), told)

    def _burden(self) -> Floats:
        """Return 1 − cᵢ. A leader bears nothing, and a robot that a fault holds cannot."""
        conflict, credit = self._conflicts.label, self._conflicts.credit
        self._jams.elect(conflict, credit)
        burden = np.where(conflict >= 0, 1 - credit, 0.5)
        if self._jams.leading.any():
            led = np.isin(conflict, conflict[self._jams.leading])
            burden = np.where(led, 1.0 - self._jams.leading, burden)
        return np.maximum(burden, shares.LEAST_BURDEN) * ~self._now.seen.held

    def _detour(self, burden: Floats) -> Floats:
        """Return what the rules for passing and for jams add to each nominal."""
        now, fleet, turn = self._now, self._fleet, self._jams.turn
        if not (len(now.meetings.first) or turn.any()):
            return np.zeros_like(now.nominal)
        change = shorten(passing.swerve(now.meetings, now.wish, burden), fleet.speed)
        change += rotate(now.wish, turn) - now.wish
        wish = shorten(now.wish + change, np.maximum(fleet.speed, norm(now.wish)))
        steered = fleet.steer(now.seen.states, wish, now.nominal)
        return (steered - now.nominal) * (change.any(axis=1) & ~now.seen.held)[:, None]

    def _project(self, target: Floats, burden: Floats) -> Floats:
        now, rows, ease = self._now, self._now.found.rows, self._fleet.ease
        deficit = rows.deficit(target)
        if not (deficit > 0).any():
            return target
        mobility = ease * ~now.seen.held[:, None]  # The split of least norm.
        if self._auctions and not self._functions.aggregated:
            mobility = shares.mobility(rows, deficit, ease, burden)
        elif self._auctions and now.active.any():  # The paper leaves all others alone.
            mobility = shares.mobility(rows, deficit, ease, burden * now.active)
        try:
            return self._solve(rows, target, mobility)
        except Unsolved as status:
            message = f"the solver failed ({status}), so the fleet brakes for a step"
            self.house.events.append(Event(now.seen.t, "solver_failed", message))
            return self._fleet.brake(now.seen.states, now.seen.previous)

    def _watch(self, target: Floats, solution: Floats) -> None:
        now, near = self._now, self._now.found.clearances
        rows, robots, _ = near.terms
        # Turning right gets a robot past robots and obstacles, but not past a wall or a link.
        tight = now.found.each.deficit(now.nominal)[: len(near.gap)] > 0
        passable = tight & (near.kind != Stop.WALL_NEAR) & (near.kind != Stop.LINK_TAUT)
        may_turn = sum_by(robots, passable[rows] * 1.0, len(target)) > 0
        # In a door or a corridor there is no room to circle, so there a leader decides.
        cramped = (near.kind == Stop.OBSTACLE_NEAR) & (near.gap < self._scenario.safety.distance)
        may_turn[near.first[cramped & (self._conflicts.label[near.first] >= 0)]] = False
        hindered = now.active | (self._conflicts.label >= 0)
        granted = self._fleet.wish(now.seen.states, solution)
        for robot in self._jams.watch(now.wish, granted, hindered, may_turn):
            name = self._scenario.robots[robot].name
            self.house.events.append(Event(now.seen.t, "stuck", f"{name} is stuck", (name,)))

    def _account(self, witness: Floats) -> Account:
        now, rows, conflicts = self._now, self._now.found.rows, self._conflicts
        broken = now.deficit > 0
        given = rows.terms(witness - now.nominal) * broken[rows.rows]
        unmet = np.maximum(now.deficit - rows.total(given), 0.0)
        credit = conflicts.credit * (1.0 if self._auctions else np.nan)
        correction = sum_by(rows.robots, given, len(witness))
        return Account(
            conflicts.label, credit, correction, float(now.deficit[broken].sum()), float(unmet.sum())
        )
