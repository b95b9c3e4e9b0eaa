"""Small warehouses, and a judge of their rules that uses none of the product's geometry."""

import numpy as np
import yaml
from kit import Outcome
from outlines import box, distance

from safety_auction_core.scenario.reader import parse_scenario

CART = [[0.7, 0.35], [0.7, -0.35], [-0.7, -0.35], [-0.7, 0.35]]
REAL = {"delay": 0.15, "timeout": 0.5, "lag": 0.1, "pose_error": 0.05, "heading_error": 0.1}
TWO_AISLES = [(3, 0, 9, 1), (3, 2, 9, 3), (3, 4, 9, 5)]  # Of 1 m, along y = 1.5 and y = 3.5.
ONE_AISLE = [(3, 0, 9, 1), (3, 2, 9, 5)]


def rectangle(left, bottom, right, top, **rules):
    rules = {key.strip("_"): value for key, value in rules.items()}
    return {"min": [left, bottom], "max": [right, top], **rules}


def disc(start, goal, **keys):
    return {"start": start, "goal": goal, **keys}


def cart(start, goal, **keys):
    return disc(start, goal, **{"footprint": CART, "exact_footprint": True} | keys)


def site(robots, racks=(), size=(12, 5), safety=None, **keys):
    """Robots of 0.6 m, or carts, that cruise at 1 m/s."""
    limits = {"speed": 1.2, "wheel_base": 0.45, "turn_rate": 1.5, "acceleration": 0.8}
    scenario = {
        "safety": {"distance": 0.6} | (safety or {}),
        "step": 0.1,
        "time_limit": 70,
        "arena": rectangle(0, 0, *size),
        "obstacles": [rectangle(*rack) for rack in racks],
        "defaults": {"goal_tolerance": 0.1, "speed": 1.0, "limits": limits},
        "robots": [{"name": f"r{row}", **robot} for row, robot in enumerate(robots)],
    }
    return parse_scenario(yaml.safe_dump(scenario | keys))


class Judged(Outcome):
    """A run in which all arrive, nothing touches, and every rule of a box is kept."""

    def __init__(self, scenario):
        super().__init__(scenario)
        assert self.summary["safe"], self.summary["breaches"]
        assert self.summary["stranded"] == []
        self.t = np.array([record.t for record in self.records])
        self.places = self.states[..., 0] + 1j * self.states[..., 1]
        self.told = [event.message for event in self.events]
        for row in range(len(scenario.robots)):
            for rack in scenario.obstacles:
                assert self.gap(row, rack).min() >= 0
            for area in scenario.areas:
                if area.min:
                    self._judge(row, area)

    def gap(self, row, shape):
        robot, place = self.scenario.robots[row], self.places[:, row]
        if robot.is_polygon:
            turned = np.exp(1j * self.states[:, row, 2:3]) * (np.array(robot.footprint) @ [1, 1j])
            return distance(place[:, None] + turned, box(*shape.min, *shape.max))
        points = self.states[:, row, :2]
        outside = np.hypot(*(points - points.clip(shape.min, shape.max)).T)
        return outside - self.scenario.radius_of(robot)

    def _judge(self, row, area):
        points, moves = (
            self.states[:, row, :2],
            np.diff(self.places[:, row], append=self.places[-1, row]),
        )
        in_force = (self.t >= area.from_) & (self.t < (area.until or np.inf))
        inside = in_force & ((points > area.min) & (points < area.max)).all(axis=1)
        if area.closed:
            clear = self.gap(row, area)[in_force] >= 0
            assert (clear == np.maximum.accumulate(clear)).all()
        if area.speed:
            assert abs(moves[inside]).max(initial=0) <= area.speed * self.scenario.step
        if area.one_way is not None:
            fallen = 0.0
            for move, counts in zip((moves * np.exp(-1j * area.one_way)).real, inside, strict=True):
                fallen = max(fallen - move, 0.0) * counts
                assert fallen <= self.scenario.radii[row]

    def y_at(self, row, x):
        """Where a robot first crosses a line."""
        return self.places[np.diff(self.places[:, row].real > x).argmax(), row].imag
