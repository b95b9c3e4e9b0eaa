"""Covariances and corrections beside the declared errors."""

import math

import numpy as np
import pytest

from safety_auction_core.monitor.localisation import LocalisationCheck, standard_deviations
from safety_auction_core.scenario.reader import parse_scenario

SCENARIO = parse_scenario("""
safety: {distance: 0.3, pose_error: 0.1, heading_error: 0.2}
robots: [{name: a, goal: [0, 0]}, {name: b, goal: [1, 0]}]
""")
UNCORRECTED = np.zeros((2, 2))


def covariance(along=0.0, across=0.0, heading=0.0, bearing=0.0):
    """That of a ROS pose, with these standard deviations. Height, roll and pitch are unknown."""
    cos, sin = math.cos(bearing), math.sin(bearing)
    turn = np.array([[cos, -sin], [sin, cos]])
    matrix = np.diag([0, 0, 1e12, 1e12, 1e12, heading**2])
    matrix[:2, :2] = turn @ np.diag([along**2, across**2]) @ turn.T
    return matrix.ravel()


@pytest.mark.parametrize("bearing", [0.0, 0.8, 2.0])
def test_the_least_certain_direction_counts_wherever_it_points(bearing):
    assert standard_deviations(covariance(0.3, 0.1, 0.05, bearing)) == pytest.approx((0.3, 0.05))


@pytest.mark.parametrize("number", [0.0, -1.0, math.nan, math.inf])
def test_a_covariance_that_is_not_filled_in_claims_nothing(number):
    assert standard_deviations(np.eye(6).ravel().astype(bool).choose([0.0, number])) == (0, 0)


def test_one_standard_deviation_must_fit_within_each_bound():
    check = LocalisationCheck(SCENARIO)
    assert check.update({0: covariance(0.1, 0.1, 0.2)}, UNCORRECTED) == []
    position, heading = check.update(
        {0: covariance(along=0.12), 1: covariance(heading=0.22)}, UNCORRECTED
    )
    assert position.startswith("a: ") and "0.120 m" in position
    assert "bound is 0.1 m: raise safety.pose_error" in position
    assert heading.startswith("b: ") and "0.220 rad" in heading
    assert "bound is 0.2 rad: raise safety.heading_error" in heading


def test_an_excess_is_news_again_only_when_it_has_grown_and_stands_only_while_it_lasts():
    check = LocalisationCheck(SCENARIO)
    for deviation, news, stands in [
        (0.12, 1, True),
        (0.16, 0, True),
        (0.01, 0, False),
        (0.14, 0, True),
        (0.2, 1, True),
    ]:
        assert len(check.update({0: covariance(deviation)}, UNCORRECTED)) == news
        assert any(f"{deviation:.3f} m" in text for text in check.standing.values()) == stands
        assert len(check.standing) == stands


def test_a_correction_beyond_the_bound_is_told_once_and_stands():
    check = LocalisationCheck(SCENARIO)
    assert check.update({}, np.array([[0.1, 0.0], [0.0, 0.2]])) == []
    corrected = np.array([[0.11, 0.0], [0.0, 0.21]])
    position, heading = told = check.update({}, corrected)
    assert position.startswith("a: localisation corrected its position by 0.110 m")
    assert heading.startswith("b: ") and "raise safety.heading_error" in heading
    assert check.update({}, corrected) == []
    assert list(check.standing.values()) == told
