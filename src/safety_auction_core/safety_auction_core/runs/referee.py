"""Judges a run from its records alone: safe or not, who arrived, and at what cost."""

from __future__ import annotations

from collections import Counter
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from safety_auction_core.arrays import TINY, Floats, Indices, Mask, dot, from_above, norm
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.messages import Event, Record, StopReason, faults_among
from safety_auction_core.navigation.goal_checker import within_tolerance
from safety_auction_core.navigation.itinerary import Itinerary
from safety_auction_core.runs.site_referee import SiteReferee
from safety_auction_core.safety.cbf.functions import SafetyFunctions
from safety_auction_core.safety.clearances import Surroundings
from safety_auction_core.scenario.spec import Scenario

FORMAT = 1  # Of the run folder.
_ROUNDING = 1e-6
_BREACHES_LISTED = 100
_BREACHES_SCORED = 5
_SLOWDOWNS = [stop.value for stop in StopReason if stop and not faults_among(np.array(stop.value))]


class Score(NamedTuple):
    """How a run stands. It is cheap enough to ask for in any step, which the summary is not."""

    targets: Floats  # (N, 2), each robot's next waypoint or goal; NaN if it has none.
    arrived: Mask  # (N,)
    stops_reached: int
    min_distance: float  # Infinite for a lone robot.
    breaches: list[str]  # The first few.


class Referee:
    """A function may start negative, but must not fall lower, nor below zero once it is clear."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._fleet = scenario, Fleet(scenario)
        self._functions = SafetyFunctions(scenario, self._fleet)
        self._surroundings = Surroundings(scenario)
        self._site = SiteReferee(scenario, self._fleet) if scenario.areas else None
        self._itinerary = Itinerary(scenario, self._fleet, self._fleet.dimensions, doubt=False)
        self._absent: Mask | None = None
        self._floors: dict[int, float] | None = None
        self._breached: dict[str, None] = {}  # In words, and in the order found.
        self._least = np.inf
        self._effort, self._delay = np.zeros((2, self._fleet.size))
        self._first_arrival = np.full(self._fleet.size, np.inf)
        self._diverted: Mask = np.zeros(self._fleet.size, dtype=bool)
        self._stops: Indices = np.zeros(len(StopReason), dtype=np.int64)
        self._t, self._unmet = 0.0, 0
        self._goal_tolerance = np.array([robot.goal_tolerance for robot in scenario.robots])
        self._stops_reached = 0
        # The leg whose end a robot has reached but not left behind; -1 for none.
        self._counted_leg: Indices = np.full(self._fleet.size, -1)
        self.events: list[Event] = []

    @property
    def arrived(self) -> Mask:
        return self._itinerary.arrived

    @property
    def complete(self) -> bool:
        """Whether all have arrived. A fleet with a robot that has no goal never has."""
        if self._absent is None:
            return bool(self.arrived.all())
        return bool(self.arrived.any() and (self.arrived | self._absent).all())

    @property
    def finished(self) -> Floats:
        """When each robot first finished the scenario's route, s; infinite if it did not.

        A robot that was absent or had another goal before then did not.
        """
        return np.where(self._diverted, np.inf, self._first_arrival)

    def look(
        self, t: float, states: Floats, goals: Floats | None = None, absent: Mask | None = None
    ) -> None:
        """Take in where the robots are, the goals that they were given, and who is not judged."""
        positions = self._fleet.position(states)
        self._t, self._absent, judged = t, absent, positions
        self._itinerary.direct(goals)
        legs = self._itinerary.leg.copy()
        self._itinerary.update(t, states, positions)
        self._count_stops_reached(legs, positions)
        if goals is not None:
            self._diverted |= ~np.isnan(goals[:, 0]) & (self._first_arrival > t)
        if absent is not None:
            self._diverted |= absent & (self._first_arrival > t)
            self._itinerary.arrived &= ~absent
            judged = positions[~absent]
        self._first_arrival[self.arrived & (self._first_arrival > t)] = round(t, 9)
        if self._least == np.inf and len(judged) > 1:
            self._least = cKDTree(judged).query(judged, [2])[0].min()
        radius, surroundings = self._fleet.radius, self._surroundings
        reach = max(0.0, self._least - 2 * radius.min()) if self._least < np.inf else 0.0
        near = surroundings.within(t, positions, reach, 0.0, absent=absent, states=states)
        near = surroundings.exact(near, t, positions, states, among=near.gap < 0)
        first, second = near.first[: near.pairs], near.second[: near.pairs]
        apart = (near.discs or near).gap[: near.pairs] + radius[first] + radius[second]
        self._least = min(self._least, apart.min(initial=np.inf))
        values = self._functions.own_values(t, states)
        negative = (zip(keys[h < 0].tolist(), h[h < 0].tolist(), strict=True) for keys, h in values)
        self._judge(
            surroundings.broken(near, positions, absent) | dict(chain.from_iterable(negative))
        )

    def count(self, record: Record) -> None:
        """Take in what they did."""
        step, fleet = self._scenario.step, self._fleet
        self._effort += step * norm(record.applied - record.nominal)
        asked = fleet.preferred_velocity(record.states, record.nominal)
        behind = asked - fleet.preferred_velocity(record.states, record.applied)
        under_way = self._first_arrival > record.t
        self._delay += step * dot(behind, asked) / (norm(asked) * fleet.speed + TINY) * under_way
        self._stops += np.bincount(record.stops, minlength=len(StopReason))
        if record.account and record.account.unmet > 1e-3 * record.account.deficit + _ROUNDING:
            self._unmet += 1
        for what in self._site.breaches(record) if self._site else ():
            self._note_breach(record.t, what)

    def score(self) -> Score:
        route = self._itinerary
        return Score(
            targets=np.where(route.bound[:, None], from_above(route.target), np.nan),
            arrived=route.arrived.copy(),
            stops_reached=self._stops_reached,
            min_distance=float(self._least),
            breaches=list(islice(self._breached, _BREACHES_SCORED)),
        )

    def summary(self, delay: Floats | None = None) -> dict[str, Any]:
        """Take the delays that were measured, with NaN for the others, which it estimates."""
        names = self._scenario.names
        delay = np.full(len(names), np.nan) if delay is None else delay
        estimated = np.isnan(delay)
        delay = np.where(estimated, np.maximum(self._delay, 0.0), delay.round(9))
        stops = Counter({stop.name.lower(): int(self._stops[stop]) for stop in StopReason if stop})
        due = self._itinerary.bound & (not self._scenario.service)
        if self._absent is not None:
            due &= ~self._absent
        return {
            "version": FORMAT,
            "safe": not self._breached,
            "min_distance": float(self._least) if self._least < np.inf else None,
            "makespan": round(self._t, 9),
            "arrived": [names[i] for i in self.arrived.nonzero()[0]],
            "stranded": [names[i] for i in (due & ~self.arrived).nonzero()[0]],
            "first_arrival": {
                name: t
                for name, t in zip(names, self._first_arrival.tolist(), strict=True)
                if t < np.inf
            },
            "stops_reached": self._stops_reached,
            "effort": dict(zip(names, self._effort.tolist(), strict=True)),
            "delay": dict(zip(names, delay.tolist(), strict=True)),
            "delay_estimated": [names[i] for i in estimated.nonzero()[0]],
            "fairness": _jain(self._effort),
            "guard_steps": int(self._stops[_SLOWDOWNS].sum()),
            "stops": dict(+stops),
            "unmet_steps": self._unmet,
            "breaches": list(self._breached)[:_BREACHES_LISTED],
        }

    def _count_stops_reached(self, legs: Indices, positions: Floats) -> None:
        """Count each waypoint or goal once, when its robot first comes near, at any heading.

        One at which the robot must dwell counts once it has.

        Args:
            legs: Those that the robots were on before they came to these positions.
        """
        route = self._itinerary
        tolerance = np.maximum(route.tolerance, self._goal_tolerance)
        near = route.bound & within_tolerance(route.target - positions, tolerance)
        near &= route.final | (route.dwell == 0)
        if self._absent is not None:
            near &= ~self._absent
        before = legs + (self._counted_leg == legs)
        reached = np.maximum(before, route.leg + near)
        self._stops_reached += int((reached - before).sum())
        self._counted_leg = np.where(reached > route.leg, route.leg, -1)

    def _judge(self, negative: dict[int, float]) -> None:
        if self._floors is None:
            self._floors = negative
        self._floors = {key: floor for key, floor in self._floors.items() if key in negative}
        for key, value in negative.items():
            if value < self._floors.get(key, 0.0) - _ROUNDING:
                self._note_breach(self._t, self._functions.describe(key))

    def _note_breach(self, t: float, what: str) -> None:
        if what not in self._breached:
            self._breached[what] = None
            self.events.append(Event(t, "breach", f"safety breached: {what}"))


def _jain(values: Floats) -> float:
    """Jain's index: 1 if all are equal, 1 / N if one robot has all."""
    square = float(values @ values)
    return float(values.sum()) ** 2 / (len(values) * square) if square else 1.0
