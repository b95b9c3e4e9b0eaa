"""The faults that the simulator adds between a command and its robot."""

import numpy as np
import pytest
from kit import Outcome

from safety_auction_core.scenario.spec import Limits, Outage, Robot, Safety, Scenario, Simulation


def test_the_simulator_adds_lag_jitter_and_an_outage():
    def speeds(**faults):
        robot = Robot("a", (0, 0, 0), (9, 0), limits=Limits(acceleration=0.5))
        added = Simulation(**faults)
        run = Outcome(Scenario(Safety(0.15), (robot,), step=0.05, time_limit=4, simulation=added))
        return np.diff(run.states[:, 0, 0]) / 0.05

    assert (speeds() - speeds(lag=0.2)).sum() * 0.05 == pytest.approx(0.15 * 0.2, rel=1e-3)
    assert len({speeds(jitter=0.3, seed=seed).nonzero()[0][0] for seed in range(6)}) > 1
    cut = speeds(outages=(Outage(1, 2),), timeout=0.5)
    assert cut[29] == pytest.approx(0.15) and 0 < cut[32] < 0.1 and not cut[40:60].any()
