"""Turns the fleet plan, or one machine's part of it, into a launch description."""

from __future__ import annotations

import atexit
import os
import shutil
from pathlib import Path
from tempfile import mkdtemp
from typing import Any, Literal

from ament_index_python import get_package_share_path
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, LogInfo, OpaqueFunction, Shutdown
from launch_ros.actions import Node

from safety_auction.isolation import environment
from safety_auction.plan import LivePage, Options, fleet_plan
from safety_auction.sharing import Startable, share_processes
from safety_auction.supervisor import RESTART_AFTER
from safety_auction_core.errors import SafetyAuctionError
from safety_auction_core.runs.recorder import free_folder
from safety_auction_core.scenario.reader import load_valuation
from safety_auction_core.shell.files import load
from safety_auction_core.shell.options import CHOICES, HOST_HELP, PORT_HELP, SCENARIO_HELP
from safety_auction_ros.offer import Offer

Part = Literal["fleet", "station", "agent"]
_FLAG = ("true", "false")


def describe(part: Part, scenario: str | None = None) -> Any:
    """Return the description. A machine's part drives real robots unless told otherwise."""
    backend = "kinematic" if part == "fleet" else "topics"
    arguments: list[tuple[str, str | None, str, tuple[str, ...] | None]] = [
        ("scenario", scenario, SCENARIO_HELP, None),
        ("backend", backend, "what the commands drive", CHOICES["backend"]),
        ("domain", "", "the ROS domain; a simulation takes a free one", None),
    ]
    if part == "agent":
        arguments += [
            ("robot", None, "the robot's name in the scenario", None),
            ("valuation", None, "the file with its valuation; edits take effect as it runs", None),
        ]
    else:
        arguments += [
            ("out", "", "the run folder; by default a new one in runs/", None),
            ("allocator", "auction", "who splits a correction", CHOICES["allocator"]),
            ("bidding", "posted-price", "how an auction settles", CHOICES["bidding"]),
            ("real_time", "true", "keep to the clock, or run in lockstep", _FLAG),
            ("use_sim_time", "false", "keep to /clock", (*_FLAG, "True", "False")),
            ("plots", "true", "draw the figures at the end", _FLAG),
            ("rviz", "false", "open RViz", _FLAG),
            ("web", "false", "serve the live page, in real time", (*_FLAG, "True", "False")),
            ("host", "", HOST_HELP, None),
            ("port", "", PORT_HELP, None),
        ]
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=text, choices=choices)
        for name, default, text, choices in arguments
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=_actions, args=[part])])


def _actions(context: Any, part: Part) -> list[Any]:
    given = context.launch_configurations
    scenario, valuations = load(given["scenario"], given["backend"] != "topics"), {}
    if part == "agent":
        if given["robot"] not in scenario.names:
            raise SafetyAuctionError(f"{given['scenario']} has no robot {given['robot']!r}")
        load_valuation(given["valuation"])
        valuations[given["robot"]] = Path(given["valuation"]).resolve()
        options = Options(backend=given["backend"], launcher=os.getpid())
    else:
        out = str(free_folder(given["out"], given["scenario"], scenario.service))
        choices = {name: given[name] for name in CHOICES}
        names = ("real_time", "plots", "use_sim_time")
        flags = {name: given[name].lower() == "true" for name in names}
        options = Options(out, **choices, **flags, launcher=os.getpid(), web=_live_page(given))
    private = Path(mkdtemp(prefix="safety-auction-"))
    atexit.register(shutil.rmtree, private, ignore_errors=True)
    plan = fleet_plan(
        scenario if part == "fleet" else scenario.public(), options, private, valuations
    )
    if part != "fleet":
        plan = plan[:2] if part == "station" else [plan[2 + scenario.names.index(given["robot"])]]

    domain = int(given["domain"]) if given["domain"] else None
    # A part of the graph has to find the other parts, so it keeps the user's discovery settings.
    variables = environment(
        options.backend if part == "fleet" else "topics", len(scenario.robots), domain
    )
    actions = [_node(process, variables, options.paced) for process in share_processes(plan)]
    if "ROS_DOMAIN_ID" in variables:
        actions.append(LogInfo(msg=f"ROS_DOMAIN_ID={variables['ROS_DOMAIN_ID']}"))
    if given.get("rviz") == "true":
        config = str(get_package_share_path("safety_auction") / "fleet.rviz")
        view = ["-d", config, "-f", scenario.frame]
        view += ["--ros-args", "-p", f"use_sim_time:={options.use_sim_time}"]
        if goals := Offer.of(scenario, options.paced).goals:  # The goal tool's first robot.
            view += ["-r", f"/r1/goal_pose:={next(iter(goals.values()))}"] * (
                "/r1/goal_pose" not in goals.values()
            )
        actions.append(
            Node(package="rviz2", executable="rviz2", arguments=view, additional_env=variables)
        )
    return actions


def _live_page(given: dict[str, str]) -> LivePage | None:
    if given["web"].lower() != "true":
        return None
    if given["port"] and not given["port"].isdecimal():
        raise SafetyAuctionError(f"port must be a whole number, but is {given['port']!r}")
    port = int(given["port"]) if given["port"] else None
    return LivePage(Path(given["scenario"]).stem, given["host"] or None, port)


def _node(process: Startable, variables: dict[str, str], heal: bool) -> Any:
    restart = heal and process.executable != "bridge"
    return Node(
        package=process.package,
        executable=process.executable,
        ros_arguments=process.arguments,
        additional_env=variables,
        output="screen",
        respawn=restart,
        respawn_delay=RESTART_AFTER,
        on_exit=None if restart else Shutdown(reason=f"{process.node} ended"),
    )
