"""Your own control loop, with a SafetyFilter between the controller and the robots."""

import numpy as np

from safety_auction_core import SafetyFilter, load_scenario

scenario = load_scenario("circle_8")
safety = SafetyFilter(scenario)
poses = np.array([robot.start for robot in scenario.robots])
goals = np.array([robot.goal for robot in scenario.robots])

for step in range(2000):
    dx, dy = (goals - poses[:, :2]).T
    ahead = dx * np.cos(poses[:, 2]) + dy * np.sin(poses[:, 2])
    aside = dy * np.cos(poses[:, 2]) - dx * np.sin(poses[:, 2])
    if (np.hypot(dx, dy) < 0.05).all():
        print(f"All arrived after {step * scenario.step:.1f} s")
        break
    pace = 0.15 / np.maximum(np.hypot(dx, dy), 0.1)
    nominal = np.column_stack([pace * ahead, pace * aside / 0.06])

    v, omega = safety(poses, nominal).T

    heading = poses[:, 2]
    poses += scenario.step * np.column_stack([v * np.cos(heading), v * np.sin(heading), omega])
