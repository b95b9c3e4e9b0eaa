"""What a run's summary, its verdict and a comparison say of delays."""

import numpy as np
from fleets import HEAD_ON

from safety_auction_core import ScenarioError
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.runs.comparison import who_gained
from safety_auction_core.runs.console import verdict
from safety_auction_core.runs.run import ARRIVED, INTERRUPTED, Run


def closed(ending=ARRIVED, delays=lambda finished: np.where(finished < 9, 1.0, np.nan), **first):
    run, states = Run(HEAD_ON, []), Fleet(HEAD_ON).start()
    run.look(0.0, states, **first)
    run.look(1.0, states[::-1], np.full((2, 3), np.nan))
    return run.close(ending, (), delays)


def test_a_run_that_was_cut_short_or_a_robot_that_was_diverted_has_an_estimate():
    assert closed()["delay_estimated"] == [] and "weighted_delay" not in closed()
    assert closed(INTERRUPTED)["delay_estimated"] == ["a", "b"]
    assert closed(absent=np.array([True, False]))["delay_estimated"] == ["a"]
    assert closed(goals=np.array([[np.nan] * 3, [1, 1, 0]]))["delay_estimated"] == ["b"]


def test_a_run_alone_that_fails_leaves_a_summary_with_estimates():
    def fail(finished):
        raise ScenarioError("not finite")

    assert closed(delays=fail)["delay_estimated"] == ["a", "b"]


def test_a_comparison_names_who_gained_and_gives_no_mean_if_a_robot_was_stranded():
    qp = closed() | {"first_arrival": {"a": 5.0, "b": 5.0}, "weighted_delay": 2.0}
    auction = qp | {"first_arrival": {"a": 4.0, "b": 8.0}, "weighted_delay": 1.5}
    assert who_gained({"qp": qp, "auction": auction})[1:] == [
        "Gained: a 1.00 s.",
        "Lost: b 3.00 s.",
        "The mean robot lost 1.00 s; weighted by urgency, it gained 0.50 s.",
    ]
    stranded = who_gained({"qp": qp, "auction": auction | {"first_arrival": {"a": 4.0}}})
    assert stranded[1:] == ["Gained: a 1.00 s.", "Finished only with the QP: b."]


def test_unmet_steps_are_told_only_after_a_breach():
    summary = closed() | {"unmet_steps": 77}
    assert "77" not in verdict(summary)
    assert "77" in verdict(summary | {"safe": False, "breaches": ["a and b"]})
