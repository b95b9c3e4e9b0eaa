"""Credit buys time, and a robot with nowhere to go holds nobody up."""

from dataclasses import replace

import numpy as np
import pytest
from kit import EXAMPLES, Outcome, observation, one_robot
from test_plans import on_cells

from safety_auction_core import SafetyFilter, load_scenario
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.roles.auctioneer import Auctioneer
from safety_auction_core.scenario.generators import ring
from safety_auction_core.scenario.reader import parse_scenario
from safety_auction_core.scenario.spec import LookAhead, Valuation
from safety_auction_core.traffic.conflicts import Conflicts
from safety_auction_core.traffic.parking import Parking
from safety_auction_core.traffic.weights import Weights


def test_parked_robots_make_way_whatever_their_valuations():
    fleet = one_robot(load_scenario("crowded"), 0, valuation=Valuation(base=1e-3))
    run = Outcome(fleet)
    run.assert_safe_and_complete()
    assert run.summary["makespan"] < 9.5 and not run.auctions  # Alone it takes 8.4 s.


def test_a_robot_that_is_nudged_off_its_goal_stays_parked_and_then_outranks_those_at_home():
    parking, conflicts = Parking(Fleet(ring(2))), Conflicts(2, memory=1.0)
    for x, standing in ((0.0, True), (0.06, False)):
        places = np.array([[x, 0], [1, 0]])
        parking.update(places, 0 * places, np.array([standing, True]), np.zeros(2, int))
    assert conflicts.update(0.0, np.array([0]), np.array([1]), parking.rank) == ([0, 1], [])
    assert conflicts.credit.tolist() == [1, 0]


def test_a_drone_that_climbs_straight_up_bids():
    drones = load_scenario(EXAMPLES / "drones.yaml")
    assert "high" in Outcome(replace(drones, time_limit=4)).auctions[0].credits


def test_a_robot_that_sets_off_again_bids_again():
    fleet = parse_scenario("""
    safety: {distance: 0.15}
    defaults: {controller: {type: topic}}
    robots: [{name: a}, {name: b}]""")
    auctioneer, states = Auctioneer(fleet), np.array([[0.0, 0, 0], [0.2, 0, np.pi]])

    def bidders(speed, x):
        states[1, 0] = x
        for _ in range(6):
            auctioneer.observe(observation(states.copy(), np.array([[0.15, 0], [speed, 0]])))
        return sorted(auctioneer.house.awaited)

    assert bidders(0.0, 0.2) == []
    assert bidders(0.1, 0.25) == []  # Pushed away, it only wants back.
    assert bidders(0.1, 0.18) == [0, 1]


@pytest.mark.parametrize("count", [4, 14])
def test_more_value_saves_time_in_a_ring_and_does_not_jam_it(count):
    equal, keen = (
        Outcome(one_robot(ring(count), 0, valuation=Valuation(base=base))).summary
        for base in (1, 8)
    )
    assert keen["first_arrival"]["r1"] < equal["first_arrival"]["r1"] - 0.2
    assert keen["makespan"] < 1.15 * equal["makespan"]


def test_the_winner_of_a_door_keeps_its_own_way_across_the_rooms():
    floor = "......#...... " * 4 + "............. " + "......#...... " * 4
    fleet = on_cells(floor, (1, 0, 11, 8), (11, 0, 1, 8))
    run = Outcome(one_robot(fleet, 0, valuation=Valuation(base=2)), alone=True)
    run.assert_safe_and_complete()
    assert run.summary["delay"]["r0"] < 0.3 < run.summary["delay"]["r1"]


@pytest.mark.parametrize("winner", [0, 1])
def test_a_corridor_goes_to_the_winner_even_if_the_bids_take_some_steps(winner, monkeypatch):
    def a_round_a_step(t, house, bid):
        for request in house.requests():
            house.receive(t, bid(request))

    floor = "..###.. ....... ..###.."
    fleet = one_robot(
        on_cells(floor, (1, 0, 6, 0), (5, 0, 0, 0)), winner, valuation=Valuation(base=8)
    )
    prompt = Outcome(fleet).summary["first_arrival"]
    monkeypatch.setattr("safety_auction_core.control.settle", a_round_a_step)
    assert Outcome(fleet).summary["first_arrival"] == pytest.approx(prompt, abs=0.5)
    assert min(prompt, key=prompt.get) == f"r{winner}"


def test_a_large_fleet_holds_all_its_auctions_in_the_steps_between_two_surveys():
    rows = np.arange(120)
    poses = np.array([[x, y, heading] for y in rows for x, heading in ((0, 0), (0.5, np.pi))])
    safe, held = SafetyFilter(replace(ring(240), arena=None)), []
    for step in range(
        18
    ):  # They set off at the second survey, and leave their places by the third.
        safe(
            poses + [0.01, 0, 0] * np.cos(poses[:, 2:]) * (step > 6),
            np.tile([0.15 * (step > 0), 0], (240, 1)),
        )
        held.append([frozenset(auction.credits) for auction in safe.auctions])
    assert [len(step) for step in held[12:]] == [0, 24, 24, 24, 24, 24]
    assert len(set().union(*held)) == 120


def test_weights_compare_robots_that_have_never_met():
    weights, everyone = Weights(4), np.ones(4, dtype=bool)
    for robot, (credit, log_price) in enumerate([(0.6, 0), (0.4, 0), (0.6, 1.5), (0.4, 1.5)]):
        weights.award(robot, credit, log_price)
    assert weights(everyone, ~everyone).argsort().tolist() == [1, 0, 3, 2]


def test_with_look_ahead_the_robot_that_would_lose_more_time_wins_more():
    fleet = parse_scenario("""
    safety: {distance: 0.15}
    robots:
      - {name: ahead, start: [0, 0, 0], goal: [1, 0], speed: 0.08}
      - {name: behind, start: [-0.4, 0, 0], goal: [1.5, 0], speed: 0.2}
    time_limit: 2""")
    off, on = (
        Outcome(replace(fleet, look_ahead=ahead)).auctions[0].credits["behind"]
        for ahead in (None, LookAhead())
    )
    assert off == pytest.approx(0.5) and on > 0.52
