"""Tries a scenario against the testbed's rules before anything is uploaded."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import pdist

from safety_auction_core.arrays import Floats, shorten
from safety_auction_core.backends.kinematic import Kinematic
from safety_auction_core.backends.robotarium import ARENA, SAFE_DISTANCE, misfits
from safety_auction_core.errors import ScenarioError
from safety_auction_core.export.testbed import for_testbed
from safety_auction_core.runs.log import Log
from safety_auction_core.runs.run import succeeded
from safety_auction_core.scenario.spec import Scenario
from safety_auction_core.simulation import Simulation
from safety_auction_core.values import Record

_MOST_ROBOTS, _LONGEST = 20, 900.0
_OFFSET, _APART, _CENTRES_APART = 0.025, 0.135, 0.11  # The collision rules of both versions, m.
_START_ERROR, _START_TURN = 0.05, 0.2  # How far from its start the testbed may leave a robot.
_START_SPACING = 0.25  # Nearer starts keep the testbed's own barrier from placing the robots.
_TRIES = 6  # One from the exact starts, the others from starts that are off.
_SET_UP = 30  # s allowed for driving to the starts.


class _Rules(Log):
    def step(self, record: Record, arrived: int) -> None:
        centres, headings = record.states[:, :2], record.states[:, 2]
        noses = centres + _OFFSET * np.column_stack([np.cos(headings), np.sin(headings)])
        if (pdist(noses) <= _APART).any() or (pdist(centres) <= _CENTRES_APART).any():
            raise _refusal(
                f"robots collide by its rule at {record.t:.1f} s: set `safety.distance` to "
                f"{SAFE_DISTANCE} or more, and keep the starts further apart than that"
            )
        if (abs(centres) > ARENA).any():
            raise _refusal(
                f"a robot is outside its arena at {record.t:.1f} s: set `arena: {{min: [-1.6, -1], "
                "max: [1.6, 1]}`, and keep starts and goals 0.1 m inside it"
            )


def rehearse(scenario: Scenario) -> int:
    """Return the duration to ask for, s, or refuse the scenario with the fix."""
    causes = misfits(scenario)
    if len(scenario.robots) > _MOST_ROBOTS:
        causes.append(f"it has {_MOST_ROBOTS} robots, not {len(scenario.robots)}: remove some")
    if any(robot.controller.type == "topic" for robot in scenario.robots):
        causes.append("it has no ROS: give each robot a goal and a controller other than `topic`")
    if causes:
        raise _refusal("; ".join(causes))
    scenario = for_testbed(replace(scenario, time_limit=min(scenario.time_limit, _LONGEST)))
    longest, random = 0.0, np.random.default_rng(0)
    for attempt in range(_TRIES):
        backend = Kinematic(scenario)
        if attempt:
            _displace(backend.truth, random)
        elif (pdist(backend.truth[:, :2]) < _START_SPACING).any():
            raise _refusal(f"it cannot reach the starts: keep them {_START_SPACING} m apart")
        summary = Simulation(scenario, backend=backend).run([_Rules()])
        if not succeeded(summary):
            raise _refusal(
                f"the rehearsal ended at {summary['makespan']:.0f} s with "
                f"{', '.join(summary['breaches'] or summary['stranded'])} not safely at the goal: "
                f"shorten the routes, or raise `time_limit`, up to {_LONGEST:g} s"
            )
        longest = max(longest, summary["makespan"])
    return min(int(_LONGEST), math.ceil(1.2 * longest) + _SET_UP)


def _displace(states: Floats, random: np.random.Generator) -> None:
    errors = random.uniform(-_START_ERROR, _START_ERROR, (len(states), 2))
    states[:, :2] += shorten(errors, np.array(_START_ERROR))
    states[:, 2] += random.uniform(-_START_TURN, _START_TURN, len(states))


def _refusal(cause: str) -> ScenarioError:
    return ScenarioError(f"the Robotarium would reject this: {cause}")
