"""The margins that real robots get."""

from safety_auction_core.generate.layouts import ring
from safety_auction_core.scenario.margins import REAL, TESTBED, Margins, with_margins
from safety_auction_core.scenario.reader import parse_scenario


def test_real_robots_get_margins_unless_the_scenario_states_its_own():
    assert Margins.of(with_margins(ring(2), REAL)) == Margins(0.033, 0.1, 0.5, 0.0, 0.005, 0.02)
    assert Margins.of(with_margins(ring(2), TESTBED)) == Margins(0.033, 0.1, 0.0, 0.0, 0.005, 0.02)
    own = parse_scenario("""
    step: 0.05
    safety: {distance: 1, timeout: 0.2}
    simulation: {delay: 0.05, jitter: 0.04, pose_age: 0.01, lag: 0.3, pose_noise: 0.5}
    robots: [{name: a}]
    """)
    assert Margins.of(with_margins(own)) == Margins(0.05, 0.05 * 3, 0.2, 0.3, 1.5, 0.0)
