"""A filter with its robots on the independent plant, for the tests of the pose monitor."""

from dataclasses import replace

import numpy as np
from plant import Bounds, Plant

from safety_auction_core import SafetyFilter
from safety_auction_core.scenario.spec import Limits, Robot, Safety, Scenario

TURTLEBOT = Bounds(0.05, 0.1, 0.0, 0.1, 0.0, 0.02, 0.05, 1.0)
LAB = Bounds(0.033, 0.066, 0.0, 0.0, 0.0, 0.005, 0.02)


def filtered(bounds, count=1, speed=0.3, radius=0.22, model="differential_drive"):
    """A filter, and its robots on the independent plant, 5 m apart."""
    most = None if bounds.acceleration == np.inf else bounds.acceleration
    robot = Robot("", model=model, speed=speed, limits=Limits(speed, acceleration=most))
    keys = {key: getattr(bounds, key) for key in ("delay", "lag", "pose_error", "heading_error")}
    robots = tuple(replace(robot, name=f"r{k}") for k in range(count))
    scenario = Scenario(Safety(2 * radius, **keys), robots, step=bounds.step)
    places, random = 5j * np.arange(count), np.random.default_rng(0)
    return SafetyFilter(scenario), Plant(model, places, np.zeros(count), bounds, random, 0.11)


def noise(plant):
    count = len(plant.place)
    return np.minimum(1, plant.random.rayleigh(1 / 3, count)) * np.exp(
        7j * plant.random.random(count)
    )
