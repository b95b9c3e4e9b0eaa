"""What the bridge's guard is given with `--backend topics`."""

import time
from unittest.mock import Mock

from nav_msgs.msg import Odometry
from rclpy.serialization import serialize_message
from rig import Graph, loopback, probing, shuttle, until

from robotarium_bridge.robots import Robots
from safety_auction_core import load_scenario
from safety_auction_core.messages import StopReason
from safety_auction_core.scenario.margins import Margins

SCENARIO = shuttle(1)


def test_the_bridge_fills_in_the_margins_for_real_robots_and_names_them(tmp_path, capfd):
    variables = loopback()
    with (
        probing(variables) as probe,
        Graph(SCENARIO, tmp_path, variables, backend="topics") as graph,
    ):
        probe.watch()
        graph.start("/bridge")
        probe.until(lambda: "limits.acceleration" in probe.states)
        assert "0.5 m/s² for r1" in probe.states["limits.acceleration"]
        assert "only assumed to be 0.005 m" in probe.states["safety.pose_error"]
        saved = graph.out / "scenario.public.yaml"
        until(lambda: saved.exists() and saved.read_text())
    assert Margins.of(load_scenario(saved)) == Margins(0.033, 0.1, 0.5, 0.0, 0.005, 0.02)
    assert load_scenario(saved).robots[0].limits.acceleration == 0.5
    assert "warning: safety.timeout is only assumed to be 0.5 s" in capfd.readouterr().err


def located():
    """Return the backend with one pose, and its node."""
    node = Mock(scenario=SCENARIO, spaces=["r1"], now=time.monotonic, stamp=time.time)
    message = Odometry()
    robots = Robots(node)
    message.header.frame_id, message.pose.pose.orientation.w = "map", 1.0
    node.create_subscription.call_args.args[2](serialize_message(message))
    return robots, node


def test_a_pose_counts_as_one_step_older_than_its_stamp():
    robots, now = located()[0], time.monotonic()
    assert robots.read(now)[0].age == robots.ages(now)[0] + SCENARIO.step


def test_a_robot_is_held_while_nobody_hears_its_commands():
    robots, node = located()
    for subscribers, fault in ((0, StopReason.NO_COMMAND), (1, StopReason.NONE)):
        node.create_publisher().get_subscription_count.return_value = subscribers
        assert robots.read(time.monotonic())[0].faults.tolist() == [fault]
