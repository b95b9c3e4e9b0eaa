"""The pinned robots that have come to rest, as discs that the others plan round."""

from __future__ import annotations

import numpy as np

from safety_auction_core.messages import Allocation, Mode
from safety_auction_core.scenario.spec import Disc, Scenario


class Pins:
    """A disc stays where its robot first stood still, so that a noisy pose changes no plan."""

    def __init__(self, scenario: Scenario) -> None:
        self._radii = np.add(scenario.radii, scenario.safety.pose_error or 0.0).tolist()
        # Traffic deals with an idle robot, which has the same mode but may leave at any time.
        self._may_pin = np.array([robot.pinned for robot in scenario.robots])
        self._discs: dict[int, Disc] = {}

    def __call__(self, plan: Allocation) -> tuple[Disc, ...]:
        pinned = ((plan.stances == Mode.PINNED.value) & self._may_pin).nonzero()[0].tolist()
        self._discs = {
            row: self._discs.get(row) or self._disc(plan, row)
            for row in pinned
            if row in self._discs or abs(plan.previous[row]).max() < 1e-9
        }
        return tuple(self._discs.values())

    def _disc(self, plan: Allocation, row: int) -> Disc:
        x, y = [*plan.states[row].tolist(), 0.0][:2]
        return Disc((x, y), self._radii[row])
