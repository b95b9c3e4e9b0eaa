"""The rules that span several keys."""

import numpy as np
from scipy.spatial import ConvexHull

from safety_auction_core.errors import ScenarioError
from safety_auction_core.scenario.nodes import Node
from safety_auction_core.scenario.scalars import suggestion
from safety_auction_core.scenario.spec import Area, Box, Plugin, Robot, Scenario


def check_consistency(scenario: Scenario, root: Node) -> None:
    """Refuse a scenario whose keys contradict each other, at the line that does."""
    rows: dict[str, int] = {}
    for row, robot in enumerate(scenario.robots):
        if rows.setdefault(robot.name, row) != row:
            first = root.at("robots", rows[robot.name], "name").line
            problem = f"is {robot.name!r}, a duplicate of the name on line {first}"
            raise root.at("robots", row, "name").error(problem)
        _check_route(robot, root.at("robots", row), root.at("defaults"))
        _check_footprint(robot, root.at("robots", row))
        if robot.makes_way_when_idle and robot.model != "differential_drive":
            problem = "has `when_idle: make_way`, which only a differential drive can do"
            raise root.at("robots", row).error(problem)
        if not robot.present and scenario.safety.functions:
            raise root.at("robots", row).error("is not present, but safety.functions need all")
    _check_corners(scenario.arena, root.at("arena"))
    for k, shape in enumerate(scenario.obstacles):
        _check_corners(shape, root.at("obstacles", k))
    for k, area in enumerate(scenario.areas):
        _check_area(area, root.at("areas", k))
    for k, link in enumerate(scenario.safety.links):
        node = root.at("safety", "links", k)
        _check_group(link.robots, rows, node.at("robots"))
        least = sum(scenario.radius_of(scenario.robots[rows[name]]) for name in link.robots)
        if link.range <= least:
            raise node.at("range").refusal(f"above the distance that they keep, {least:g}")
    for k, outage in enumerate(scenario.simulation.outages):
        if outage.robots:
            _check_group(outage.robots, rows, root.at("simulation", "outages", k, "robots"))
    for k, function in enumerate(scenario.safety.functions):
        for g, group in enumerate(function.robots):
            _check_group(group, rows, root.at("safety", "functions", k, "robots", g))


def require_routes(scenario: Scenario) -> None:
    """Refuse to simulate a robot with no start, or with no goal for its controller to steer to."""
    for robot in scenario.robots:
        if robot.start is None:
            raise ScenarioError(f"robot {robot.name!r} lacks 'start', which a simulation needs")
        if scenario.lacks_goal(robot):
            raise ScenarioError(f"robot {robot.name!r} lacks 'goal', which a simulation needs")


def require_end(scenario: Scenario) -> float:
    """Return the time limit. Only ROS can do without one."""
    if scenario.time_limit is None:
        raise ScenarioError(
            "time_limit is null, which makes a service and needs ROS: use ./run, or set a limit"
        )
    return scenario.time_limit


def _check_route(robot: Robot, node: Node, defaults: Node) -> None:
    if robot.trips > 1 and robot.goal is not None and robot.start is None:
        raise node.error(f"has {robot.trips} trips, but no 'start' to return to")
    if isinstance(robot.model, Plugin):  # Only the model knows its sizes.
        return
    needs_heading = not robot.model.endswith("integrator")
    if robot.start is not None and len(robot.start) not in ((3,) if needs_heading else (2, 3)):
        raise node.at("start").refusal("[x, y, heading]" if needs_heading else "[x, y]")
    if robot.goal is not None and len(robot.goal) != 2:
        if robot.model != "differential_drive":
            raise node.at("goal").refusal("[x, y]", "; only a differential drive takes a heading")
        if len(robot.goal) != 3:
            raise node.at("goal").refusal("[x, y] or [x, y, heading]")
    for k, point in enumerate(robot.via):
        if len(point) != 2:
            owner = defaults if node.at("via") is node else node
            raise owner.at("via", k).refusal("[x, y]")


def _check_footprint(robot: Robot, node: Node) -> None:
    if not robot.is_polygon:
        return
    if robot.model not in ("differential_drive", "constant_speed_unicycle"):
        model = getattr(robot.model, "name", robot.model)
        raise node.error(
            f"has `exact_footprint: true`, but the model {model} has no heading to turn a "
            "footprint by; set it to false for this robot"
        )
    if _is_flat(robot.footprint):
        raise node.error("has `exact_footprint: true`, but its footprint's corners lie on a line")
    if ConvexHull(robot.footprint).equations[:, 2].max() > 1e-9:
        raise node.error("has `exact_footprint: true`, but its footprint does not hold (0, 0)")


def _check_area(area: Area, node: Node) -> None:
    given = tuple(key for key in ("min", "max", "center", "radius", "points") if getattr(area, key))
    if given not in (("min", "max"), ("center", "radius"), ("points",)):
        shapes = "{min, max}, {center, radius} or {points}"
        raise node.error(f"needs one shape, {shapes}, but has {', '.join(given) or 'none'}")
    if area.min and area.max:
        _check_corners(Box(area.min, area.max), node)
    if area.points and _is_flat(area.points):
        raise node.at("points").refusal("corners that do not lie on a line")
    if not (area.closed or area.speed or area.one_way is not None):
        raise node.error("has no rule; give it `speed`, `one_way` or `closed: true`")
    if area.until is not None and area.until <= area.from_:
        raise node.at("until").refusal(f"later than from, {area.from_:g}")


def _is_flat(corners: tuple[tuple[float, float], ...]) -> bool:
    length, width = np.linalg.svd(np.subtract(corners, corners[0]), compute_uv=False)
    return bool(width <= 1e-9 * length)


def _check_corners(shape: object, node: Node) -> None:
    if isinstance(shape, Box) and (shape.min[0] >= shape.max[0] or shape.min[1] >= shape.max[1]):
        raise node.at("max").refusal(f"above min, {list(shape.min)}, in both x and y")


def _check_group(group: tuple[str, ...], rows: dict[str, int], node: Node) -> None:
    for k, name in enumerate(group):
        if name not in rows:
            raise node.at(k).refusal("the name of a robot", suggestion(name, rows))
    if not group or len(set(group)) != len(group):
        raise node.refusal("a list of different robots")
