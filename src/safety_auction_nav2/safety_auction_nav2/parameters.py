"""Rewires a robot's Nav2 parameters for a fleet. The result suits Jazzy and Kilted alike.

velocity smoother ─ cmd_vel_smoothed ─► the fleet ─ cmd_vel_safe ─► collision monitor ─► base
"""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from safety_auction_core.errors import SafetyAuctionError

Parameters = dict[str, Any]

SAFE_COMMAND = "cmd_vel_safe"
FILTERED = "_without_fleet"  # The suffix of a scan's topic once the fleet is filtered out.
# Odometry errs by a tenth of each move, as a standard deviation. With the default of 0.2, the poses
# are too unsure for the shipped scenarios.
ODOMETRY_NOISE = 0.01
_COSTMAPS = "local_costmap", "global_costmap"
_COMMAND_NODES = (
    "behavior_server",
    "collision_monitor",
    "controller_server",
    "docking_server",
    "velocity_smoother",
)


class Base(NamedTuple):
    """How a kind of robot takes commands."""

    stamped: bool  # As `TwistStamped`, and not as `Twist`.
    watchdog: bool  # It has no timeout of its own, so our watchdog stands before it.

    @property
    def command(self) -> str:
        """The topic on which the collision monitor passes commands on."""
        return "cmd_vel_in" if self.watchdog else "cmd_vel"


BASES = {
    "turtlebot3": Base(stamped=True, watchdog=True),
    "create3": Base(stamped=False, watchdog=False),
}


def read(path: Path) -> Parameters:
    """Read a file of Nav2 parameters, and refuse one that lacks a node that we rewire."""
    try:
        parameters = yaml.safe_load(path.read_text("utf-8"))
    except (OSError, ValueError, yaml.YAMLError) as error:
        raise SafetyAuctionError(f"{path}: cannot read Nav2's parameters: {error}") from None
    for node in ("controller_server", "collision_monitor", *_COSTMAPS):
        try:
            dict(_of(parameters, node))
        except (KeyError, TypeError, ValueError):
            raise SafetyAuctionError(
                f"{path}: it has no parameters for {node} at its top level: copy that section "
                "from nav2_bringup's nav2_params.yaml, and put no namespace above it"
            ) from None
    try:
        with_initial_pose(for_fleet(parameters, "robot", BASES["create3"], 1.0), 0.0, 0.0, 0.0)
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise SafetyAuctionError(
            f"{path}: a node's section, a progress checker or an observation source is not as "
            f"Nav2 spells it ({error!r})"
        ) from None
    return dict(parameters)


def in_namespace(parameters: Parameters, robot: str) -> Parameters:
    """Return a copy in which every topic is the robot's own."""
    moved: Parameters = _with_own_topics(parameters, robot)
    for costmap in _COSTMAPS:
        # Jazzy looks for a relative topic under the costmap's namespace, and Kilted above that.
        for source in _sources(moved, costmap):
            source["topic"] = _own_topic(source["topic"], robot)
    return moved


def for_fleet(parameters: Parameters, robot: str, base: Base, patience: float) -> Parameters:
    """Return a copy that sends its commands through the fleet, and that plans without the fleet.

    Args:
        patience: For how long the controller lets the robot be held before it gives up, s.
    """
    rewired = with_command_type(in_namespace(parameters, robot), base.stamped)
    monitor = _of(rewired, "collision_monitor")
    monitor["cmd_vel_in_topic"] = SAFE_COMMAND
    monitor["cmd_vel_out_topic"] = base.command

    controller = _of(rewired, "controller_server")
    controller["failure_tolerance"] = patience
    for checker in allowances(parameters):
        controller.setdefault(checker, {})["movement_time_allowance"] = patience

    for source in _sources(rewired, "global_costmap"):
        if _is_scan(source):
            source["topic"] += FILTERED
    return rewired


def with_command_type(parameters: Parameters, stamped: bool) -> Parameters:
    """Return a copy in which all nodes use one type of command, whatever the release's default."""
    for node in _COMMAND_NODES:
        parameters = _with(parameters, node, {"enable_stamped_cmd_vel": stamped})
    return parameters


def with_initial_pose(parameters: Parameters, x: float, y: float, heading: float) -> Parameters:
    """Return a copy in which AMCL starts from a pose."""
    pose = {"x": x, "y": y, "z": 0.0, "yaw": heading}
    return _with(parameters, "amcl", {"set_initial_pose": True, "initial_pose": pose})


def with_odometry_noise(parameters: Parameters, variance: float) -> Parameters:
    """Return a copy in which AMCL expects odometry to err by a variance for each unit moved."""
    return _with(parameters, "amcl", {f"alpha{k}": variance for k in (1, 2, 3, 4)})


def allowances(parameters: Parameters) -> dict[str, float]:
    """Return for how long each progress checker lets the robot get nowhere, s."""
    controller = _of(parameters, "controller_server")
    return {
        checker: float(controller.get(checker, {}).get("movement_time_allowance", 10.0))
        for checker in controller.get("progress_checker_plugins", ["progress_checker"])
    }


def global_sensors(parameters: Parameters, robot: str) -> tuple[list[str], list[str]]:
    """Return the topics that feed the global costmap: the scans, and those of other types."""
    sources = list(_sources(in_namespace(parameters, robot), "global_costmap"))
    scans = {source["topic"] for source in sources if _is_scan(source)}
    return sorted(scans), sorted({source["topic"] for source in sources} - scans)


def _of(parameters: Parameters, node: str) -> Parameters:
    section = parameters[node][node] if node in _COSTMAPS else parameters[node]
    own: Parameters = section["ros__parameters"]
    return own


def _with(parameters: Parameters, node: str, changes: Parameters) -> Parameters:
    own = _of(parameters, node) if parameters.get(node) else {}
    return parameters | {node: {"ros__parameters": own | changes}}


def _sources(parameters: Parameters, costmap: str) -> Iterator[Parameters]:
    """Yield the observation sources of a costmap's layers."""
    for layer in _of(parameters, costmap).values():
        if isinstance(layer, dict):
            for name in layer.get("observation_sources", "").split():
                source = layer.setdefault(name, {})
                source.setdefault("topic", name)
                yield source


def _is_scan(source: Parameters) -> bool:
    return bool(source.get("data_type", "LaserScan") == "LaserScan")


def _with_own_topics(value: Any, robot: str, key: str = "") -> Any:
    if isinstance(value, dict):
        return {name: _with_own_topics(inner, robot, str(name)) for name, inner in value.items()}
    if not isinstance(value, str):
        return value
    value = value.replace("<robot_namespace>", f"/{robot}")
    return _own_topic(value, robot) if key.endswith("topic") and value.startswith("/") else value


def _own_topic(topic: str, robot: str) -> str:
    return topic if topic.startswith(f"/{robot}/") else f"/{robot}/{topic.lstrip('/')}"
