"""Credit buys time, and a robot with nowhere to go holds nobody up."""

from dataclasses import replace

import numpy as np
import pytest
from fleets import carts, on_cells
from kit import EXAMPLES, Outcome, observation, one_robot, slow_bids

from safety_auction_core import SafetyFilter, load_scenario
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.generate.layouts import ring
from safety_auction_core.roles.auctioneer import Auctioneer
from safety_auction_core.scenario.reader import parse_scenario
from safety_auction_core.scenario.spec import Link, LookAhead, Valuation
from safety_auction_core.traffic.conflicts import Conflicts
from safety_auction_core.traffic.parking import Parking
from safety_auction_core.traffic.priorities import Priorities

CORRIDOR = on_cells("..###.. ....... ..###..", (1, 0, 6, 0), (5, 0, 0, 0))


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
        Outcome(one_robot(ring(count), 0, valuation=Valuation(base=base)), alone=True).summary
        for base in (1, 8)
    )
    assert keen["delay"]["r1"] < 0.75 * equal["delay"]["r1"]
    assert keen["makespan"] < 1.15 * equal["makespan"]


def test_the_winner_of_a_door_keeps_its_own_way_across_the_rooms():
    floor = "......#...... " * 4 + "............. " + "......#...... " * 4
    fleet = on_cells(floor, (1, 0, 11, 8), (11, 0, 1, 8))
    run = Outcome(one_robot(fleet, 0, valuation=Valuation(base=2)), alone=True)
    run.assert_safe_and_complete()
    assert run.summary["delay"]["r0"] < 0.3 < run.summary["delay"]["r1"]


@pytest.mark.parametrize("winner", [0, 1])
def test_a_corridor_goes_to_the_winner_even_if_the_bids_take_some_steps(winner, monkeypatch):
    fleet = one_robot(CORRIDOR, winner, valuation=Valuation(base=8))
    prompt = Outcome(fleet).summary["first_arrival"]
    monkeypatch.setattr("safety_auction_core.control.settle", slow_bids(steps_a_round=1))
    assert Outcome(fleet).summary["first_arrival"] == pytest.approx(prompt, abs=0.5)
    assert min(prompt, key=prompt.get) == f"r{winner}"


def test_a_plan_waits_briefly_for_bids_that_never_come_and_not_at_all_under_the_qp(
    monkeypatch,
):
    prompt = Outcome(CORRIDOR).summary["makespan"]
    monkeypatch.setattr("safety_auction_core.control.settle", lambda *_: None)
    assert prompt + 0.2 < Outcome(CORRIDOR).summary["makespan"] < prompt + 0.7  # τ is 0.6 s.
    assert Outcome(CORRIDOR, allocator="qp").summary["makespan"] == pytest.approx(prompt, abs=0.1)


def test_a_large_fleet_holds_its_auctions_between_two_updates_and_then_swerves_by_credit():
    poses = np.array([[x, y, heading] for y in range(120) for x, heading in ((0, 0), (0.4, np.pi))])
    fleet = one_robot(replace(ring(240), arena=None), 238, valuation=Valuation(base=8))
    safe, held, turns = SafetyFilter(fleet), [], []
    for step in range(18):  # They wish to go at the second update, and have set off by the third.
        way = [0.01, 0, 0] * np.cos(poses[:, 2:]) * (step > 6)
        turns.append(safe(poses + way, np.tile([0.15 * (step > 0), 0], (240, 1)))[238:, 1])
        held.append([frozenset(auction.credits) for auction in safe.auctions])
    assert [len(step) for step in held[12:]] == [0, 0, 30, 30, 30, 30]
    assert len(set().union(*held)) == 120
    assert turns[13][0] == pytest.approx(turns[13][1]) and turns[13][0] < -0.1
    assert turns[17][1] < 10 * turns[17][0] <= 0


def test_weights_compare_robots_that_have_never_met():
    priorities, everyone, parked = Priorities(8), np.ones(8, dtype=bool), np.arange(8) == 7
    awards = [(0.6, 0), (0.4, 0), (0.6, 0.2), (0, 2), (1, 20)]  # Worth 3, 2, 3.2, 1 and 25, in ln.
    for robot, (credit, log_price) in enumerate(awards):
        priorities.award(robot, credit, log_price)
    expected = [1, 0.441, 1.858, 0.352, 14.36, 1, 1, 0.2]
    assert priorities.weights(everyone, parked) == pytest.approx(expected, abs=1e-3)
    first = np.arange(8) == 0
    priorities.forget_parked(everyone, first)
    assert priorities.weights(everyone, first)[0] == 1
    priorities.forget_parked(~first, first)  # It parks outside the plan.
    assert priorities.weights(everyone, first)[0] == 0.2


def test_the_value_of_a_robot_that_parks_outside_the_plan_is_forgotten(monkeypatch):
    floor = "arena: {min: [0, 0], max: [14, 4]}\nobstacles: [{min: [5, 1], max: [13, 4]}]"
    trips = (4.5, 0.5, 13.5, 3), (13.5, 2, 2, 0.5), (1, 3, 3, 3), (3, 3, 1, 3)
    fleet = carts(
        *(f"start: [{x}, {y}, {3.14 * (u < x)}], goal: [{u}, {v}]" for x, y, u, v in trips),
        floor=floor,
    )
    linked = replace(fleet.safety, links=(Link(("r2", "r3"), 9.0),))  # So no plan takes them.
    weights, weigh = [], Priorities.weights
    monkeypatch.setattr(
        Priorities, "weights", lambda *given: weights.append(weigh(*given)) or weights[-1]
    )
    run = Outcome(replace(fleet, safety=linked, time_limit=10))
    assert any("r2" in auction.credits for auction in run.auctions)
    assert weights[-1][2] == 0.2


def test_a_parked_robot_with_a_new_goal_is_going_at_once():
    parking, places, legs = Parking(Fleet(ring(2))), np.zeros((2, 2)), np.zeros(2, int)
    parking.update(places, places, np.array([True, True]), legs)
    parking.update(places, places + 1, np.array([False, False]), np.array([0, 1]))
    assert parking.parked.tolist() == [True, False]


def test_with_look_ahead_the_robot_that_would_lose_more_time_wins_more():
    fleet = parse_scenario("""
    safety: {distance: 0.15}
    robots:  # The same step aside takes the slow one longer.
      - {name: slow, start: [0, 0, 0], goal: [1, 0], speed: 0.08}
      - {name: fast, start: [-0.4, 0, 0], goal: [1.5, 0], speed: 0.2}
    time_limit: 2""")
    off, on = (
        Outcome(replace(fleet, look_ahead=ahead)).auctions[0].credits["slow"]
        for ahead in (None, LookAhead())
    )
    assert off == pytest.approx(0.5) and on > 0.52


@pytest.mark.parametrize("winner", [0, 1])
def test_along_a_wall_the_robot_that_gives_way_steps_to_the_open_side(winner):
    fleet = parse_scenario("""
    safety: {distance: 0.15}
    obstacles: [{min: [-1, -1], max: [1, -0.09]}]
    robots:
      - {name: a, start: [-0.6, 0, 0], goal: [0.6, 0]}
      - {name: b, start: [0.6, 0, 3.14], goal: [-0.6, 0]}""")
    run = Outcome(one_robot(fleet, winner, valuation=Valuation(base=8)))
    run.assert_safe_and_complete()
    assert run.summary["makespan"] < 9  # Alone it takes 7.8 s.
