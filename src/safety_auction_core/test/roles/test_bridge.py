"""The bridge's decisions, with time passed in. The tests of the live graph repeat them."""

import numpy as np

from safety_auction_core.generate.layouts import ring
from safety_auction_core.messages import CheckedPoses, StopReason
from safety_auction_core.roles.auctioneer import Auctioneer
from safety_auction_core.roles.bridge import Bridge
from safety_auction_core.scenario.margins import REAL, with_margins

SCENARIO = with_margins(ring(2), REAL)


def test_silence_stops_one_robot_or_all_and_an_answer_heals():
    bridge, auctioneer, forward = Bridge(SCENARIO, True), Auctioneer(SCENARIO), np.array([0.1, 0.0])
    reading = CheckedPoses(np.array([[0, 0, 0.0], [1, 0, 0]]), np.zeros(2, int), np.zeros(2))

    def stops_after_half_a_second(answering, planned=True, command=forward):
        for _ in range(15):
            now = 0.033 * bridge.step
            situation = auctioneer.observe(bridge.observation(now, now, reading))
            if planned:
                bridge.take_allocation(auctioneer.allocate(situation))
            for row in answering:
                bridge.take_reply(row, bridge.step, command, forward, 0, False)
            commands, stops, _ = bridge.decide(now, now, reading)
        assert (commands[:, 0] == 0.1 * (stops == 0)).all()
        return stops.tolist()

    assert stops_after_half_a_second([0, 1]) == [0, 0]
    assert stops_after_half_a_second([0]) == [0, StopReason.NO_COMMAND]
    assert stops_after_half_a_second([], planned=False) == [StopReason.NO_AUCTIONEER] * 2
    assert stops_after_half_a_second([0, 1], command=np.ones(7)) == [StopReason.BAD_COMMAND] * 2
    assert stops_after_half_a_second([0, 1]) == [0, 0]
    bridge.emergency = True
    assert stops_after_half_a_second([0, 1]) == [StopReason.EMERGENCY_STOP] * 2
