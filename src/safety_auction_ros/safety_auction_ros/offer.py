"""The requests that a bridge takes. The bridge and the security policy both go by this."""

from __future__ import annotations

from dataclasses import dataclass
from importlib.util import find_spec

from safety_auction_core.scenario.namespaces import namespaces
from safety_auction_core.scenario.spec import Scenario
from safety_auction_ros import topics


@dataclass(frozen=True)
class Offer:
    """Full names, by row. A robot that another stack drives leaves its goals to that stack."""

    goals: dict[int, str]
    actions: dict[int, str]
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
        return cls(
            names(topics.GOAL, [row for row in rows if kinds[row] != "topic"]),
            names(topics.NAVIGATE, [row for row in rows if nav2 and kinds[row] == "goal"]),
            names(topics.PATH, outside),
            {row: [topics.under(spaces[row], name) for name in topics.STATUSES] for row in outside},
            names(topics.JOIN, rows),
            names(topics.LEAVE, rows),
        )
