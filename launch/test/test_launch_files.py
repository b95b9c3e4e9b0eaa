import os
import shutil
import signal
import subprocess
from pathlib import Path

import pytest
from rig import PATIENCE, StandIns, gone, lines, loopback, probing, shuttle, summary, until

from safety_auction_core.scenario.writer import dump_scenario

pytestmark = pytest.mark.skipif(
    not shutil.which("ros2"), reason="`ros2 launch` has no wheel; source a ROS install"
)


def test_ros2_launch_runs_the_papers_experiment(tmp_path):
    command = ["ros2", "launch", "safety_auction", "four_agent.launch.py", f"out:={tmp_path}"]
    variables = os.environ | {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
    subprocess.run(command, check=True, timeout=2 * PATIENCE, env=variables)
    assert summary(tmp_path)["ending"] == "arrived"
    assert len(lines(tmp_path / "auctions.jsonl")) == 3


@pytest.mark.parametrize(("number", "rate"), [(signal.SIGTERM, 0), (signal.SIGKILL, 1)])
def test_the_nodes_stop_the_robots_and_end_when_ros2_launch_is_killed(tmp_path, number, rate):
    scenario, variables = shuttle(2, trips=999), loopback() | {"TMPDIR": str(tmp_path)}
    (source := tmp_path / "fleet.yaml").write_text(dump_scenario(scenario))
    command = ["ros2", "launch", "safety_auction", "fleet.launch.py", f"scenario:={source}"]
    command += ["backend:=topics", f"out:={tmp_path}", f"use_sim_time:={bool(rate)}"]
    with (
        probing(variables) as probe,
        StandIns(scenario, variables, rate=rate) as robots,
        subprocess.Popen(command, env=os.environ | variables) as launch,
    ):
        try:
            probe.watch(scenario)
            probe.until_moving("r1", "r2")
            nodes = Path(f"/proc/{launch.pid}/task/{launch.pid}/children").read_text().split()
        finally:
            launch.send_signal(number)
        until(lambda: all(map(gone, nodes)))
    assert len(nodes) == 4 and robots.truth["moving"] == []
    assert summary(tmp_path)["ending"] == "interrupted"
