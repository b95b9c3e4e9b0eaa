"""When each robot would finish its route alone on the same floor, which tells its delay.

A run for each robot would be too dear. So robots run together, but blind to one another.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from safety_auction_core.arrays import Floats, Indices
from safety_auction_core.backends.kinematic import Kinematic
from safety_auction_core.baseline.parts import solo_control
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.navigation.itinerary import Itinerary
from safety_auction_core.progress import note_progress, working
from safety_auction_core.scenario import plugins
from safety_auction_core.scenario.margins import with_margins
from safety_auction_core.scenario.spec import Function, Scenario, Valuation

# A robot alone may take so many times as long as the fleet, plus so many seconds. Then it is stuck.
_PATIENCE, _GRACE = 1.5, 5.0
_MOST_GROUPS = 4  # Of one model. Each costs about as much as a run of one robot.


class SoloBaseline:
    """It does no work until it is asked, and none twice."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = with_margins(scenario)

    def delays(self, finished: Floats, interrupted: Callable[[], bool] = lambda: False) -> Floats:
        """Return how much later than alone each robot finished, (N,), s; NaN if that is unknown.

        Args:
            finished: When each did in the fleet; infinite if it did not.
        """
        delays, done = np.full(len(finished), np.nan), np.isfinite(finished)
        if len(finished) == 1:  # It was alone.
            return np.where(done, 0.0, np.nan)
        until = _PATIENCE * finished[done].max(initial=0.0) + _GRACE
        with working("Measuring the delays"):
            for rows, run in self._groups if done.any() else ():
                while left := np.count_nonzero(np.isnan(run.finished) & done[rows]):
                    if run.t > until or interrupted():
                        break
                    measured = np.count_nonzero(np.isfinite(delays)) + done[rows].sum() - left
                    note_progress(int(measured), int(done.sum()), "robots")
                    run.step()
                delays[rows] = finished[rows] - run.finished
        return np.where(done, delays, np.nan)

    @cached_property
    def _groups(self) -> list[tuple[Indices, _SoloRun]]:
        return [(rows, _SoloRun(_only(self._scenario, rows))) for rows in _sort(self._scenario)]


class _SoloRun:
    """Some robots that drive through each other.

    Attributes:
        finished: (N,), when each first finished its route, s; NaN until then.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._period, self._fleet = scenario.step, Fleet(scenario)
        self._backend = Kinematic(scenario, same_luck=True)
        self._control = solo_control(scenario)
        self._route = Itinerary(scenario, self._fleet, self._fleet.dimensions, doubt=False)
        self._steps, self.finished = 0, np.full(self._fleet.size, np.nan)

    @property
    def t(self) -> float:
        return self._steps * self._period

    def step(self) -> None:
        backend = self._backend
        self._route.update(self.t, backend.truth, self._fleet.position(backend.truth))
        self.finished[self._route.arrived & np.isnan(self.finished)] = round(self.t, 9)
        backend.apply(self._control.drive(self.t, backend.read()).commands)
        self._steps += 1


def _sort(scenario: Scenario) -> Iterator[Indices]:
    """Yield the robots that can run together. Those whose time cannot be known are in no group.

    The rules for getting round things keep one time scale for a whole fleet, so unlike robots run
    apart. Where there are too many kinds, the nearest share a group. That serves for a robot that
    has a path round all that is in its way, and for no other.
    """
    fleet, safety, tied = Fleet(scenario), scenario.safety, _tied(scenario)
    steering = [robot.controller.type for robot in scenario.robots]
    known = np.array([bool(r.goal) and r.name not in tied for r in scenario.robots])
    known &= [kind in ("goal", "line") for kind in steering]  # Any other may heed the whole fleet.
    planned = np.array([kind == "goal" for kind in steering]) & (not safety.zones)
    planned &= not safety.functions
    traits = [fleet.time_scale * (bool(safety.zones) or not scenario.open_floor)]
    if safety.functions:  # Their default gains are the fleet's.
        traits += [fleet.agility, fleet.speed / fleet.acceleration]
    for part in fleet.parts:
        rows = part.rows[known[part.rows]]
        kinds = np.unique(np.transpose(traits)[rows].round(9), axis=0, return_inverse=True)[
            1
        ].ravel()
        groups = kinds * _MOST_GROUPS // (kinds.max(initial=0) + 1)
        for group in np.unique(groups):
            members, alike = rows[groups == group], np.ptp(kinds[groups == group]) == 0
            if len(members := members[planned[members] | alike]):
                yield members


def _tied(scenario: Scenario) -> set[str]:
    """Return the robots that a link or a user's function ties to another: they are never alone."""
    tied = {name for link in scenario.safety.links for name in link.robots}
    for function in filter(_couples, scenario.safety.functions):
        tied.update(*function.robots or [scenario.names])
    return tied


def _couples(function: Function) -> bool:
    return getattr(plugins.load(function.type), "robots", 1) > 1


def _only(scenario: Scenario, rows: Indices) -> Scenario:
    """Return a scenario of some robots. They never bid, so any valuation serves."""
    robots = tuple(replace(scenario.robots[row], valuation=Valuation()) for row in rows)
    names, functions = {robot.name for robot in robots}, []
    for function in scenario.safety.functions:
        groups = tuple(group for group in function.robots if group[0] in names)
        if not _couples(function) and (groups or not function.robots):
            functions.append(replace(function, robots=groups))
    safety = replace(scenario.safety, links=(), functions=tuple(functions))
    return replace(scenario, robots=robots, safety=safety, karma=None)
