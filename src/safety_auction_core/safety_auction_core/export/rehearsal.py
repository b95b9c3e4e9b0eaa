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
from safety_auction_core.messages import Record, listed
from safety_auction_core.runs.log import Log
from safety_auction_core.runs.run import succeeded
from safety_auction_core.scenario.consistency import require_end
from safety_auction_core.scenario.spec import Scenario
from safety_auction_core.simulation import Simulation

_MOST_ROBOTS, _LONGEST = 20, 900.0
_OFFSET, _APART, _CENTRES_APART = 0.025, 0.135, 0.11  # The collision rules of both versions, m.
_START_ERROR, _START_TURN = 0.05, 0.2  # How far from its start the testbed may leave a robot.
_START_SPACING = 0.25  # Nearer starts keep the testbed's own barrier from placing the robots.
_INSIDE = 0.1  # m. A robot that the testbed leaves off its start is then still in the arena.
_TRIES = 6  # One from the exact starts, the others from starts that are off.
_SET_UP = 30  # s allowed for driving to the starts.


class _Rules(Log):
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario

    def step(self, record: Record, arrived: int) -> None:
        centres, headings = record.states[:, :2], record.states[:, 2]
        noses = centres + _OFFSET * np.column_stack([np.cos(headings), np.sin(headings)])
        if (pdist(noses) <= _APART).any() or (pdist(centres) <= _CENTRES_APART).any():
            fix = _to_keep_apart(self._scenario)
            raise _refusal(f"robots collide by its rule at {record.t:.1f} s: {fix}")
        if (abs(centres) > ARENA).any():
            fix = _to_keep_inside(self._scenario)
            raise _refusal(f"a robot is outside its arena at {record.t:.1f} s: {fix}")


def rehearse(scenario: Scenario) -> int:
    """Return the duration to ask for, s, or refuse the scenario with the fix."""
    time_limit = min(require_end(scenario), _LONGEST)
    causes = misfits(scenario)
    if len(scenario.robots) > _MOST_ROBOTS:
        causes.append(f"it has {_MOST_ROBOTS} robots, not {len(scenario.robots)}: remove some")
    if any(robot.controller.type == "topic" for robot in scenario.robots):
        causes.append("it has no ROS: give each robot a goal and a controller other than `topic`")
    if causes:
        raise _refusal("; ".join(causes))
    scenario = for_testbed(replace(scenario, time_limit=time_limit))
    longest, random = 0.0, np.random.default_rng(0)
    for attempt in range(_TRIES):
        backend = Kinematic(scenario)
        if attempt:
            _displace(backend.truth, random)
        elif (pdist(backend.truth[:, :2]) < _START_SPACING).any():
            raise _refusal(f"it cannot reach the starts: keep them {_START_SPACING} m apart")
        summary = Simulation(scenario, backend=backend, alone=False).run([_Rules(scenario)])
        if not succeeded(summary):
            walls = ", widen tight passages" if scenario.map or scenario.obstacles else ""
            raise _refusal(
                f"the rehearsal ended at {summary['makespan']:.0f} s with "
                f"{', '.join(summary['breaches'] or summary['stranded'])} not safely at the goal: "
                f"shorten the routes{walls}, or raise `time_limit`, up to {_LONGEST:g} s"
            )
        longest = max(longest, summary["makespan"])
    return min(int(_LONGEST), math.ceil(1.2 * longest) + _SET_UP)


def _to_keep_apart(scenario: Scenario) -> str:
    small = [robot for robot in scenario.robots if scenario.radius_of(robot) < SAFE_DISTANCE / 2]
    sized = [robot.name for robot in small if robot.radius or robot.footprint]
    fixes = []
    if len(sized) < len(small):
        fixes.append(f"set `safety.distance` to {SAFE_DISTANCE} or more")
    if sized:
        fixes.append(f"give {listed(sized)} a `radius` of {SAFE_DISTANCE / 2} or more")
    return ", and ".join([*fixes, f"keep the starts more than {SAFE_DISTANCE} m apart"])


def _to_keep_inside(scenario: Scenario) -> str:
    shift = ", shift the map's `origin` and the routes into it" if scenario.map else ""
    return (
        f"set `arena: {{min: [-1.6, -1], max: [1.6, 1]}}`{shift}, and keep starts, waypoints and "
        f"goals more than {max(_INSIDE, *scenario.radii):g} m inside it"
    )


def _displace(states: Floats, random: np.random.Generator) -> None:
    errors = random.uniform(-_START_ERROR, _START_ERROR, (len(states), 2))
    states[:, :2] += shorten(errors, np.array(_START_ERROR))
    states[:, 2] += random.uniform(-_START_TURN, _START_TURN, len(states))


def _refusal(cause: str) -> ScenarioError:
    return ScenarioError(f"the Robotarium would reject this: {cause}")
