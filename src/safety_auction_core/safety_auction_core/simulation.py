"""A whole fleet in one process. In lockstep the ROS graph makes the same calls."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import count
from typing import Any

import numpy as np

from safety_auction_core.arrays import Floats
from safety_auction_core.auction.bids import Settlement
from safety_auction_core.backends.backend import Backend, simulator
from safety_auction_core.baseline.solo import SoloBaseline
from safety_auction_core.control import Control
from safety_auction_core.messages import Record
from safety_auction_core.runs.log import Log
from safety_auction_core.runs.run import FAILED, INTERRUPTED, Run
from safety_auction_core.runs.step_time import StepTime, processor_time
from safety_auction_core.scenario.consistency import require_end
from safety_auction_core.scenario.margins import with_margins
from safety_auction_core.scenario.spec import Allocator, Bidding, Scenario


class Simulation:
    """Building one refuses a scenario that cannot run, before anything is written.

    Args:
        alone: Whether to measure the delays, which costs about another run's time. If not, they
            are estimates. Runs of one scenario can share that cost by sharing an `SoloBaseline`.
    """

    def __init__(
        self,
        scenario: Scenario,
        allocator: Allocator = "auction",
        bidding: Bidding = "posted-price",
        backend: Backend | None = None,
        alone: SoloBaseline | bool = True,
    ) -> None:
        began = processor_time()
        require_end(scenario)
        self._scenario = scenario = with_margins(scenario)
        self._facts = {"allocator": allocator, "bidding": bidding}
        self._backend = backend or simulator("kinematic", scenario)
        self._control = Control.of(scenario, allocator, bidding, bool(scenario.safety.pose_error))
        self._alone = SoloBaseline(scenario) if alone is True else alone
        self._rows = {name: row for row, name in enumerate(scenario.names)}
        self._welfare = {"won": 0.0, "equal_split": 0.0}
        self._set_up = processor_time() - began

    def run(
        self,
        logs: Sequence[Log] = (),
        interrupted: Callable[[], bool] = lambda: False,
        set_up: float | None = None,
    ) -> dict[str, Any]:
        """Run to the end, or until `interrupted` says so. Return the summary.

        Args:
            set_up: The processor time spent on this run so far, s; by default, on building this.
        """
        began = processor_time() - (self._set_up if set_up is None else set_up)
        run = Run(self._scenario, logs, **self._facts)
        step_time = StepTime(processor_time() - began)
        ending = FAILED
        try:
            ending = self._loop(run, step_time, interrupted)
        finally:
            run.facts["step_time"] = step_time.summary()
            if self._welfare["won"]:
                run.facts["welfare"] = self._welfare
            delays = partial(self._alone.delays, interrupted=interrupted) if self._alone else None
            summary = run.close(ending, self._backend.close(), delays, _urgency(self._scenario))
        return summary

    def _loop(self, run: Run, step_time: StepTime, interrupted: Callable[[], bool]) -> str:
        backend = self._backend
        for step in count():
            t, truth = step * self._scenario.step, backend.truth
            if ending := run.look(t, truth):
                return ending
            if interrupted():
                break
            states = backend.read()
            began = processor_time()
            made = self._control.drive(t, states)
            step_time.count(processor_time() - began)
            self._value(made.settlements)
            run.tell(made.settlements, made.events)
            applied = backend.apply(made.commands)
            run.record(Record(t, truth, applied, made.nominal, made.stops, made.account))
        return INTERRUPTED

    def _value(self, settlements: list[Settlement]) -> None:
        """Add up true values, which only a run that holds every agent can know.

        As γⁿ grows without bound, each auction counts it relative to its bidders' largest.
        """
        for settlement in settlements:
            rows = [self._rows[name] for name in settlement.credits]
            largest = max(self._control.agents.bidders[row].log_history for row in rows)
            for row, credit in zip(rows, settlement.credits.values(), strict=True):
                bidder, trip = (
                    self._control.agents.bidders[row],
                    int(self._control.agents.nominal_control.trip[row]),
                )
                history = math.exp(bidder.log_history - largest)
                self._welfare["won"] += history * bidder.worth(credit, trip)
                self._welfare["equal_split"] += history * bidder.worth(1 / len(rows), trip)


def _urgency(scenario: Scenario) -> Floats:
    """Return each robot's `base` times its mean `urgency` over its trips, as parts of the most."""
    logs = []  # Either may be of any size.
    for robot in scenario.robots:
        assert robot.valuation
        cycle = np.log(robot.valuation.urgency[: robot.trips])
        turns = np.ceil((robot.trips - np.arange(len(cycle))) / len(cycle))
        mean = np.logaddexp.reduce(cycle + np.log(turns / robot.trips))
        logs.append(math.log(robot.valuation.base) + mean)
    weights: Floats = np.exp(np.subtract(logs, max(logs)))
    return weights
