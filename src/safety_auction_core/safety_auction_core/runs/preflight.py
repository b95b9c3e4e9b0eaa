"""Before a run: refuse what cannot be built, and warn of likely mistakes."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, pairwise

import numpy as np

from safety_auction_core.arrays import Mask, Points, as_points
from safety_auction_core.auction.bidder import Bidder
from safety_auction_core.auction.ledger import read_ledger
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.messages import Observation, StopReason
from safety_auction_core.navigation.nominal import NominalControl
from safety_auction_core.navigation.reachability import Finding, obstructions
from safety_auction_core.safety.cbf.functions import SafetyFunctions
from safety_auction_core.safety.clearances import KIND, Surroundings
from safety_auction_core.scenario.checks import Point
from safety_auction_core.scenario.margins import simulated, with_margins
from safety_auction_core.scenario.spec import Robot, Scenario

_MOST = 5  # Warnings of one kind.
_LONG_STEP = 2.0  # Diameters that a robot cruises in one step.
_VERY_LONG = 5.0  # s. Such a step is suspect whatever the robots' size.
_SHORT_STEP = 10_000  # Steps in which a robot cruises its diameter.


def preflight(scenario: Scenario) -> list[str]:
    """Return the `findings` as sentences."""
    return [finding.text for finding in findings(scenario)]


def findings(scenario: Scenario) -> list[Finding]:
    """Return the likely mistakes. This runs the user's modules, and writes nothing.

    Raises:
        SafetyAuctionError: A model, function, valuation, controller or ledger cannot be used.
    """
    scenario = with_margins(scenario)
    fleet = Fleet(scenario)
    functions = SafetyFunctions(scenario, fleet)
    # These checks need no paths round the obstacles, which are slow to find for a large fleet.
    nominal_control = NominalControl(_bare(scenario), range(fleet.size))
    for valuation in {robot.valuation for robot in scenario.robots}:
        if valuation:
            Bidder(valuation)
    if scenario.karma and scenario.karma.ledger:
        read_ledger(scenario.karma.ledger)
    kinds = [
        _step(scenario, fleet),
        _settings(scenario),
        _goals(scenario, fleet),
        _pace(scenario, fleet),
    ]
    if all(robot.start for robot in scenario.robots):
        kinds.append(_starts(fleet, functions, nominal_control))
    grids = [grid for grid in (scenario.map, scenario.keepout) if grid]
    found = [Finding(note) for grid in grids for note in grid.warnings] + obstructions(scenario)
    for kind in kinds:
        found += map(Finding, islice(dict.fromkeys(islice(kind, 20 * _MOST)), _MOST))
    return found


def _bare(scenario: Scenario) -> Scenario:
    """Return a scenario with nothing in the arena that a path must go round."""
    safety = replace(scenario.safety, zones=())
    return replace(scenario, safety=safety, map=None, keepout=None, obstacles=(), areas=())


def _starts(
    fleet: Fleet, functions: SafetyFunctions, nominal_control: NominalControl
) -> Iterator[str]:
    states, rest = fleet.start(), np.zeros((fleet.size, fleet.input_size))
    nominal = fleet.limit(states, nominal_control.nominal(0.0, states, rest)[0])
    none = np.zeros(fleet.size, dtype=np.int64)
    seen = Observation(0, 0.0, states, rest, nominal, none > 0, rest[:, 0], none, none)
    seen = replace(seen, absent=np.array([not robot.present for robot in fleet.robots]))
    found = functions(seen, nominal)
    near, built_in = found.clearances, found.batches[0]
    for key, gap in functions.surroundings.broken(
        near, fleet.position(states), seen.absent
    ).items():
        if key >> KIND not in (
            StopReason.WALL_NEAR,
            StopReason.OBSTACLE_NEAR,
        ):  # Those come with the routes.
            state = (
                "too far apart" if "link" in (name := functions.describe(key))[:8] else "too close"
            )
            yield f"{name} start {state}, by {-gap:.3g} m"
    for batch in found.batches:
        outside = (batch.chain(batch.values)[:-1] < 0).any(axis=0)
        if batch is built_in:  # To start within the margin is no mistake.
            outside &= found.spare >= 0
        for key in batch.keys[outside]:
            yield (
                f"{functions.describe(key)}: the start lies outside the HOCBF's invariant set, so "
                "the constraint promises nothing at first; move the start, or raise the gains"
            )


def _goals(scenario: Scenario, fleet: Fleet) -> Iterator[str]:
    """Find robots whose final places are too close, or too far apart for their link."""
    robots = [robot for robot in scenario.robots if robot.goal]
    if not robots:
        return
    names = {robot.name for robot in robots}
    links = tuple(link for link in scenario.safety.links if names >= set(link.robots))
    bare = _bare(scenario)
    safety = replace(bare.safety, links=links)
    surroundings = Surroundings(replace(bare, robots=tuple(robots), safety=safety, arena=None))
    ends = np.zeros((len(robots), fleet.dimensions))
    for end, robot in zip(ends, robots, strict=True):
        assert robot.place
        place = (
            robot.place if robot.trips % 2 or not robot.start else robot.start[: len(robot.place)]
        )
        end[: len(place)] = place
    near = surroundings.within(0.0, ends, 0.0, 0.0)
    for key, gap in zip(near.keys[near.gap < 0], near.gap[near.gap < 0], strict=True):
        yield (
            f"{surroundings.describe(key)}: the goal is {-gap:.3g} m beyond what is safe, "
            "so it may be out of reach"
        )


def _pace(scenario: Scenario, fleet: Fleet) -> Iterator[str]:
    lifelong = all(_outlasts(scenario, robot) for robot in scenario.robots)
    for robot, speed in zip(scenario.robots, fleet.speed, strict=True):
        if speed < robot.speed:
            yield f"{robot.name}: its speed is above limits.speed, so it cruises at {speed:g}"
        if robot.model == "constant_speed_unicycle" and speed >= robot.limits.speed:
            yield f"{robot.name}: at limits.speed its wheels have nothing left to turn with"
        if robot.controller.type == "line" and not scenario.open_floor:
            yield f"{robot.name}: the line controller finds no path round obstacles; `goal` does"
        if robot.start and robot.place and not lifelong:
            way = math.dist(robot.place, robot.start[: len(robot.place)]) - robot.goal_tolerance
            if (needed := robot.trips * way / speed) > (scenario.time_limit or math.inf):
                yield f"{robot.name} needs {needed:.0f} s, which is more than time_limit"


def _outlasts(scenario: Scenario, robot: Robot) -> bool:
    """Tell whether a robot's waypoints alone take longer than the run, as lifelong ones do."""
    points = [(*point, 0.0)[:2] for point in (robot.start, *robot.via) if point]
    length = sum(math.dist(a, b) for a, b in pairwise(points))
    return length / robot.speed > (scenario.time_limit or math.inf)


def _step(scenario: Scenario, fleet: Fleet) -> Iterator[str]:
    """Find a step that looks like a mistake in its unit."""
    step = scenario.step
    crossing = float((2 * fleet.radius / fleet.speed).min())
    if step > _LONG_STEP * crossing or step >= _VERY_LONG:
        yield (
            f"step is {step:g} s, in which a robot cruises {step / crossing:.3g} times its own "
            f"diameter; if that is in milliseconds, write {step / 1000:g}, or if in Hz, "
            f"{1 / step:.3g}"
        )
    if crossing / step > _SHORT_STEP:
        yield (
            f"step is {step:g} s, so a robot needs {crossing / step:,.0f} steps to cruise its own "
            "diameter, and a run will take very long"
        )


def _settings(scenario: Scenario) -> Iterator[str]:
    for key, needed in simulated(scenario).items():
        if (given := getattr(scenario.safety, key)) < needed - 1e-9:
            yield f"safety.{key} is {given:g}, but the simulation adds up to {needed:g}"
    for number, area in enumerate(scenario.areas, start=1):
        if area.one_way is not None and abs(area.one_way) > math.tau:
            yield f"area {number}: one_way is {area.one_way:g}, but headings are in radians"
        if _crosses_itself(area.points):
            yield f"area {number}: its outline crosses itself; give its `points` in order round it"
    if max(scenario.safety.gains or [0.0]) * scenario.step > 1:
        yield "a gain above 1 / step overshoots in discrete time, so the guard will act often"


def _crosses_itself(corners: tuple[Point, ...]) -> bool:
    """Two sides cross if the ends of each lie on opposite sides of the other."""
    starts = as_points(np.reshape(corners, (-1, 2)))
    ends = np.roll(starts, -1)

    def straddle(first: Points, second: Points, start: Points, end: Points) -> Mask:
        left = [((each - start) * np.conj(end - start)).imag for each in (first, second)]
        apart: Mask = (first != end) & (second != start) & (left[0] * left[1] < 0)
        return apart

    return any(
        (straddle(a, b, starts, ends) & straddle(starts, ends, a, b)).any()
        for a, b in zip(starts[:, None], ends[:, None], strict=True)
    )
