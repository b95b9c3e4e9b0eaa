"""Rings and random crowds."""

import pytest

from safety_auction_core import ScenarioError
from safety_auction_core.generate.layouts import ring, scatter


def test_generators_follow_their_seed():
    assert scatter(9, 1) == scatter(9, 1) != scatter(9, 2)
    assert ring(4, 1, mixed=True) != ring(4, 2, mixed=True)
    with pytest.raises(ScenarioError, match="holds only"):
        scatter(50, size=(1, 1))
