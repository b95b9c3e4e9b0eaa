"""What a tree of transforms remembers between two poses."""

import pytest

from safety_auction_core.monitor.frames import Transform, Tree


def shift(x):
    return x, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0


def test_a_pose_follows_a_frame_that_gets_a_new_parent():
    tree = Tree()
    tree.take("lift", Transform("map", shift(10.0)))
    tree.take("odom", Transform("map", shift(1.0), 0.0))
    tree.take("base", Transform("odom", shift(0.5), 0.0))
    assert tree.locate(0.0, "map", "base").pose == pytest.approx((1.5, 0, 0))
    tree.take("odom", Transform("lift", shift(1.0), 0.0))
    assert tree.locate(0.0, "map", "base").pose == pytest.approx((11.5, 0, 0))
