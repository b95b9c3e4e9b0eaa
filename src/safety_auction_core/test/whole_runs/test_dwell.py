"""Robots that stand at stations."""

from dataclasses import replace

import numpy as np
import pytest
from fleets import AISLES, carts, drive
from kit import Outcome

from safety_auction_core.scenario.spec import Simulation


def stood(run, row, place):
    """Return the longest time for which a robot did not stir, within 0.1 m of a place."""
    path = run.states[:, row, :2]
    still = (np.hypot(*(path[1:] - place).T) <= 0.1) & (np.hypot(*np.diff(path, axis=0).T) < 1e-3)
    edges = np.flatnonzero(np.diff(np.r_[0, still, 0]))
    return (edges[1::2] - edges[::2]).max(initial=0) * run.scenario.step


@pytest.mark.parametrize("model", ["differential_drive", "double_integrator"])
def test_a_robot_stands_at_each_waypoint_and_each_end_of_a_trip_but_the_last(model):
    trip = f"start: [0, 0, 0], via: [[1, 0]], goal: [2, 0], trips: 2, model: {model}"
    run, hasty = (drive(carts(f"{trip}, dwell: {dwell}")) for dwell in (3, 0))
    assert 2.5 < stood(run, 0, (1, 0)) < 3.5 and 2.5 < stood(run, 0, (2, 0)) < 3.5
    assert 8.9 < run.summary["makespan"] - hasty.summary["makespan"] < 18
    assert run.summary["stops_reached"] == 4


def test_a_stop_counts_only_once_the_robot_has_dwelt_there():
    fleet = carts("start: [0, 0, 0], goal: [1, 0], trips: 2, dwell: 9")
    assert Outcome(replace(fleet, time_limit=8)).summary["stops_reached"] == 0


@pytest.mark.parametrize(
    "floor",
    [
        "arena: {min: [-4, -2], max: [0.5, 2]}",
        "arena: {min: [-4, -2], max: [0.5, 2]}\n"
        "obstacles: [{min: [-1.5, 0.5], max: [1, 2]}, {min: [-1.5, -2], max: [1, -0.5]}]",
    ],
    ids=["at a wall", "in a dead end"],
)
def test_robots_queue_for_a_station_and_neither_push_nor_trap_the_one_that_dwells(floor):
    trips = (f"start: [-3, {y}, 0], goal: [0, 0], trips: 2, dwell: 5" for y in (-1, 0, 1))
    run = drive(replace(carts(*trips, floor=floor), simulation=Simulation(delay=0.1)))
    assert min(stood(run, row, (0, 0)) for row in range(3)) > 4.7
    assert not run.events and run.summary["makespan"] < 80


def test_a_robot_that_dwells_makes_no_way_even_for_one_with_all_the_credit():
    station = "start: [0, 0, 0], via: [[0, 0]], goal: [0, 2], dwell: 12"
    run = drive(carts(station, "start: [-2, 0, 0], goal: [0.4, 0], valuation: {base: 1000}"))
    assert stood(run, 0, (0, 0)) > 11.9 and np.ptp(run.states[:230, 0], axis=0).max() == 0


@pytest.mark.parametrize(("dwell", "goes_round"), [(6, False), (40, True)])
def test_a_robot_takes_the_other_aisle_only_if_waiting_would_take_longer(dwell, goes_round):
    station = f"start: [-1, 0, 0], via: [[0, 0]], goal: [5, 2], dwell: {dwell}"
    run = drive(carts(station, "start: [-5, 0, 0], goal: [5, 0]", floor=AISLES))
    assert (run.states[:, 1, 1].max() > 1.5) == goes_round
    assert run.summary["first_arrival"]["r1"] < 32 and stood(run, 0, (0, 0)) > dwell - 0.3
