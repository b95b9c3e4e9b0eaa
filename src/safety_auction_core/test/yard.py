"""A trial for bodies and hazards of any shape: obstacles, a map, other robots, or areas."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from outlines import box, distance, encloses, pairs, shortest_way
from plant import Plant
from trial import RADIUS, STEADY, WHEELS, scenario_of

from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.floor.site import closure_of
from safety_auction_core.messages import CheckedPoses, StopReason
from safety_auction_core.safety.guard.guard import Guard
from safety_auction_core.scenario.spec import Area, Box, Disc, Keepout, Map

DISC = np.zeros(4, complex)
POLYGONS = np.array(
    [
        box(-0.4, -0.2, 0.4, 0.2),
        box(-0.1, -0.15, 0.7, 0.25),  # Its axle is off its middle.
        box(-0.5, -0.2, 0.0, 0.2),  # Its axle is its front.
        [0.6, -0.2 + 0.25j, -0.2 - 0.25j, -0.2 - 0.25j],
    ]
)
CELL, SPACING = 0.25, 12.0
# Each hazard's outline, and the radius by which that is grown. The notched one lies on cells.
SHAPES = {
    "wall": (box(-50, -1, 50, 0), 0.0),
    "box": (box(-0.5, -0.25, 0.5, 0.25), 0.0),
    "post": (np.zeros(1, complex), 0.05),
    "disc": (np.zeros(1, complex), 0.6),
    "cells": (CELL * np.array([-3 - 3j, 3 - 3j, 3 - 1j, -1 - 1j, -1 + 3j, -3 + 3j]), 0.0),
    "dart": (np.array([1.0, -0.8 + 0.9j, -0.2, -0.7 - 0.8j]), 0.0),
}


class Yard:
    """Sites far apart, each with two robots. Their hazard is a shape, or else each other.

    Args:
        bodies: The outlines that the robots draw from.
        near: The part of the robots that start all but touching their hazard.
    """

    def __init__(self, model, shape, bounds, seed, bodies=(DISC,), count=48, near=0.3):
        self.shape, self.count, self.bounds = shape, count, bounds
        self.random = random = np.random.default_rng(seed)
        self.bodies = np.array(bodies)[random.integers(len(bodies), size=count)]
        self.grown = RADIUS * ~self.bodies.any(axis=1)
        self.sites = SPACING * (np.arange(count) // 2) + 0j
        out = np.exp(7j * random.random(count // 2)).repeat(2) * np.tile([1, -1], count // 2)
        places, headings = self.sites + 2 * out, random.uniform(-np.pi, np.pi, count)
        if shape == "wall":
            places = self.sites + np.tile([1j, 1j + SPACING / 2], count // 2)
        gap, toward = self.hazard(places, headings)
        wanted = np.where(random.random(count) < near, 0.002, 0.05 + 0.8 * random.random(count))
        places += toward * (gap - wanted) / (1 if shape else 2)
        self.plant = Plant(model, places, headings, bounds, random)
        scenario = scenario_of(model, bounds, count)
        robots = tuple(
            replace(robot, footprint=pairs(body), exact_footprint=True) if body.any() else robot
            for robot, body in zip(scenario.robots, self.bodies, strict=True)
        )
        self.scenario = replace(scenario, robots=robots)

    def obstacles(self):
        """Return the scenario's keys that make the shapes solid."""
        if self.shape == "wall":
            return {"arena": Box((-1e4, 0), (1e4, 1e4))}
        if self.shape == "cells":
            return {"map": self.grid(Map)}
        if not self.shape:
            return {}
        outline, radius = SHAPES[self.shape]
        corners = [pairs(site + outline) for site in self.sites[::2]]
        return {"obstacles": tuple(Disc(*c, radius) if radius else Box(*c[::2]) for c in corners)}

    def areas(self, **rules):
        """Return the scenario's keys that make the shapes areas."""
        outline, radius = SHAPES[self.shape]

        def area(corners):
            if radius:
                return Area(center=corners[0], radius=radius, **rules)
            if self.shape == "box":
                return Area(*corners[::2], **rules)
            return Area(points=corners, **rules)

        return {"areas": tuple(area(pairs(site + outline)) for site in self.sites[::2])}

    def grid(self, kind=Keepout):
        across = np.arange(-SPACING / 2, SPACING / 2, CELL) + CELL / 2
        blocked = encloses(SHAPES[self.shape][0], across + 1j * across[:, None])
        return kind(Path("drawn.yaml"), np.tile(~blocked, self.count // 2), CELL, (-6.0, -6.0))

    def hazard(self, places, headings):
        """Return each robot's gap, and the direction in which it shrinks."""
        own = places[..., None] + self.bodies * np.exp(1j * headings)[..., None]
        if self.shape:
            outline, radius = SHAPES[self.shape]
            other = self.sites[:, None] + outline
        else:
            partner = np.arange(self.count) ^ 1
            other, radius = own[..., partner, :], self.grown[partner]
        toward = np.exp(1j * np.angle(shortest_way(own, other)))
        return distance(own, other) - self.grown - radius, toward

    def holds(self, places):
        """Tell which centres lie in their shape."""
        outline, radius = SHAPES[self.shape]
        offsets = places - self.sites
        return abs(offsets) < radius if radius else encloses(outline, offsets)

    def run(self, keys, steps=90, masks=(), pilot=None, spread=0.0):
        """Drive, and keep `times`, `places` and `headings` of every tick.

        Args:
            masks: Live keep-out masks, by the step in which each arrives.
            pilot: Gives the commands, from the step and the direction of each hazard.
            spread: Of each robot whose pose is lost, m. Its wheels have used all of it to turn.
        """
        scenario, plant, random = replace(self.scenario, **keys), self.plant, self.random
        guard, spread = Guard(scenario, Fleet(scenario)), np.zeros(self.count) + spread
        faults = np.where(spread, StopReason.POSE_STALE, 0)
        unseen_turn = spread / plant.half_base * random.choice([-1, 1], self.count)
        track, blur = [(0.0, plant.place, plant.heading)], np.zeros(self.count)
        self._slant, self._sign, self._spin = np.zeros((3, self.count))
        for k in range(steps):
            if k in masks:
                guard.take_closure(closure_of(masks[k]))
            anew = random.random(self.count) < 0.1
            blur = np.where(anew, random.choice([0, 0, 1.57, -1.57, 3.14], self.count), blur)
            plant.askew = np.where(random.random(self.count) < 0.1, -plant.askew, plant.askew)
            toward = self.hazard(plant.place, plant.heading)[1]
            states = plant.measure(-toward * np.exp(1j * blur))
            states[:, -1] += unseen_turn
            reading = CheckedPoses(states, faults, spread, self.bounds.age)
            commands = guard(plant.time, reading, (pilot or self.harry)(k, toward))[0]
            track += [(plant.time, places, plant.heading) for places in plant.send(commands)]
        self.times, self.places, self.headings = map(np.array, zip(*track, strict=True))
        return self

    def harry(self, step, toward):
        """Ram the hazard, graze it, draw back, spin beside it, or wriggle."""
        random, count = self.random, self.count
        anew = (random.random(count) < 0.05) | (step == 0)
        angles = random.choice([0, 0, 0, 1.0, 1.4, 1.57, 1.7, 2.8], count)
        self._slant = np.where(anew, angles * random.choice([-1, 1], count), self._slant)
        self._sign = np.where(anew, random.choice([-1, 1, 1], count), self._sign)
        self._spin = np.where(anew, random.choice([0, 0, 0, 0, -4, 4, 6], count), self._spin)
        aim = toward * np.exp(1j * self._slant)
        if self.plant.model not in (WHEELS, STEADY):
            return 50 * np.column_stack([aim.real, aim.imag])
        turn = np.clip(8 * np.angle(self._sign * aim * np.exp(-1j * self.plant.heading)), -4, 4)
        spin = self._spin * np.where(self._spin == 6, (-1) ** step, 1)
        return np.column_stack([np.where(spin, 0.1, 0.7) * self._sign, np.where(spin, spin, turn)])

    @property
    def gaps(self):
        """(T, N), at every other tick."""
        return self.hazard(self.places[::2], self.headings[::2])[0]

    @property
    def speeds(self):
        """(T − 1, N)"""
        return abs(np.diff(self.places, axis=0)) / self.plant.dt

    @property
    def ways(self):
        return self.speeds.sum(axis=0) * self.plant.dt
