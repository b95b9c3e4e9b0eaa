"""The bridge relates the stamps of poses to its own clock."""

from robotarium_bridge.poses import read_together


def test_two_clocks_are_read_again_if_the_process_was_paused_between_them():
    steady = iter([1.0, 1.05, 1.05, 1.05])
    wall = iter([101.04, 101.05])
    assert read_together(steady.__next__, wall.__next__) == (1.05, 101.05)
