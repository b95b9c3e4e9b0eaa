"""A whole fleet in one process. In lockstep the ROS graph makes the same calls."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from itertools import count
from typing import Any

import numpy as np

from safety_auction_core.auction.bids import Settlement
from safety_auction_core.backends.backend import Backend, simulator
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.roles.agents import Agents, settle
from safety_auction_core.roles.auctioneer import Auctioneer
from safety_auction_core.roles.margins import with_margins
from safety_auction_core.runs.log import Log
from safety_auction_core.runs.run import FAILED, INTERRUPTED, Run
from safety_auction_core.safety.guard import Guard
from safety_auction_core.scenario.spec import Allocator, Bidding, Scenario
from safety_auction_core.values import Observation, Record, drain


class Simulation:
    """Building one refuses a scenario that cannot run, before anything is written."""

    def __init__(
        self,
        scenario: Scenario,
        allocator: Allocator = "auction",
        bidding: Bidding = "posted-price",
        backend: Backend | None = None,
    ) -> None:
        self._scenario = scenario = with_margins(scenario)
        self._facts = {"allocator": allocator, "bidding": bidding}
        self._backend = backend or simulator("kinematic", scenario)
        self._auctioneer = Auctioneer(scenario.public(), allocator, bidding)
        self._agents = Agents(scenario, range(len(scenario.robots)))
        self._guard = Guard(scenario, Fleet(scenario))
        self._rows = {name: row for row, name in enumerate(scenario.names)}
        self._welfare = {"won": 0.0, "equal_split": 0.0}

    def run(
        self, logs: Sequence[Log] = (), interrupted: Callable[[], bool] = lambda: False
    ) -> dict[str, Any]:
        """Run to the end, or until `interrupted` says so. Return the summary."""
        run = Run(self._scenario, logs, **self._facts)
        ending = FAILED
        try:
            ending = self._loop(run, interrupted)
        finally:
            if self._welfare["won"]:
                run.facts["welfare"] = self._welfare
            summary = run.close(ending, self._backend.close())
        return summary

    def _loop(self, run: Run, interrupted: Callable[[], bool]) -> str:
        auctioneer, agents, guard, backend = (
            self._auctioneer,
            self._agents,
            self._guard,
            self._backend,
        )
        nominal = np.zeros_like(guard.previous)  # The auctioneer's is always a step old.
        held, spread = np.zeros(len(nominal), dtype=bool), np.zeros(len(nominal))
        stances = np.zeros(len(nominal), dtype=np.int64)
        for step in count():
            t, truth = step * self._scenario.step, backend.truth
            if ending := run.look(t, truth):
                return ending
            if interrupted():
                break
            states = backend.read()
            auctioneer.observe(
                Observation(step, t, states, guard.previous, nominal, held, spread, stances)
            )
            settle(t, auctioneer.house, agents.bid)
            plan = auctioneer.allocate()
            self._value(auctioneer.house.settlements)
            reply = agents.step(plan)
            commands, stops = guard(t, states, reply.commands)
            stances = reply.stances
            nominal = np.nan_to_num(reply.nominal, posinf=0.0, neginf=0.0)
            run.tell(drain(auctioneer.house.settlements), drain(auctioneer.house.events))
            run.record(Record(t, truth, backend.apply(commands), nominal, stops, plan.account))
        return INTERRUPTED

    def _value(self, settlements: list[Settlement]) -> None:
        """Add up true values, which only a run that holds every agent can know.

        As γⁿ grows without bound, each auction counts it relative to its bidders' largest.
        """
        for settlement in settlements:
            rows = [self._rows[name] for name in settlement.credits]
            largest = max(self._agents.bidders[row].log_history for row in rows)
            for row, credit in zip(rows, settlement.credits.values(), strict=True):
                bidder, trip = self._agents.bidders[row], int(self._agents.pilot.trip[row])
                history = math.exp(bidder.log_history - largest)
                self._welfare["won"] += history * bidder.worth(credit, trip)
                self._welfare["equal_split"] += history * bidder.worth(1 / len(rows), trip)
