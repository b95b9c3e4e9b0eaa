"""Large fleets. A few robots count as many here, so that the tests are quick."""

import logging
import subprocess
import sys

import pytest
from fleets import ROOMS
from kit import Outcome, one_robot

from safety_auction_core.generate.on_map import on_map
from safety_auction_core.mapf import compiler, window
from safety_auction_core.navigation import lookahead
from safety_auction_core.navigation.cost_to_go import CostToGo
from safety_auction_core.scenario.spec import Valuation
from safety_auction_core.simulation import Simulation
from safety_auction_core.traffic import traffic


@pytest.fixture
def crowd(monkeypatch):
    monkeypatch.setattr(lookahead, "_CROWD_ABOVE_ROBOTS", 3)
    monkeypatch.setattr(window, "_WINDOW_ABOVE_ROBOTS", 3)


def test_a_crowd_reaches_its_goals_and_makes_no_fine_field(crowd, monkeypatch):
    monkeypatch.delattr(CostToGo, "to")
    run = Outcome(on_map(8, ROOMS, lifelong=30))
    assert run.summary["safe"] and run.summary["stops_reached"] > 15 and not run.events


def test_a_crowd_with_one_goal_each_arrives_and_makes_no_fine_field(crowd, monkeypatch):
    monkeypatch.delattr(CostToGo, "to")
    Outcome(on_map(8, ROOMS)).assert_safe_and_complete()


def test_a_robot_of_a_crowd_that_no_plan_leads_finds_its_own_way(crowd):
    summary = Simulation(on_map(4, ROOMS)).run()  # Its runs alone, for the delays, have no plan.
    assert not summary["stranded"] and not summary["delay_estimated"]


def test_every_robot_of_a_crowd_bids(crowd):
    fleet = one_robot(on_map(8, ROOMS, lifelong=1), 5, valuation=Valuation(base=8))
    credits = {
        name: c for auction in Outcome(fleet).auctions for name, c in auction.credits.items()
    }
    assert len(credits) == 8 and max(credits, key=credits.get) == fleet.names[5]


def test_without_numba_a_large_fleet_runs_and_gets_one_line_of_advice(monkeypatch, caplog):
    monkeypatch.setattr(traffic, "_LARGE_ABOVE_ROBOTS", 2)
    monkeypatch.setitem(sys.modules, "numba", None)
    compiler.compiler_works.cache_clear()
    with caplog.at_level(logging.WARNING):
        runs = [Outcome(on_map(count, ROOMS)) for count in (2, 3)]
    compiler.compiler_works.cache_clear()
    runs[1].assert_safe_and_complete()
    assert ["pip install numba" in message for message in caplog.messages] == [True]


def test_a_small_fleet_never_loads_the_compiler():
    program = """
import sys
from safety_auction_core import load_scenario
from safety_auction_core.simulation import Simulation
assert Simulation(load_scenario("intersection"), alone=False).run()["arrived"]
sys.exit("numba" in sys.modules)
"""
    subprocess.run([sys.executable, "-c", program], check=True)
