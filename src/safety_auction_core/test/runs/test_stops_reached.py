"""How a run counts the waypoints and goals that were reached, and what it says of them."""

import numpy as np

from safety_auction_core.runs.console import verdict
from safety_auction_core.runs.run import INTERRUPTED, TIME_LIMIT, Run
from safety_auction_core.scenario.spec import Robot, Safety, Scenario


def along_x(places, goals=None, absent=None, ending=TIME_LIMIT, **keys):
    """Return the summary of a robot that is seen at these x, a second apart. Its goal is x = 3."""
    robot = Robot("a", **{"start": (0, 0, 0), "goal": (3, 0), "via": ((1, 0), (2, 0))} | keys)
    run = Run(Scenario(Safety(0.2), (robot,)), [])
    for t, x in enumerate(places):
        given = goals and np.array([[goals[t], 0, np.nan]])
        run.look(float(t), np.array([[x, 0.0, 0.0]]), given, absent)
    return run.close(ending)


def test_stops_count_in_their_order_and_once_each():
    assert along_x([0, 2, 3, 1, 1])["stops_reached"] == 1
    assert along_x([0, 1, 2, 3, 3, 2, 3])["stops_reached"] == 3
    assert along_x([0, 1, 2, 3, 2, 1, 0], trips=2)["stops_reached"] == 6
    assert along_x([0, 1], via=((1, 0), (1.01, 0), (2, 0)))["stops_reached"] == 2


def test_a_stop_counts_at_any_heading_and_within_the_goal_tolerance():
    assert along_x([0, 1, 2, 3], goal=(3, 0, 2))["stops_reached"] == 3
    assert along_x([0, 0.96], via_tolerance=0.01)["stops_reached"] == 1
    assert along_x([0, 0.96, 1], via_tolerance=0.01)["stops_reached"] == 1


def test_a_new_goal_counts_only_if_it_is_reached():
    assert along_x([0, 0, 6, 6, 7], goals=[5, 6, 6, 7, 7])["stops_reached"] == 2


def test_a_robot_that_is_absent_or_has_no_goal_reaches_none():
    assert along_x([3], absent=np.array([True]), via=())["stops_reached"] == 0
    assert along_x([0], goal=None, via=())["stops_reached"] == 0


def test_the_verdict_gives_goals_an_hour_unless_the_summary_is_old_or_no_time_passed():
    summary = along_x([0, 1, 1, 1, 2])
    assert "2, or 1,800 an hour" in verdict(summary)
    del summary["stops_reached"]
    assert "an hour" not in verdict(summary) + verdict(along_x([1]))


def test_the_verdict_names_who_did_not_arrive_unless_all_were_busy_until_the_time_limit():
    assert "Did not arrive" not in verdict(along_x([0, 1]))
    assert "Did not arrive: a" in verdict(along_x([0, 0]))
    assert "Did not arrive: a" in verdict(along_x([0, 1], ending=INTERRUPTED))
    assert "Did not arrive: a" in verdict(along_x([0, 1, 2, 3, 2]))
