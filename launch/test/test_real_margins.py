"""What the bridge's guard is given with `--backend topics`."""

import time
from unittest.mock import Mock

from nav_msgs.msg import Odometry
from rig import Graph, loopback, shuttle, until

from robotarium_bridge.robots import Robots
from safety_auction_core import load_scenario
from safety_auction_core.scenario.margins import Margins

SCENARIO = shuttle(1)


def test_the_bridge_fills_in_the_margins_for_real_robots(tmp_path):
    with Graph(SCENARIO, tmp_path, loopback(), backend="topics") as graph:
        graph.start("/bridge")
        saved = graph.out / "scenario.public.yaml"
        until(lambda: saved.exists() and saved.read_text())
    assert Margins.of(load_scenario(saved)) == Margins(0.033, 0.1, 0.5, 0.0, 0.005, 0.02)


def test_a_pose_counts_as_one_step_older_than_its_stamp():
    node, message = Mock(scenario=SCENARIO, spaces=["r1"]), Odometry()
    robots = Robots(node)
    message.header.frame_id, message.pose.pose.orientation.w = "map", 1.0
    node.create_subscription.call_args.args[2](message)
    now = time.monotonic()
    assert robots.read(now)[0].age == robots.ages(now)[0] + SCENARIO.step
