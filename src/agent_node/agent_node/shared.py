"""The executable `agents`: several agent nodes in one process, for a large fleet on one machine."""

from __future__ import annotations

from argparse import ArgumentParser
from functools import partial

from rclpy.utilities import remove_ros_args

from agent_node.node import AgentNode
from safety_auction_ros.node import spin


def main() -> int:
    parser = ArgumentParser(
        prog="agents", description="Run several agents. All get the parameters after --ros-args."
    )
    parser.add_argument(
        "--agent",
        action="append",
        nargs=3,
        required=True,
        metavar=("NAMESPACE", "ROW", "VALUATION_FILE"),
        help="one agent's namespace and own parameters",
    )
    makers = []
    for namespace, row, file in parser.parse_args(remove_ros_args()[1:]).agent:
        if not row.isdecimal():
            parser.error(f"the row of {namespace} must be a whole number, but is {row!r}")
        makers.append(partial(AgentNode, namespace, row=int(row), valuation_file=file))
    return spin(*makers)
