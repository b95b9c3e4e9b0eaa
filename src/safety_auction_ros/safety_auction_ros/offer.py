"""The requests that a bridge takes. The bridge and the security policy both go by this."""

from __future__ import annotations

from dataclasses import dataclass
from importlib.util import find_spec

from safety_auction_core.scenario.namespaces import namespaces
from safety_auction_core.scenario.spec import Robot, Scenario
from safety_auction_ros import topics


@dataclass(frozen=True)
class AmclNames:
    """The full names of one robot's AMCL."""

    pose: str
    initial_pose: str
    get_state: str
    change_state: str


@dataclass(frozen=True)
class Navigation:
    """The full names under which the bridge answers for one robot as Nav2 would."""

    action: str
    get_state: str
    amcl: AmclNames | None  # None if the robot's pose comes from `amcl_pose`: ours would loop back.

    @classmethod
    def of(cls, space: str, robot: Robot) -> Navigation:
        amcl = AmclNames(
            pose=topics.under(space, topics.AMCL_POSE),
            initial_pose=topics.under(space, topics.INITIAL_POSE),
            get_state=topics.under(space, topics.AMCL_STATE),
            change_state=topics.under(space, topics.AMCL_TRANSITION),
        )
        return cls(
            action=topics.under(space, topics.NAVIGATE),
            get_state=topics.under(space, topics.NAVIGATOR_STATE),
            amcl=None if topics.under(space, robot.topics.pose) == amcl.pose else amcl,
        )


@dataclass(frozen=True)
class Offer:
    """Full names, by row. A robot that another stack drives leaves its goals to that stack."""

    goals: dict[int, str]
    actions: dict[int, Navigation]
    paths: dict[int, str]
    statuses: dict[int, list[str]]
    joins: dict[int, str]
    leaves: dict[int, str]

    @classmethod
    def of(cls, scenario: Scenario, real_time: bool) -> Offer:
        """An ordinary run in lockstep takes no request, so that it repeats exactly."""
        robots, spaces = scenario.robots, namespaces(scenario.names)
        asked = real_time or scenario.service or not all(robot.present for robot in robots)
        kinds = {row: robot.controller.type for row, robot in enumerate(robots)}

        def names(topic: str, rows: list[int]) -> dict[int, str]:
            return {row: topics.under(spaces[row], topic) for row in rows}

        rows, nav2 = list(kinds) if asked else [], find_spec("nav2_msgs")
        outside = [row for row in kinds if kinds[row] == "topic"]
        served = [row for row in rows if nav2 and kinds[row] == "goal"]
        return cls(
            names(topics.GOAL, [row for row in rows if kinds[row] != "topic"]),
            {row: Navigation.of(spaces[row], robots[row]) for row in served},
            names(topics.PATH, outside),
            {row: [topics.under(spaces[row], name) for name in topics.STATUSES] for row in outside},
            names(topics.JOIN, rows),
            names(topics.LEAVE, rows),
        )


def localisers(scenario: Scenario) -> dict[int, str]:
    """Return, by row, where AMCL would give its covariance, for real robots located by TF."""
    spaces = namespaces(scenario.names)
    return {
        row: topics.under(spaces[row], topics.AMCL_POSE)
        for row, robot in enumerate(scenario.robots)
        if robot.topics.tf
    }
