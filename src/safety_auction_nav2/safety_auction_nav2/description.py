"""The launch description of one robot: its base, its Nav2, and our nodes beside those."""

from __future__ import annotations

import atexit
import math
import shutil
from pathlib import Path
from tempfile import mkdtemp
from typing import Any

import yaml
from ament_index_python import get_package_share_path
from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    GroupAction,
    IncludeLaunchDescription,
    LogInfo,
    OpaqueFunction,
)
from launch_ros.actions import Node, PushRosNamespace, SetRemap

from safety_auction_core.errors import SafetyAuctionError
from safety_auction_core.scenario.namespaces import namespaces
from safety_auction_nav2 import parameters
from safety_auction_nav2.parameters import BASES, FILTERED, ODOMETRY_NOISE, Parameters

_FLAG = ("true", "false")
_OWN_TREE = [("/tf", "tf"), ("/tf_static", "tf_static")]
_ARGUMENTS = [  # The name, the default, the meaning and the choices.
    ("robot", None, "the robot's name in the scenario", None),
    ("map", None, "the map's YAML file, the same as the scenario's", None),
    ("params", None, "the robot's Nav2 parameters, as they are for a robot alone", None),
    ("base", "turtlebot3", "the kind of robot", tuple(BASES)),
    ("bringup", "true", "also start a TurtleBot3's drivers", _FLAG),
    ("stamped", "auto", "whether the base takes TwistStamped", ("auto", *_FLAG)),
    ("initial_pose", "", "x, y and heading for AMCL to start from, such as '1.5 0 3.14'", None),
    ("patience", "3600", "for how long Nav2 lets the robot be held before it recovers, s", None),
    ("odometry_noise", str(ODOMETRY_NOISE), "AMCL's alpha1 to alpha4, or 'keep' for yours", None),
    ("use_sim_time", "false", "keep to /clock", _FLAG),
    # Kilted's bringup turns these on, and then fails for want of their masks.
    ("use_keepout_zones", "False", "as for Nav2's bringup, from Kilted on", None),
    ("use_speed_zones", "False", "as for Nav2's bringup, from Kilted on", None),
]


def describe() -> Any:
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=text, choices=choices)
        for name, default, text, choices in _ARGUMENTS
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=_actions)])


def _actions(context: Any) -> list[Any]:
    given = context.launch_configurations
    (robot,) = namespaces([given["robot"]])
    base = BASES[given["base"]]
    if given["stamped"] != "auto":
        base = base._replace(stamped=given["stamped"] == "true")
    if not (map_file := Path(given["map"]).expanduser().resolve()).is_file():
        raise SafetyAuctionError(f"map: there is no file {map_file}")
    stated = parameters.read(Path(given["params"]).expanduser())
    patience = _positive(given, "patience")
    rewired = parameters.for_fleet(stated, robot, base, patience)
    notes = []
    if given["odometry_noise"] != "keep":
        noise = _positive(given, "odometry_noise")
        rewired = parameters.with_odometry_noise(rewired, noise)
        notes.append(
            f"AMCL's alpha1 to alpha4 are set to {noise:g}; odometry_noise:=keep keeps yours"
        )
    if given["initial_pose"]:
        rewired = parameters.with_initial_pose(rewired, *_numbers(given, "initial_pose", count=3))

    clock = {"use_sim_time": given["use_sim_time"] == "true"}
    scans, other_sensors = parameters.global_sensors(stated, robot)
    own = [_scan_filter(scan, robot) for scan in scans]
    own.append(_patience(parameters.allowances(stated), patience))
    if base.watchdog:
        own.append(
            Node(
                package="watchdog_node",
                executable="watchdog",
                parameters=[clock],
                respawn=True,
                output="screen",
            )
        )
    if given["base"] == "turtlebot3" and given["bringup"] == "true":
        own.append(_include("turtlebot3_bringup", "robot.launch.py", namespace=""))
    notes += [
        f"warning: {topic} is no LaserScan, so the fleet is not filtered out of it, and Nav2's "
        "planner will take other robots for walls: remove it from the global costmap"
        for topic in other_sensors
    ]
    nav2 = _include(
        "nav2_bringup",
        "bringup_launch.py",
        namespace=robot,
        use_namespace="true",
        map=str(map_file),
        params_file=_saved(rewired),
    )
    return [
        *(LogInfo(msg=note) for note in notes),
        GroupAction([PushRosNamespace(robot), *(SetRemap(*pair) for pair in _OWN_TREE), *own]),
        # The docking server would publish straight to the base.
        GroupAction([SetRemap("docking_server:cmd_vel", "cmd_vel_nav"), nav2]),
    ]


def _scan_filter(scan: str, robot: str) -> Any:
    suffix = scan.removeprefix(f"/{robot}/").replace("/", "_")
    return Node(
        package="safety_auction_nav2",
        executable="scan_filter",
        name=f"{suffix}_filter",
        remappings=[("scan", scan), (f"scan{FILTERED}", scan + FILTERED)],
        respawn=True,
        output="screen",
    )


def _patience(allowances: dict[str, float], patience: float) -> Any:
    settings = {"checkers": [*allowances], "allowances": [*allowances.values()]}
    return Node(
        package="safety_auction_nav2",
        executable="patience",
        parameters=[settings | {"patience": patience}],
        respawn=True,
        output="screen",
    )


def _include(package: str, file: str, **arguments: str) -> Any:
    path = get_package_share_path(package) / "launch" / file
    return IncludeLaunchDescription(str(path), launch_arguments=arguments.items())


def _numbers(given: dict[str, str], name: str, count: int) -> list[float]:
    try:
        numbers = [float(word) for word in given[name].strip("[]").replace(",", " ").split()]
    except ValueError:
        numbers = []
    if len(numbers) != count or not all(map(math.isfinite, numbers)):
        wanted = "a number" if count == 1 else f"{count} numbers"
        raise SafetyAuctionError(f"{name} must be {wanted}, but is {given[name]!r}")
    return numbers


def _positive(given: dict[str, str], name: str) -> float:
    (number,) = _numbers(given, name, count=1)
    if number <= 0:
        raise SafetyAuctionError(f"{name} must be above 0, but is {number:g}")
    return number


def _saved(rewired: Parameters) -> str:
    folder = Path(mkdtemp(prefix="safety-auction-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    (file := folder / "nav2.yaml").write_text(yaml.safe_dump(rewired), "utf-8")
    return str(file)
