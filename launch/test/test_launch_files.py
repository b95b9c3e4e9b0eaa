import os
import shutil
import subprocess

import pytest
from rig import PATIENCE, lines, summary


@pytest.mark.skipif(
    not shutil.which("ros2"), reason="`ros2 launch` has no wheel; source a ROS install"
)
def test_ros2_launch_runs_the_papers_experiment(tmp_path):
    command = ["ros2", "launch", "safety_auction", "four_agent.launch.py", f"out:={tmp_path}"]
    variables = os.environ | {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
    subprocess.run(command, check=True, timeout=2 * PATIENCE, env=variables)
    assert summary(tmp_path)["ending"] == "arrived"
    assert len(lines(tmp_path / "auctions.jsonl")) == 3
