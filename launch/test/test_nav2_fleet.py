"""Robots as Nav2 has them: TF alone, either type of command, and the wall clock or /clock."""

import os
import subprocess
from itertools import pairwise
from statistics import median

import numpy as np
import pytest
from rig import PATIENCE, Graph, StandIns, lines, loopback, probing, summary

from safety_auction.supervisor import executable
from safety_auction_core.scenario.reader import parse_scenario
from safety_auction_core.scenario.writer import dump_scenario
from safety_auction_msgs import msg
from safety_auction_ros import qos

FLEET = parse_scenario("""
time_limit: 80
safety: {distance: 0.15, pose_error: 0.02}
defaults: {speed: 0.35, limits: {speed: 0.4}, goal_tolerance: 0.08}
robots:
  - {name: r1, start: [-0.55, 0, 0], goal: [0.55, 0], topics: {pose_type: TF}}
  - {name: r2, start: [0.55, 0.1, 3.1], goal: [-0.55, 0.1],
     topics: {pose: /tf, base_frame: r2/base_link}}
  - {name: r3, start: [0, 2, 1], goal: [0.5, 2.8], topics: {pose: /tf, base_frame: r3/base_link}}
""")
BASES = {
    "r1": {"pose_type": "TF", "topic": "/r1/tf", "command_type": "Twist"},
    "r2": {"pose_type": "TF", "topic": "/tf", "prefix": "r2/", "timeout": 0.5},
    "r3": {"pose_type": "TF", "topic": "/tf", "prefix": "r3/"},
}
# Nodes start one by one, and a busy machine can hold any of them up.
OF_LATENESS = {"no_command", "no_auctioneer", "pose_stale"}


@pytest.mark.parametrize("rate", [0, 0.5, 2], ids=["wall_clock", "half_rate", "twice_the_rate"])
def test_all_arrive_with_no_breach_and_no_false_fault(tmp_path, rate):
    (source := tmp_path / "fleet.yaml").write_text(dump_scenario(FLEET))
    variables, out = loopback() | {"ROS_HOME": str(tmp_path)}, tmp_path / "out"
    command = [
        *executable("safety_auction", "run"),
        source,
        "--backend",
        "topics",
        "--out",
        out,
        "--no-plots",
    ]
    command += ["--use-sim-time"] * bool(rate)
    with (
        StandIns(FLEET, variables, bases=BASES, rate=rate) as robots,
        subprocess.Popen(command, env=os.environ | variables) as fleet,
    ):
        try:
            if rate == 2:
                pause_and_reset(variables, robots)
            assert fleet.wait(2 * PATIENCE) == 0
        finally:
            fleet.terminate()
    truth, events = robots.truth, lines(out / "events.jsonl")
    assert truth["least"] >= FLEET.safety.distance and truth["moving"] == []
    for robot in FLEET.robots:
        assert truth["poses"][robot.name][:2] == pytest.approx(robot.goal, abs=0.11)
    assert summary(out)["auctions"]
    # Wiring may be named until discovery is over, and so is the pause.
    said = [
        e for e in events if e["kind"] != "wiring" or (e["t"] > 1 and "/clock" not in e["message"])
    ]
    # The stand-ins' localisation swings from 2 cm ahead to 2 cm behind, and each is named once.
    corrections = [e for e in said if "corrected its position by 0.040 m" in e["message"]]
    assert sorted(e["message"].split(":")[0] for e in corrections) == list(FLEET.names)
    assert {e["kind"] for e in said if e not in corrections} <= OF_LATENESS | {"healed"}

    rows = [row.split(",") for row in (out / "trajectory.csv").read_text().splitlines()[1:]]
    for robot in FLEET.robots:
        stops = [row[-1] for row in rows if row[1] == robot.name]
        stops = stops[stops.index("") :]
        assert sum(stop in OF_LATENESS for stop in stops) < 0.2 * len(stops)
    rows = rows[next(k for k, row in enumerate(rows) if float(row[5])) :]  # From the first move.
    logged = sorted({float(row[0]) for row in rows})
    assert logged[-1] - logged[0] == pytest.approx(
        max(truth["driven"]) - min(truth["driven"]), abs=0.5
    )
    steps = [later - t for t, later in pairwise(logged)]
    assert median(steps) == pytest.approx(FLEET.step, abs=0.01)
    assert 0 <= median(truth["command_ages"]) < 0.1


def pause_and_reset(variables, robots):
    with probing(variables) as probe:
        probe.watch(FLEET, BASES)
        for _ in ("before the start", "under way"):
            robots.spoil("clock", "pause")
            probe.until(lambda: "stands still" in probe.states.get("/clock", ""))
            probe.until(lambda: probe.commands.get("r1") == probe.commands.get("r2") == (0, 0))
            robots.spoil("clock", "run")
            probe.until(lambda: "/clock" not in probe.states)
            probe.until_moving("r1", "r2")
        robots.spoil("clock", "reset")


ROOMS = parse_scenario("""
time_limit: null
step: 0.05
safety: {distance: 0.3}
arena: {min: [-2, -1], max: [2, 1]}
obstacles: [{min: [-0.5, -1], max: [0.5, -0.24]}, {min: [-0.5, 0.24], max: [0.5, 1]}]
defaults:
  {speed: 0.4, limits: {speed: 0.5}, controller: {type: topic}, topics: {monitored: cmd_vel_out}}
robots:
  - {name: r1, start: [-1.6, 0.5, 0]}
  - {name: r2, start: [1.6, -0.5, 3.14], valuation: {base: 8}}
""")
PLANS = {"r1": [(-0.8, 0), (0.8, 0), (1.6, 0.5)], "r2": [(0.8, 0), (-0.8, 0), (-1.6, -0.5)]}


def test_robots_with_plans_of_their_own_swap_rooms_by_valuation_and_wait_for_a_person(tmp_path):
    bases = {name: {"plan": plan, "command_type": "Twist"} for name, plan in PLANS.items()}
    variables, trail, events = loopback(), [], []
    with (
        probing(variables) as probe,
        StandIns(ROOMS, variables, bases=bases) as robots,
        Graph(ROOMS, tmp_path, variables, backend="topics") as graph,
    ):
        probe.node.create_subscription(
            msg.Observation, "/fleet/observation", trail.append, qos.LATEST
        )
        probe.node.create_subscription(msg.Event, "/fleet/events", events.append, qos.RECORD)
        graph.start("/bridge")
        probe.call("/emergency_stop")  # Until all is up, so that neither has a head start.
        graph.start("/auctioneer", "/r1/agent", "/r2/agent")
        probe.until(lambda: trail and len(set(trail[-1].path_rows)) == 2)
        probe.until(lambda: trail[-1].nominal[0] and trail[-1].nominal[2])
        probe.call("/resume")
        probe.until(lambda: trail[-1].states[0] > 0.5)
        robots.spoil("r1", "person")
        probe.until(lambda: "deaf" in [event.kind for event in events])
        robots.spoil("r1", "none")
        probe.until(lambda: trail[-1].states[0] > 1.5 and trail[-1].states[3] < -1.5)
    inside = np.array([[abs(seen.states[k]) < 0.5 for k in (0, 3)] for seen in trail])
    assert inside.argmax(axis=0).argmin() == 1 and not inside.all(axis=1).any()
    assert robots.truth["least"] >= ROOMS.safety.distance
    assert "not_following" not in [event["kind"] for event in lines(graph.out / "events.jsonl")]
