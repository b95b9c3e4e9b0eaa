"""What the checks before a run cost."""

from dataclasses import replace

from fleets import ROOMS

from safety_auction_core.navigation.roadmap import Roadmap
from safety_auction_core.runs.preflight import preflight
from safety_auction_core.scenario.spec import Robot, Safety, Scenario


def test_the_checks_find_no_path_and_locate_all_routes_of_one_size_at_once(monkeypatch):
    calls, locate = [], Roadmap.locate
    monkeypatch.setattr(Roadmap, "locate", lambda *given: calls.append(1) or locate(*given))
    monkeypatch.delattr(Roadmap, "cost_to_go")
    free = Robot("free", (0.5, 0.5, 0), (2.5, 0.5))
    shut_in = Robot("shut_in", (10.5, 4.5, 0), (11.5, 3.5), via=((1.5, 2.5),))
    robots = (free, shut_in, replace(free, name="last", start=(0.5, 4.5, 0), goal=(2.5, 4.5)))
    (warning,) = preflight(Scenario(Safety(0.6), robots, map=ROOMS))
    assert warning.startswith("shut_in: its waypoint 1") and len(calls) == 1
