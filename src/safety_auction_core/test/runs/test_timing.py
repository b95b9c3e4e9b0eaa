"""How the bridge keeps time."""

from robotarium_bridge.poses import read_together
from safety_auction_core.runs.timing import Timing


def test_steps_that_a_stall_skips_count_as_late():
    timing = Timing(0.05, paced=True)
    for due in (0.0, 0.05, 0.5, 0.55):
        timing.count(due, due + 0.01, answered=True)
    assert timing.tally() == "4 of 12 on time"


def test_two_clocks_are_read_again_if_the_process_was_paused_between_them():
    steady = iter([1.0, 1.05, 1.05, 1.05])
    wall = iter([101.04, 101.05])
    assert read_together(steady.__next__, wall.__next__) == (1.05, 101.05)
