"""Small fleets and their floors, and a run that is checked from its trajectory."""

import numpy as np
from kit import Outcome, drawn, each_robot

from safety_auction_core.scenario.reader import parse_scenario
from safety_auction_core.scenario.spec import Box, Disc, Limits, Robot, Safety, Scenario

CARTS = """
step: 0.05
safety: {distance: 0.7}
defaults:
  {speed: 0.5, goal_tolerance: 0.1,
   limits: {speed: 0.8, wheel_base: 0.4, turn_rate: 1.5, acceleration: 0.8}}
"""
TURTLEBOTS = """
step: 0.05
safety: {distance: 0.44, delay: 0.15, timeout: 0.5, lag: 0.1, pose_error: 0.05, heading_error: 0.1}
defaults:
  {speed: 0.26, goal_tolerance: 0.1,
   limits: {speed: 0.3, wheel_base: 0.287, turn_rate: 1.8, acceleration: 0.5}}
"""
AISLES = "arena: {min: [-6, -0.55], max: [6, 2.65]}\nobstacles: [{min: [-3, 0.55], max: [3, 1.55]}]"

HEAD_ON = Scenario(
    Safety(0.15),
    (Robot("a", (-0.3, 0, 0), (0.3, 0)), Robot("b", (0.3, 0, 3.14), (-0.3, 0))),
    step=0.1,
    time_limit=20,
)

ROOMS = drawn("""
    ....#....#..
    ....#....#..
    .........#..
    ....#....###
    ....#.......
""")


def carts(*robots, floor=""):
    named = (f"{{name: r{k}, {robot}}}" for k, robot in enumerate(robots))
    return parse_scenario(f"{CARTS}{floor}\nrobots: [{', '.join(named)}]")


def turtlebots(*robots, floor=""):
    """Robots with the margins of real ones."""
    named = (f"{{name: r{k}, {robot}}}" for k, robot in enumerate(robots))
    return parse_scenario(f"{TURTLEBOTS}{floor}\nrobots: [{', '.join(named)}]")


def drive(scenario):
    """Run, and check that each robot passed its waypoints in order and ended where it should."""
    run = Outcome(scenario)
    run.assert_safe_and_complete()
    for row, (robot, radius) in enumerate(zip(scenario.robots, scenario.radii, strict=True)):
        via = [(point, robot.via_tolerance or 2 * radius) for point in robot.via]
        out = [*via, (robot.goal[:2], robot.goal_tolerance)]
        back = [*via[::-1], (robot.start[:2], robot.goal_tolerance)]
        path = run.states[:, row, :2]
        for point, tolerance in (stop for k in range(robot.trips) for stop in (out, back)[k % 2]):
            there = np.hypot(*(path - point).T) <= tolerance
            assert there.any(), f"{robot.name} missed {point}"
            path = path[there.argmax() :]
        assert there[-1] and (there[there.argmax() :].all() or not robot.pinned)
        if len(robot.goal) == 3 and robot.trips % 2:
            turn = np.angle(np.exp(1j * (run.states[-1, row, 2] - robot.goal[2])))
            assert abs(turn) <= robot.heading_tolerance
    return run


def on_cells(picture, *trips, model="differential_drive"):
    robots = (
        Robot(f"r{k}", (x + 0.5, y + 0.5, 0), (u + 0.5, v + 0.5), model=model, speed=1.0)
        for k, (x, y, u, v) in enumerate(trips)
    )
    fleet = Scenario(Safety(0.6), tuple(robots), map=drawn(picture), time_limit=60)
    return each_robot(fleet, limits=Limits(1.0))


def alone(start, goal, radius=0.3, model="differential_drive", **floor):
    robot = Robot("a", (*start, 0.0), goal, model=model, speed=1.0, limits=Limits(1.0))
    return Scenario(Safety(2 * radius), (robot,), time_limit=60, **floor)


def door(kind, width, at):
    """A wall along x = 0, whose one opening is beside y = `at`."""
    below = Box((-0.4, -9), (0.0, at))
    lean = width / np.sqrt(2)
    above = {
        "straight": [Box((-0.4, at + width), (0.0, 9))],
        "slanted": [Box((lean, at + lean), (lean + 0.3, 9))],
        "corner and side": [Box((-1.5, at + width), (1.5, 9))],
        "round": [Disc((-0.2, at + width + 1), 1), Box((-0.3, at + width + 1), (-0.1, 9))],
    }
    return {"obstacles": (below, *above[kind]), "arena": Box((-4, -3), (4, 3))}
