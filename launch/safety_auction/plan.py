"""The fleet plan: every node of a run. The launch files and ./run both start what it lists."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from rclpy.exceptions import InvalidTopicNameException
from rclpy.validate_full_topic_name import validate_full_topic_name

from safety_auction_core.backends.backend import simulator
from safety_auction_core.errors import ScenarioError
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.scenario.namespaces import namespaces
from safety_auction_core.scenario.saving import save_scenario
from safety_auction_core.scenario.spec import Scenario
from safety_auction_core.scenario.writer import flow, plain
from safety_auction_core.writing import write_text
from safety_auction_ros import ports
from safety_auction_ros.release import require_jazzy

Parameters = dict[str, str | bool | int]


@dataclass(frozen=True)
class LivePage:
    title: str
    host: str | None = None
    port: int | None = None

    @property
    def parameters(self) -> Parameters:
        parameters: Parameters = {"web": True, "title": self.title}
        if self.host:
            parameters["web_host"] = self.host
        if self.port is not None:
            parameters["web_port"] = self.port
        return parameters


@dataclass(frozen=True)
class Options:
    out: str = ""
    allocator: str = "auction"
    bidding: str = "posted-price"
    backend: str = "kinematic"
    real_time: bool = True
    plots: bool = True
    use_sim_time: bool = False
    launcher: int = 0  # The nodes end when this process does.
    web: LivePage | None = None

    @property
    def paced(self) -> bool:
        """Whether a clock sets the pace, and not lockstep."""
        return bool(self.real_time or self.use_sim_time or self.backend == "topics" or self.web)


@dataclass(frozen=True)
class Process:
    package: str
    executable: str  # Also the node's name.
    namespace: str
    parameters: Parameters

    @property
    def node(self) -> str:
        """The node's full name, which is also its security enclave."""
        return f"{self.namespace.rstrip('/')}/{self.executable}"

    @property
    def arguments(self) -> list[str]:
        """What follows --ros-args."""
        place = ["--enclave", self.node, "-r", f"__ns:={self.namespace}"]
        return place + parameter_arguments(self.parameters)


def parameter_arguments(parameters: Parameters) -> list[str]:
    arguments = []
    for name, value in parameters.items():
        arguments += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
    return arguments


def fleet_plan(
    scenario: Scenario, options: Options, private: Path, valuations: Mapping[str, Path] = {}
) -> list[Process]:
    """Return the bridge, the auctioneer, and an agent a robot.

    Args:
        private: A folder that only this user can read. It gets the scenario without valuations,
            and a file for each valuation, whose path only its own agent is given.
        valuations: Files that owners keep themselves, by robot name.
    """
    require_jazzy()
    if options.backend == "topics":
        _check_topics(scenario)
    else:
        simulator(options.backend, scenario)  # Refuses now what the bridge would refuse later.
    public = private / "scenario.yaml"
    save_scenario(scenario.public(), public)
    shared: Parameters = {"scenario": str(public), "backend": options.backend}
    shared["real_time"] = options.paced
    if options.launcher:
        shared["launcher"] = options.launcher
    station = shared | {"allocator": options.allocator, "bidding": options.bidding}
    output: Parameters = {"out": options.out, "plots": options.plots}
    output["use_sim_time"] = options.use_sim_time  # The others take their time from the bridge.
    if options.web:
        output |= options.web.parameters
    plan = [
        Process("robotarium_bridge", "bridge", "/", station | output),
        Process("auctioneer_node", "auctioneer", "/", station),
    ]
    for row, (robot, space) in enumerate(
        zip(scenario.robots, namespaces(scenario.names), strict=True)
    ):
        file = valuations.get(robot.name, private / f"{space}.valuation.yaml")
        if robot.name not in valuations and robot.valuation:
            write_text(file, flow(plain(robot.valuation)) + "\n")
        own: Parameters = {"row": row, "valuation_file": str(file)}
        plan.append(Process("agent_node", "agent", f"/{space}", shared | own))
    return plan


def _check_topics(scenario: Scenario) -> None:
    used: dict[str, str] = {}
    robots = zip(scenario.robots, namespaces(scenario.names), Fleet(scenario).wheeled, strict=True)
    for robot, space, wheeled in robots:
        if not wheeled:
            raise ScenarioError(
                f"robot {robot.name!r}: --backend topics drives only wheeled models"
            )
        if scenario.lacks_goal(robot):
            raise ScenarioError(
                f"robot {robot.name!r} needs a goal, or `controller: {{type: topic}}`, "
                "or `time_limit: null`"
            )
        own = robot.topics
        for port in ports.robot_ports(space, own):
            topic, owner = port.topic, f"{robot.name}'s topics.{port.key}"
            try:
                validate_full_topic_name(topic)
            except InvalidTopicNameException:
                raise ScenarioError(f"{owner}: {topic!r} is no valid topic name") from None
            if port.key == "pose" and own.tf:  # Robots may share a tree, but not a frame.
                topic = f"{own.base_frame.lstrip('/')!r} on {topic}: prefix each with its robot"
                owner = f"{robot.name}'s topics.base_frame"
            if used.setdefault(topic, owner) != owner:
                raise ScenarioError(f"{owner} and {used[topic]} are both {topic}")
