import time

import rclpy
from rclpy.executors import SingleThreadedExecutor

from safety_auction_msgs.msg import Bodies
from safety_auction_nav2.patience import Patience
from safety_auction_ros import qos, topics

ALLOWANCE = "progress_checker.movement_time_allowance"


def test_the_checker_is_patient_until_the_robot_has_been_free_for_its_own_allowance(monkeypatch):
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
    context, now = rclpy.Context(), [0.0]
    context.init(domain_id=59)
    executor = SingleThreadedExecutor(context=context)
    ours, server = (
        rclpy.create_node(name, namespace="tb1", context=context)
        for name in ("patience", "controller_server")
    )
    server.declare_parameter(ALLOWANCE, 0.0)
    fleet = server.create_publisher(Bodies, topics.BODIES, qos.LATEST)
    Patience(ours, clock=lambda: now[0])
    executor.add_node(ours)
    executor.add_node(server)

    def seconds_until(allowance, held):
        """Let the node's clock run, while the fleet says that it holds the robot, or is silent."""
        began, deadline = now[0], time.monotonic() + 60
        while server.get_parameter(ALLOWANCE).value != allowance:
            assert time.monotonic() < deadline
            now[0] += 0.1
            if held is not None:
                fleet.publish(Bodies(robots=["tb2", "tb1"], held=[True, held]))
            pause = time.monotonic() + 0.005
            while time.monotonic() < pause:
                executor.spin_once(timeout_sec=0.005)
        return now[0] - began

    try:
        for held in (True, None):
            seconds_until(3600.0, held)
            assert seconds_until(10.0, held=False) >= 9
    finally:
        context.try_shutdown()
