"""Refuses numbers that would exhaust the memory, before anything is built from them.

Each limit is on a ratio or a count, so a fleet of any scale is within them.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from safety_auction_core.arrays import Floats, Indices
from safety_auction_core.errors import ScenarioError
from safety_auction_core.scenario.margins import OLDEST_POSE, Margins, with_margins
from safety_auction_core.scenario.nodes import Node
from safety_auction_core.scenario.spec import Box, Map, Robot, Scenario

# The guard keeps each robot's past commands, for as long as they may still move it.
MOST_STEPS_KEPT = 1_000_000
MOST_COMMANDS_KEPT = 20_000_000
# The auctioneer lists its jobs for the time that the quickest robot needs to give way.
MOST_STEPS_TO_GIVE_WAY = 100_000_000
# The constraints among robots that overlap are solved together, in a dense matrix.
MOST_PAIRS_IN_A_HEAP = 8_000
MOST_OVERLAPS = 15_000_000
# Joint plans lay lanes over all the floor among obstacles. The area is in squared diameters.
LARGEST_FLOOR = 5_000_000
# Paths are found on squares that line every wall. The length is in radii.
LONGEST_WALLS = 3_000_000

_LAGS_TO_FADE = 10  # After so many time constants, nothing of a command is left.
_BORDER = 6  # Radii of floor round all that stands on it.
_FARTHEST = 2000  # Radii from the routes, beyond which the floor does not count.
_BLOCKED_COST = 0.2  # Of a blocked cell, beside a free one, while the lanes are laid.
_MOST_LISTED = 2_000_000  # Overlaps. More are not sorted into heaps.
_PLANNED = ("differential_drive", "single_integrator", "double_integrator")
_SIMULATED = {  # The keys that a margin is worked out from, if it is left open.
    "delay": ("delay", "jitter", "pose_age"),
    "timeout": ("timeout",),
    "lag": ("lag",),
    "pose_error": ("pose_noise",),
}

_Key = tuple[str | int, ...]  # The steps from the file's root to a value.


class _Cause(NamedTuple):
    """How much a key adds to something that is limited."""

    amount: float
    key: _Key


def check_limits(scenario: Scenario, root: Node) -> None:
    """Refuse a scenario that is past a limit, at the key that does most to put it there."""
    limits = _Limits(scenario, root)
    limits.check_kept_commands()
    limits.check_pace()
    limits.check_heaps()
    limits.check_walls()
    limits.check_floor()


class _Limits:
    """The checks of one scenario, which know where each of its keys is written."""

    def __init__(self, scenario: Scenario, root: Node) -> None:
        self._scenario = scenario
        self._root = root
        self._margins = Margins.of(with_margins(scenario))
        self._radii = np.array(scenario.radii) + self._margins.pose_error

    def check_kept_commands(self) -> None:
        scenario, margins = self._scenario, self._margins
        stopping = max(
            (self._stopping(row, robot) for row, robot in enumerate(scenario.robots)),
            key=lambda cause: cause.amount,
        )
        causes = [
            _Cause(OLDEST_POSE, ("step",)),
            _Cause(margins.delay, self._margin_key("delay")),
            _Cause(margins.timeout, self._margin_key("timeout")),
            _Cause(_LAGS_TO_FADE * margins.lag, self._margin_key("lag")),
            _Cause(_LAGS_TO_FADE * stopping.amount, stopping.key),
        ]
        time = sum(cause.amount for cause in causes)
        most = min(MOST_STEPS_KEPT, MOST_COMMANDS_KEPT // len(scenario.robots))
        if time / scenario.step > most:
            raise self._refusal(
                causes, f"the guard would keep each robot's commands for {self._steps(time, most)}"
            )

    def check_pace(self) -> None:
        causes = min(
            (self._giving_way(row, robot) for row, robot in enumerate(self._scenario.robots)),
            key=lambda causes: max(cause.amount for cause in causes),
        )
        time = max(cause.amount for cause in causes)
        if time / self._scenario.step > MOST_STEPS_TO_GIVE_WAY:
            steps = self._steps(time, MOST_STEPS_TO_GIVE_WAY)
            raise self._refusal(
                causes,
                f"to cruise its own diameter, stop or turn, the quickest robot would need {steps}",
            )

    def check_heaps(self) -> None:
        robots = self._scenario.robots
        if len(robots) * (len(robots) - 1) // 2 <= MOST_PAIRS_IN_A_HEAP:
            return
        starts = {row: r.start for row, r in enumerate(robots) if r.start and r.present}
        goals = {row: r.place for row, r in enumerate(robots) if r.place}
        for key, places, most in (
            ("start", starts, MOST_PAIRS_IN_A_HEAP),
            ("goal", goals, MOST_OVERLAPS),
        ):
            if len(places) < 2:
                continue
            rows = np.array(list(places))
            points = np.array([(*place, 0.0, 0.0)[:3] for place in places.values()])
            points[[isinstance(robots[row].model, str) for row in rows], 2] = 0.0  # A heading.
            pairs, member = _largest_heap(points, self._radii[rows], most)
            if pairs > most:
                row = int(rows[member])
                raise self._error(
                    ("robots", row, key),
                    f"there the {key}s of {pairs:,} pairs of robots overlap, past the limit of "
                    f"{most:,}; each needs a radius of {self._radii[row]:.3g} m, with "
                    "safety.pose_error",
                )

    def check_walls(self) -> None:
        grid, row = self._scenario.map, int(self._radii.argmin())
        if not grid or 4 * self._radii[row] > grid.cell:  # Then the map's own limit bounds it.
            return
        if (length := _wall_length(grid)) / self._radii[row] > LONGEST_WALLS:
            raise self._error(
                self._size_key(row),
                f"the map's {length:.3g} m of wall are {length / self._radii[row]:.3g} times the "
                f"robot's radius, past the limit of {LONGEST_WALLS:,}; check the map's resolution",
            )

    def check_floor(self) -> None:
        scenario = self._scenario
        tied = {name for link in scenario.safety.links for name in link.robots}
        rows = [
            row
            for row, robot in enumerate(scenario.robots)
            if robot.model in _PLANNED and robot.name not in tied
        ]
        if len(rows) < 2 or scenario.safety.functions or scenario.open_floor:
            return
        row = rows[int(self._radii[rows].argmax())]
        radius = float(self._radii[row])
        width, height = self._floor_size(radius)
        area = width * height
        if scenario.map:
            area *= max(_BLOCKED_COST, float(scenario.map.free.mean()))
        if area / (2 * radius) ** 2 <= LARGEST_FLOOR:
            return
        farthest = _Cause(max(width, height), ("map",)) if scenario.map else self._outlier()
        tiny = 1 / (2 * radius) > farthest.amount
        raise self._error(
            self._size_key(row) if tiny else farthest.key,
            f"the floor to plan on is {width:.3g} by {height:.3g} m, which for robots "
            f"{2 * radius:.3g} m wide is past the limit of {LARGEST_FLOOR:,} squared diameters; "
            "check the units, or set an `arena` round the part that is used",
        )

    def _stopping(self, row: int, robot: Robot) -> _Cause:
        """Return the time that a single integrator's ramp adds to its lag."""
        limits, margins = robot.limits, self._margins
        if robot.model != "single_integrator" or not limits.acceleration:
            return _Cause(0.0, ())
        time = 2 * limits.speed / limits.acceleration
        if not margins.timeout and time > margins.delay:
            return _Cause(margins.delay, self._margin_key("delay"))
        key = "speed" if limits.speed > 1 / limits.acceleration else "acceleration"
        return _Cause(time, self._robot_key(row, "limits", key))

    def _giving_way(self, row: int, robot: Robot) -> list[_Cause]:
        """Return the times that a robot needs to cruise its own diameter, to stop and to turn."""
        limits, diameter = robot.limits, 2 * self._scenario.radius_of(robot)
        speed = min(robot.speed, limits.speed)
        cruise = self._robot_key(row, *(["speed"] if speed == robot.speed else ["limits", "speed"]))
        causes = [_Cause(diameter / speed, self._size_key(row) if diameter * speed > 1 else cruise)]
        if limits.acceleration:
            braking = self._robot_key(row, "limits", "acceleration")
            fast = speed * limits.acceleration > 1
            causes.append(_Cause(speed / limits.acceleration, cruise if fast else braking))
        if robot.model in ("differential_drive", "constant_speed_unicycle"):
            turning = limits.wheel_base / (2 * limits.speed)
            causes.append(_Cause(turning, self._robot_key(row, "limits", "wheel_base")))
            if limits.turn_rate:
                key = self._robot_key(row, "limits", "turn_rate")
                causes.append(_Cause(1 / limits.turn_rate, key))
            if limits.angular_acceleration:
                key = self._robot_key(row, "limits", "angular_acceleration")
                causes.append(_Cause(math.sqrt(2 / limits.angular_acceleration), key))
        return causes

    def _floor_size(self, radius: float) -> tuple[float, float]:
        """Return the width and the height of the floor that paths may use, m."""
        scenario = self._scenario
        if scenario.map:
            low, high = np.array(scenario.map.bounds.min), np.array(scenario.map.bounds.max)
        else:
            routes = np.array(list(self._route_points().values()) or [(0.0, 0.0)])
            points = np.vstack([routes, *self._corners().values()])
            low = np.maximum(points.min(0) - _BORDER * radius, routes.min(0) - _FARTHEST * radius)
            high = np.minimum(points.max(0) + _BORDER * radius, routes.max(0) + _FARTHEST * radius)
        if scenario.arena:
            low, high = np.maximum(low, scenario.arena.min), np.minimum(high, scenario.arena.max)
        width, height = np.maximum(high - low, 0.0).tolist()
        return width, height

    def _outlier(self) -> _Cause:
        """Return the start, waypoint, goal or obstacle that is farthest from the others."""
        points = self._route_points()
        middle = np.median(list(points.values()) or [(0.0, 0.0)], axis=0)
        parts = {key: np.array([point]) for key, point in points.items()} | self._corners()
        causes = (_Cause(float(abs(part - middle).max()), key) for key, part in parts.items())
        return max(causes, key=lambda cause: cause.amount)

    def _route_points(self) -> dict[_Key, tuple[float, ...]]:
        points = {}
        for row, robot in enumerate(self._scenario.robots):
            for key, place in (("start", robot.start), ("goal", robot.place)):
                if place:
                    points[self._robot_key(row, key)] = (*place, 0.0)[:2]
            for number, place in enumerate(robot.via):
                points[(*self._robot_key(row, "via"), number)] = (*place, 0.0)[:2]
        return points

    def _corners(self) -> dict[_Key, Floats]:
        return {
            ("obstacles", number): np.array([shape.min, shape.max])
            if isinstance(shape, Box)
            else np.add(shape.center, [[-shape.radius], [shape.radius]])
            for number, shape in enumerate(self._scenario.obstacles)
        }

    def _margin_key(self, name: str) -> tuple[str, ...]:
        scenario = self._scenario
        if getattr(scenario.safety, name) is not None:
            return "safety", name
        return "simulation", max(_SIMULATED[name], key=vars(scenario.simulation).__getitem__)

    def _size_key(self, row: int) -> _Key:
        robot = self._scenario.robots[row]
        if robot.radius or robot.footprint:
            return self._robot_key(row, "radius" if robot.radius else "footprint")
        return "safety", "distance"

    def _robot_key(self, row: int, *key: str) -> _Key:
        own: _Key = ("robots", row, *key)
        return own if self._is_written(own) else ("defaults", *key)

    def _is_written(self, key: _Key) -> bool:
        return self._root.at(*key) is not self._root.at(*key[:-1])

    def _steps(self, time: float, most: int) -> str:
        step = self._scenario.step
        return (
            f"{time:.3g} s, which at a step of {step:g} s is {time / step:.3g} steps, "
            f"past the limit of {most:,}"
        )

    def _refusal(self, causes: list[_Cause], problem: str) -> ScenarioError:
        """Blame the longest time, or else the step if that is further from a second."""
        causes = [*causes, _Cause(1 / self._scenario.step, ("step",))]
        written = [cause for cause in causes if self._is_written(cause.key)] or causes
        return self._error(max(written, key=lambda cause: cause.amount).key, problem)

    def _error(self, key: _Key, problem: str) -> ScenarioError:
        node = self._root.at(*key)
        value = "too large or too far off" if isinstance(node.value, dict) else node.shown()
        return node.error(f"is {value}: {problem}")


def _largest_heap(points: Floats, radii: Floats, most: int) -> tuple[int, int]:
    """Return the overlaps in the connected group of discs that has most, and one of its discs.

    Where there are far too many to list, or no more than `most`, those of all groups are counted.
    """
    tree = cKDTree(points)
    reach = 2 * radii * (1 - 1e-9)  # Each pair that overlaps is within reach of its larger disc.
    counts: Indices = tree.query_ball_point(points, reach, return_length=True) - 1
    if counts.sum() <= most or counts.sum() > _MOST_LISTED:
        return int(counts.sum()) // 2, int(counts.argmax())
    first = np.arange(len(points)).repeat(counts + 1)
    second = np.concatenate(tree.query_ball_point(points, reach))
    apart = np.linalg.norm(points[first] - points[second], axis=1)
    once = (radii[first] > radii[second]) | (radii[first] == radii[second]) & (first < second)
    kept = once & (apart < (reach[first] + reach[second]) / 2)
    first, second = first[kept], second[kept]
    graph = coo_matrix((np.ones(len(first)), (first, second)), (len(points), len(points)))
    groups = connected_components(graph, directed=False)[1]
    overlaps = np.bincount(groups[first], minlength=1)
    return int(overlaps.max()), int((groups == overlaps.argmax()).argmax())


def _wall_length(grid: Map) -> float:
    free = np.pad(grid.free, 1)
    across = np.count_nonzero(free[1:] != free[:-1])
    along = np.count_nonzero(free[:, 1:] != free[:, :-1])
    return float(grid.cell * (across + along))
