"""How the bridge keeps time."""

from safety_auction_core.runs.timing import Timing


def test_steps_that_a_stall_skips_count_as_late():
    timing = Timing(0.05, paced=True)
    for due in (0.0, 0.05, 0.5, 0.55):
        timing.count(due, due + 0.01, answered=True)
    assert timing.tally() == "4 of 12 on time"
