"""A crowd that converges makes a roundabout that it fits on."""

import numpy as np
import pytest

from safety_auction_core.traffic.reactive.right_hand_rule import roundabout_turn, shared_turns


def turns(count, inward=1.0):
    """Of robots with a radius of 0.1 m, which drive towards a place that is 2 m from each."""
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    out = np.column_stack([np.cos(angles), np.sin(angles)])
    ones = np.ones(count)
    return roundabout_turn(np.zeros(count, int), 2 * out, -inward * out, ones, 0.1 * ones)


@pytest.mark.parametrize("count", [4, 12, 40])
def test_the_robots_head_for_a_circle_with_a_little_room_for_each(count):
    circumference = 2 * np.pi * 2 * np.sin(-turns(count))
    assert circumference / count == pytest.approx(np.full(count, 0.22))


def test_a_few_robots_make_no_roundabout_and_nor_does_a_crowd_that_disperses():
    assert not turns(3).any() and not turns(12, inward=-1.0).any()


def test_each_conflict_splits_half_of_its_turns_by_share_and_none_passes_a_right_angle():
    conflict, share = np.array([0, 0, 2, 2, 4, 4]), np.array([0.1, 0.9, 0.5, 0.5, 0.1, 0.9])
    turns = shared_turns(-np.array([1, 1, 1, 1, 1.5, 1.5]), conflict, share)
    assert -turns == pytest.approx([0.6, 1.4, 1, 1, 0.9, np.pi / 2])
