"""The signed distance to the static obstacles."""

import numpy as np
import pytest
from scipy.spatial import cKDTree

from safety_auction_core.floor import signed_distance
from safety_auction_core.floor.floor import Floor
from safety_auction_core.floor.signed_distance import SignedDistance
from safety_auction_core.scenario.spec import Box


def test_no_point_has_a_clearance_inside_boxes_that_abut_each_other_or_a_wall():
    arena, boxes = Box((0, 0), (6, 6)), (Box((1, 0), (2, 3)), Box((2, 0), (3, 3)))
    points = np.random.default_rng(0).uniform((1, -1), (3, 3), (500, 2))
    assert (SignedDistance(Floor(arena, boxes, None), (), arena, 0.05)(points)[0] < 0).all()


def test_a_place_deep_in_a_vast_obstacle_gets_its_distance_without_a_slow_search(monkeypatch):
    sought = []

    class Tree(cKDTree):
        def query(self, points):
            sought.extend(points.tolist())
            return super().query(points)

    monkeypatch.setattr(signed_distance, "cKDTree", Tree)
    floor = Floor(None, (Box((1, 1), (1e9, 1e9)),), None)
    distance = signed_distance.SignedDistance(floor, (), Box((-9, -9), (99, 99)), 0.1)
    assert distance(np.array([[50.0, 60.0], [0.0, 5.0]]))[0] == pytest.approx([-49, 1])
    assert sought == [[0, 5]]
