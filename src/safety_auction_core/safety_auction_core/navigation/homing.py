"""Drives an idle robot back to the place that it has left to make way."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from safety_auction_core.arrays import Floats, Indices, Mask
from safety_auction_core.floor.site import Rules
from safety_auction_core.navigation.nominal import NominalControl
from safety_auction_core.scenario.spec import Controller, Disc, Scenario


class Homing:
    """Stands in for one robot's silent stack, with the `goal` controller of a service."""

    def __init__(self, scenario: Scenario, row: int) -> None:
        robots = list(scenario.robots)
        robots[row] = replace(robots[row], controller=Controller(), goal=None, via=(), trips=1)
        service = replace(scenario, time_limit=None, robots=tuple(robots))
        self._control = NominalControl(service, [row])

    def take_closure(self, closure: Rules) -> None:
        self._control.take_closure(closure)

    def nominal(
        self, t: float, state: Floats, home: Floats, pins: tuple[Disc, ...], led: Mask
    ) -> tuple[Floats, Indices]:
        """Return the nominal, (1, 2), and the Mode, (1,), that lead to a pose."""
        self._control.direct(home[None])
        return self._control.nominal(t, state[None], np.zeros((1, 2)), pins, led)
