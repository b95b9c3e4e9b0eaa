"""A conflict is a group of robots that share one auction."""

import numpy as np

from safety_auction_core.traffic.conflicts import Conflicts
from safety_auction_core.traffic.parking import GOING


def test_a_flickering_function_is_one_encounter():
    conflicts, rank = Conflicts(3, memory=1.0), np.full(3, GOING)
    pair, none = (np.array([0]), np.array([2]), rank), (*np.zeros((2, 0), int), rank)
    assert conflicts.update(1.0, *pair) == ([0, 2], [[0, 2]])
    assert conflicts.update(1.5, *none) == conflicts.update(1.9, *pair) == ([], [])
    assert conflicts.update(2.0, np.array([1]), np.array([2]), rank) == ([0, 1, 2], [[0, 1, 2]])
    assert conflicts.since.tolist() == [1.0, 2.0, 1.0]
    assert conflicts.update(3.5, *none) == ([0, 1, 2], [])
