"""The fleet against physics that we didn't write: the rehearsal in examples/physics."""

import json
import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from rig import INSIDE, PATIENCE, REPOSITORY, summary

from safety_auction_core import load_scenario
from safety_auction_core.control import Control
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.messages import CheckedPoses
from safety_auction_core.safety.guard.guard import Guard
from safety_auction_core.scenario.margins import with_margins

pytest.importorskip("mujoco")
EXAMPLE = REPOSITORY / "examples/physics"
sys.path.append(str(EXAMPLE))

from bodies import STEP  # noqa: E402
from floor import Floor  # noqa: E402
from link import Link, Quality  # noqa: E402
from measure import BURGER, response  # noqa: E402
from rehearse import bodies_of  # noqa: E402

RING = load_scenario(EXAMPLE / "ring_8.yaml")
CARTS = load_scenario(EXAMPLE / "carts.yaml")
REHEARSE = [EXAMPLE / "rehearse"] if INSIDE else [sys.executable, EXAMPLE / "rehearse.py"]
BAD_LINK = Quality(delay=0.02, jitter=0.07, loss=0.1)
CUTS = 20


def rehearse(out, *options):
    """Return the exit code, and what really happened."""
    link = [f"--{name}={value}" for name, value in vars(BAD_LINK).items()]
    command = [*REHEARSE, "--out", out, "--no-plots", *link, *options]
    code = subprocess.run(command, timeout=RING.time_limit + PATIENCE).returncode
    return code, json.loads((out / "truth.json").read_text())


def drive_carts(decide, duration):
    """Close the loop in this process, over the bad link. Return what really happened."""
    floor, random = Floor(bodies_of(CARTS), BAD_LINK, cuts=0, seed=0), np.random.default_rng(0)
    for t in np.arange(0.0, duration, CARTS.step):
        for row, command in enumerate(decide(t, floor.world.measure(random))):
            floor.send(row, t, *command)
        floor.advance(t + CARTS.step)
    return floor.truth()


def ram_and_spin(t, poses):
    """Each cart heads for the other, and once they have met it spins in every third second."""
    x, y = (poses[::-1, :2] - poses[:, :2]).T
    turn = np.angle(np.exp(1j * (np.arctan2(y, x) - poses[:, 2])))
    if t > 5 and t % 3 > 2:
        return np.array([[0.0, 2.0], [0.0, -2.0]])
    return np.column_stack([[0.2, 0.2], turn])


def test_carts_pass_closer_than_their_discs_would_allow_and_never_touch():
    control = Control.of(with_margins(CARTS), "auction", "posted-price", check_plausibility=True)
    truth = drive_carts(lambda t, poses: control.drive(t, poses).commands, duration=20.0)
    assert truth["contacts"] == [] and truth["least_gap"] > 0
    assert truth["least_distance"] < 0.9 * sum(CARTS.radii)
    for robot in CARTS.robots:
        assert math.dist(truth["poses"][robot.name][:2], robot.goal) <= robot.goal_tolerance + 0.02


def test_carts_that_ram_each_other_and_spin_touch_only_without_the_guard():
    guard, none = Guard(CARTS, Fleet(CARTS)), np.zeros(2, int)

    def through_the_guard(t, poses):
        return guard(t, CheckedPoses(poses, none, np.zeros(2)), ram_and_spin(t, poses))[0]

    guarded = drive_carts(through_the_guard, duration=15.0)
    assert guarded["contacts"] == [] and 0 < guarded["least_gap"] < 0.05
    unguarded = drive_carts(ram_and_spin, duration=5.0)
    assert unguarded["contacts"] == [("east", "west")] and unguarded["least_gap"] < 0


def test_a_cart_has_a_box_for_a_hull():
    cart = bodies_of(CARTS)[0]
    beside = [replace(cart, start=(0.0, y, 0.0)) for y in (0.0, 0.25)]
    assert Floor(beside, BAD_LINK, cuts=0, seed=0).world.gaps == pytest.approx([0.05], abs=1e-5)


def test_eight_robots_swap_across_a_ring_over_a_bad_link_and_never_touch(tmp_path):
    code, truth = rehearse(tmp_path)
    assert truth["contacts"] == [] and truth["least_distance"] >= RING.safety.distance
    assert code == 0 and summary(tmp_path)["ending"] == "arrived"
    assert truth["commands"]["lost"] > 0.08 * truth["commands"]["sent"]
    for robot in RING.robots:
        off = math.dist(truth["poses"][robot.name][:2], robot.goal)
        assert off <= robot.goal_tolerance + 0.02  # It brakes on from where it counts as there.


def test_cuts_of_the_link_while_robots_close_in_cause_no_breach(tmp_path):
    code, truth = rehearse(tmp_path, f"--cuts={CUTS}", "--seed=1")
    assert len(truth["cuts"]) == CUTS
    assert all(cut["gap"] < 0.4 and cut["closing"] > 0.08 for cut in truth["cuts"])
    assert truth["least_distance"] >= RING.safety.distance and truth["contacts"] == []
    assert code == 0


def test_the_ring_declares_true_bounds():
    assert {replace(body, name="burger", start=BURGER.start) for body in bodies_of(RING)} == {
        BURGER
    }
    assert BAD_LINK.delay + BAD_LINK.jitter + STEP <= RING.safety.delay
    assert all(0.05 <= response(axis, 0.2)[0] <= 0.08 + 1e-9 for axis in (0, 1))


def test_unguarded_robots_are_seen_to_collide():
    bodies = [BURGER, replace(BURGER, name="other", start=(0.4, 0.0, math.pi))]
    floor = Floor(bodies, BAD_LINK, cuts=0, seed=0)
    for t in np.arange(0.0, 2.0, 0.05):
        floor.send(0, t, 0.2, 0.0)
        floor.advance(t + 0.05)
    assert floor.truth()["contacts"] == [("burger", "other")] and floor.truth()["least_gap"] < 0


def test_a_link_keeps_order_and_its_bound_however_late_it_is_handed_a_message():
    random = np.random.default_rng(0)
    link, delays, order = Link(BAD_LINK, random), [], []
    for t in np.arange(0.0, 20.0, STEP):
        if random.random() < 0.2:
            sent = t - (t % 1.0) * 0.2  # Handed over up to 0.2 s after it left.
            link.send(t, sent, (sent,))
        for (sent,) in link.receive(t):
            delays.append(t - sent)
            order.append(sent)
    assert link.late > 0 and order == sorted(order)
    assert BAD_LINK.delay <= min(delays) <= max(delays) <= BAD_LINK.delay + BAD_LINK.jitter + STEP
