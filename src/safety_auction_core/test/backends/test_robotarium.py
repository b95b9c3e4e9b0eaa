"""The Robotarium's simulator as a backend."""

import pytest

from safety_auction_core import ScenarioError
from safety_auction_core.backends.robotarium import Robotarium
from safety_auction_core.generate.layouts import ring


def test_more_robots_than_rps_2_has_start_places_are_refused(monkeypatch):
    """Only 2.0 has `debug`. Left alone, it would fail with a traceback."""
    monkeypatch.setattr(
        pytest.importorskip("rps.robotarium").Robotarium, "debug", id, raising=False
    )
    with pytest.raises(ScenarioError, match=r"rps 2\.0 has 22 start places.* 23 robots"):
        Robotarium(ring(23, radius=0.9))
