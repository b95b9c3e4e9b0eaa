"""Uses every public name of release 0.1.0, as its manual describes them."""

import contextlib
from pathlib import Path

import numpy as np

from safety_auction_core import (
    Dynamics,
    SafetyAuctionError,
    SafetyFilter,
    SafetyFunction,
    ScenarioError,
    create_barrier,
    load_scenario,
)


def meet(safe, poses):
    """Drive ahead for three seconds. Return the least distance between the two robots."""
    least = np.inf
    for _ in range(90):
        v, omega = safe(poses, np.array([[0.15, 0.0], [0.15, 0.0]])).T
        heading = poses[:, 2]
        poses += 0.033 * np.column_stack([v * np.cos(heading), v * np.sin(heading), omega])
        least = min(least, np.linalg.norm(poses[0, :2] - poses[1, :2]))
    return least


facing = np.array([[-0.25, 0.0, 0.0], [0.25, 0.0, np.pi]])
scenario = load_scenario("head_on")
assert scenario.step == 0.033
assert all(len(robot.start) == 3 and len(robot.goal) == 2 for robot in scenario.robots)

for allocator, bidding in (
    ("auction", "posted-price"),
    ("auction", "best-reply"),
    ("qp", "posted-price"),
):
    safety, auctions = SafetyFilter(scenario, allocator=allocator, bidding=bidding), []

    def step(poses, nominal, safety=safety, auctions=auctions):
        commands = safety(poses, nominal)
        auctions += safety.auctions
        return commands

    assert meet(step, facing.copy()) >= 0.15
    assert bool(auctions) == (allocator == "auction")
    for auction in auctions:
        assert abs(sum(auction.credits.values()) - 1) < 1e-6
        assert auction.payments.keys() == auction.credits.keys()
        assert auction.t >= 0 and auction.rounds >= 1 and auction.outcome == "settled"

safety = SafetyFilter(scenario)
assert not safety(facing, [[np.nan, 0.0], [0.1, 0.0]])[0].any()
assert safety.stops == {scenario.robots[0].name: "bad_command"}

barrier = create_barrier(priorities=[64, 1], distance=0.19)
assert meet(lambda poses, nominal: barrier(nominal.T, poses.T).T, facing.copy()) >= 0.19

own = SafetyFilter(load_scenario(Path(__file__).with_name("own.yaml")))
assert own([[0.0, 0.0], [1.0, 0.0]], [[0.0, 0.1], [0.0, 0.1]]).shape == (2, 2)

for mistake in (
    lambda: load_scenario("no_such_scenario"),
    lambda: Dynamics(state=["x"], f=[0], g=[1]),
    lambda: SafetyFunction("no function"),
):
    try:
        mistake()
    except ScenarioError as error:
        assert isinstance(error, SafetyAuctionError)
    else:
        raise AssertionError("a mistake was not refused")

with contextlib.suppress(ValueError):
    safety(facing, [[0.1, 0.0]])
    raise AssertionError("a wrong shape was not refused")
