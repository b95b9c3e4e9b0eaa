"""./run, from start to end."""

import csv
import os
import signal
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from rig import (
    PATIENCE,
    REPOSITORY,
    RUN,
    StandIns,
    gone,
    lines,
    loopback,
    shuttle,
    summary,
    swapping_pairs,
    until,
)

from safety_auction.supervisor import executable
from safety_auction_core import load_scenario
from safety_auction_core.runs.recorder import Recorder
from safety_auction_core.scenario.spec import Karma, LookAhead, Simulation, Topics
from safety_auction_core.scenario.writer import dump_scenario
from safety_auction_core.simulation import Simulation as OneProcess

BRIDGE = executable("robotarium_bridge", "bridge")
CREDITS = [0.5, 0.7079, 0.9159]
SIDE_BY_SIDE = """
safety: {distance: 0.15}
robots:
  - {name: 7, start: [0, 0, 0], goal: [0.8, 0], valuation: {base: 3}}
  - {name: no, start: [0.8, 0, 3.14], goal: [0, 0]}
  - {name: a b, start: [0, 1, 0], goal: [0.8, 1], model: single_integrator}
  - {name: d, start: [0.8, 1, 3.14], goal: [0, 1], valuation: {type: power}}
"""
ON_A_MAP = """
step: 0.05
safety: {distance: 0.44}
defaults: {speed: 1, goal_tolerance: 0.1, limits: {speed: 1.2, acceleration: 2}}
robots:
  - {name: a, start: [3.5, 5, 0], goal: [6, 5.15, 2], pinned: true, radius: 0.45}
  - {name: b, start: [1, 5, 0], via: [[10.5, 5]], goal: [10.5, 2]}
  - {name: c, start: [11, 2.5, 3], goal: [3, 2], radius: 0.3, speed: 0.7}
"""


def run(*arguments, **keys):
    return subprocess.run([*RUN, *map(str, arguments)], timeout=2 * PATIENCE, **keys)


def table(folder):
    with (folder / "trajectory.csv").open() as file:
        rows = [[row[k] for k in row if k not in ("robot", "stop")] for row in csv.DictReader(file)]
    return np.array([[float(value or "nan") for value in row] for row in rows])


def credits(folder):
    return [auction["credits"]["r1"] for auction in lines(folder / "auctions.jsonl")]


def nodes_of(process):
    """The processes that ./run started, by name."""
    children = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
    return {
        Path(Path(f"/proc/{pid}/cmdline").read_text().split("\0")[1]).name: int(pid)
        for pid in children
    }, children


@pytest.mark.parametrize("name", ["four_agent", "side_by_side", "platoon", "on_a_map", "large"])
def test_lockstep_equals_the_one_process_run(tmp_path, name):
    source = REPOSITORY / "examples/platoon.yaml" if name == "platoon" else name
    if name == "side_by_side":
        (source := tmp_path / "fleet.yaml").write_text(SIDE_BY_SIDE)
        noisy = Simulation(1, delay=0.06, pose_noise=0.001)
        full = replace(
            load_scenario(source), karma=Karma(), look_ahead=LookAhead(), simulation=noisy
        )
        source.write_text(dump_scenario(full))
    if name == "on_a_map":
        hall = load_scenario("warehouse").map.path
        (source := tmp_path / "fleet.yaml").write_text(f"map: '{hall}'{ON_A_MAP}")
    if name == "large":  # Its agents share processes.
        (source := tmp_path / "fleet.yaml").write_text(dump_scenario(swapping_pairs(16)))
    scenario, ros, one = load_scenario(source), tmp_path / "ros", tmp_path / "one"
    assert run(source, "--out", ros, "--no-plots").returncode == 0
    expected = OneProcess(scenario).run([Recorder(one, scenario)])
    assert summary(ros)["delay_estimated"] == expected["delay_estimated"]
    assert summary(ros)["delay"] == pytest.approx(expected["delay"], abs=1e-3)
    np.testing.assert_allclose(table(ros), table(one), rtol=0, atol=1e-6)
    settled = [
        sorted(map(str, (a["credits"] for a in lines(f / "auctions.jsonl")))) for f in (ros, one)
    ]
    assert settled[0] == settled[1] != []


def test_real_time_on_rps_gives_the_papers_credits(tmp_path):
    pytest.importorskip("rps")
    assert run("--real-time", "--backend", "robotarium", "--out", tmp_path).returncode == 0
    assert credits(tmp_path) == pytest.approx(CREDITS, abs=1e-3)
    assert summary(tmp_path)["backend_errors"] == []
    assert (tmp_path / "trajectories.png").exists()


@pytest.mark.parametrize(
    ("victim", "number"),
    [
        ("run", signal.SIGINT),
        ("run", signal.SIGKILL),
        ("agent", signal.SIGKILL),
        ("bridge", signal.SIGKILL),
    ],
)
def test_an_interrupt_or_a_crash_leaves_no_process_and_keeps_the_log(tmp_path, victim, number):
    (source := tmp_path / "fleet.yaml").write_text(dump_scenario(shuttle(2, trips=400)))
    log = tmp_path / "out/trajectory.csv"
    variables = os.environ | {"TMPDIR": str(tmp_path)}  # A kill leaves the private folder there.
    with subprocess.Popen([*RUN, source, "--out", log.parent], env=variables) as process:
        try:
            until(lambda: log.exists() and log.stat().st_size > 5000)
            named, children = nodes_of(process)
            os.kill(named.get(victim, process.pid), number)
            assert process.wait(PATIENCE) in (1, -signal.SIGKILL)
        finally:
            process.terminate()
    assert len(children) == 4
    until(lambda: all(map(gone, children)))
    assert len(table(log.parent)) > 20
    assert victim == "bridge" or summary(log.parent)["ending"] == "interrupted"


def test_bad_input_exits_with_2_and_no_traceback(tmp_path):
    (tmp_path / "fleet.yaml").write_text(SIDE_BY_SIDE)
    done = run(tmp_path / "fleet.yaml", "--backend", "topics", capture_output=True, text=True)
    assert done.returncode == 2
    assert "only wheeled" in done.stderr and "Traceback" not in done.stderr


@pytest.mark.parametrize("command", [RUN, executable("safety_auction", "run"), BRIDGE])
def test_a_ros_older_than_jazzy_is_refused(command):
    variables = os.environ | loopback() | {"ROS_DISTRO": "humble"}
    done = subprocess.run(command, env=variables, capture_output=True, text=True, timeout=PATIENCE)
    assert done.returncode == 2 and "humble is too old" in done.stderr and "Jazzy" in done.stderr


def test_stand_in_robots_swap_places_through_the_topics_backend(tmp_path):
    scenario, variables = shuttle(3), loopback()
    kinds = [Topics(), Topics(pose_type="PoseStamped", command_type="Twist"), Topics()]
    bases = {"r3": {"pose_type": "PoseWithCovarianceStamped", "command_type": "Twist"}}
    robots = tuple(replace(r, topics=kind) for r, kind in zip(scenario.robots, kinds, strict=True))
    (source := tmp_path / "fleet.yaml").write_text(
        dump_scenario(scenario := replace(scenario, robots=robots))
    )
    with StandIns(scenario, variables, bases=bases) as stand_ins:
        done = run(
            source,
            "--backend",
            "topics",
            "--out",
            tmp_path,
            "--no-plots",
            env=os.environ | variables,
        )
    assert done.returncode == 0
    assert stand_ins.truth["least"] >= 0.15 and stand_ins.truth["moving"] == []
    for robot in robots:
        assert stand_ins.truth["poses"][robot.name][:2] == pytest.approx(robot.goal, abs=0.06)
