"""The roles for robots that drive through each other, so that each is as if alone.

Each differs from the real one only in what it leaves out: pairs, auctions, plans and pins.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from safety_auction_core.arrays import Floats, sum_by
from safety_auction_core.control import Control
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.messages import Allocation
from safety_auction_core.monitor.poses import PoseMonitor
from safety_auction_core.roles.agents import Agents
from safety_auction_core.roles.auctioneer import Auctioneer
from safety_auction_core.roles.bridge import Bridge
from safety_auction_core.safety.cbf.aggregate import log_sum
from safety_auction_core.safety.cbf.functions import SafetyFunctions
from safety_auction_core.safety.cbf.hocbf import BarrierBatch
from safety_auction_core.safety.clearances import Gaps, Surroundings
from safety_auction_core.safety.guard.guard import Guard
from safety_auction_core.scenario.spec import Disc, Scenario
from safety_auction_core.traffic.traffic import Traffic


def solo_control(scenario: Scenario) -> Control:
    """Return the control step in which no robot sees another. It must never drive real ones."""
    bridge = Bridge(scenario, real_time=False)
    bridge.guard = _Guard(scenario, Fleet(scenario))
    return Control(
        monitor=PoseMonitor(scenario, check_plausibility=bool(scenario.safety.pose_error)),
        bridge=bridge,
        auctioneer=_Auctioneer(scenario.public()),
        agents=_Agents(scenario, range(len(scenario.robots))),
    )


class _Surroundings(Surroundings):
    def _between(self, positions: Floats, reach: float) -> list[Gaps]:
        return []


class _Guard(Guard):
    _surroundings_type = _Surroundings


class _Agents(Agents):
    def _pinned(self, allocation: Allocation) -> tuple[Disc, ...]:
        return ()


class _Traffic(Traffic):
    def _open_area(self, centre: Floats, large: bool = False) -> None:
        """Make no plan."""


class _Auctioneer(Auctioneer):
    def _make_traffic(self, scenario: Scenario, auctions: bool) -> Traffic:
        return _Traffic(scenario, self._fleet, _Functions(scenario, self._fleet), auctions=False)


class _Functions(SafetyFunctions):
    """Gives each robot the default gain and sharpness that it would have alone, under one chain.

    Gains of s·k on h⁽ʲ⁾ ask the same as gains of k on h⁽ʲ⁾ / sʲ, and a sharpness of c·λ on h the
    same as one of λ on c·h. So each robot's functions are rescaled by its own s and c.
    """

    _surroundings_type = _Surroundings

    def __init__(self, scenario: Scenario, fleet: Fleet) -> None:
        super().__init__(scenario, fleet)
        self._time_factor = self._robots_gains() / self.chain.gains[0]
        self._size_factor = np.ones(fleet.size)
        if not scenario.safety.sharpness:
            self._size_factor = (self._typical_radius() / fleet.radius) ** 2

    def _typical_radius(self) -> float:
        return float(self._fleet.radius.max())

    def _typical_agility(self, degree: int) -> float:
        return float(self._fleet.agility.min())

    def _robots_gains(self) -> Floats:
        if self._stated_gains:
            return super()._robots_gains()
        return self._default_gains(self._fleet.agility)

    def _differentiate(self, *arguments: Any) -> BarrierBatch:
        batch = super()._differentiate(*arguments)
        orders = np.arange(len(batch.values))[:, None]
        scale = self._size_factor[batch.robots] / self._time_factor[batch.robots] ** orders
        return replace(batch, values=batch.values * scale, gain=batch.gain * scale[-1, :, None])

    def _merge(self, batches: Sequence[BarrierBatch], key: int) -> BarrierBatch:
        """Return an aggregate for each robot. No function has two robots."""
        exponents = -self._sharpness * np.hstack([batch.values for batch in batches])
        owners = np.hstack([batch.robots for batch in batches])
        robots, owner = np.unique(owners, return_inverse=True)
        shift = np.full(len(robots), -np.inf)
        np.maximum.at(shift, owner, exponents[0])
        exponents[0] -= shift[owner]
        logs, powers, total = log_sum(exponents, 0.0, partial(sum_by, owner, count=len(robots)))
        logs[0] += shift
        gains = np.vstack([batch.gain for batch in batches])
        gain = np.zeros((len(robots), gains.shape[1]))
        np.add.at(gain, owner, (powers / total[owner])[:, None] * gains)
        values, rows = logs / -self._sharpness, np.arange(len(robots))
        return BarrierBatch(batches[0].chain, key << 32 | robots, values, rows, robots, gain)
