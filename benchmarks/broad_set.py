"""A broad set of runs on which to try a change to traffic: each kind of floor, robot and margin."""

import cmath
import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from random import Random
from typing import Any

import numpy as np
from buildings import drivable
from common import public
from margins import TURTLEBOT
from puzzles import puzzle

from safety_auction_core.generate.layouts import fleet_on, ring, scatter
from safety_auction_core.generate.on_map import on_map
from safety_auction_core.scenario.checks import Point
from safety_auction_core.scenario.maps.reader import read_map
from safety_auction_core.scenario.spec import (
    Box,
    Limits,
    Map,
    Robot,
    Safety,
    Scenario,
    Simulation,
    Valuation,
)

GRIDS = {"room-32-32-4": 30, "random-32-32-10": 40, "maze-32-32-2": 16}  # And the robots on each.
# A part of each SLAM map, by its least corner, m. On a whole map a few robots would seldom meet.
SLAM_PARTS = {"willow-2010-02-18-0.10": (12.0, 14.0), "building_31": (-20.0, -2.0)}
_SLAM_PART_SIDE = 14.0
_DOOR_CELL = 0.1


def broad_set(seed: int) -> Iterator[tuple[str, Scenario]]:
    """Yield a kind and a scenario. Each seed gives other fleets, with mixed valuations."""
    seeds = range(100 * seed, 100 * (seed + 1))
    random = Random(seed)
    turtlebot = Robot("", limits=Limits(acceleration=1 / 3))
    heavy = Robot("", model="double_integrator", limits=Limits(acceleration=0.3))
    for least in (3, 6, 10, 16):
        equal = ring(least + seed % 4)
        keen = replace(equal.robots[0], valuation=Valuation(base=random.choice([2, 8, 64])))
        yield "rings", equal
        yield "rings", replace(equal, robots=(keen, *equal.robots[1:]))
    yield "rings", _real(ring(5 + seed % 4, scale=3, template=turtlebot), seed)
    yield "rings", ring(5 + seed % 4, template=heavy)
    for k in seeds[:6]:
        yield "crowds", scatter(12 + 4 * (k % 3), k, mixed=True)
    for k in seeds[6:8]:
        yield "crowds", _real(scatter(12, k, mixed=True, scale=3, template=turtlebot), k)
    yield "crowds", scatter(14, seeds[8], mixed=True, template=heavy)
    for k in seeds[:6]:
        fleet = on_map(4 + k % 3, _rooms(Random(k)), k, mixed=True)
        yield "doors", _real(fleet, k) if k % 2 else fleet
    for k in seeds[:8]:
        small = puzzle(k, "differential_drive" if k % 2 else "single_integrator")
        yield "puzzles", replace(small, time_limit=200.0)
    for name, count in GRIDS.items():
        if path := public(f"{name}.map"):
            fleet = on_map(count, read_map(path), seeds[0], mixed=True)
            yield "grids", replace(fleet, step=0.1)
    for k, (name, corner) in enumerate(SLAM_PARTS.items(), seed):
        if path := public(f"{name}.yaml"):
            fleet = on_map(8, _part(read_map(path), corner), seeds[0], mixed=True)
            yield "slam", drivable(_real(fleet, k)) if k % 2 else fleet
    for fleet in _tight(random):
        yield "tight", fleet


def _tight(random: Random) -> Iterator[Scenario]:
    """Yield fleets of carts with little room to spare."""
    draw = random.uniform
    cart = Robot("", speed=0.5, goal_tolerance=0.1, limits=Limits(0.8, 0.4, 1.5, 0.8))

    def carts(*trips: tuple[Point, Point], tolerance: float = 0.1, **floor: Any) -> Scenario:
        routes = [(start, draw(-3, 3), goal) for start, goal in trips]
        robots = fleet_on(routes, replace(cart, goal_tolerance=tolerance), random)
        return Scenario(Safety(0.7), robots, step=0.05, time_limit=90.0, **floor)

    half, parked = draw(0.8, 1.0), (0.0, draw(-0.1, 0.1))
    yield carts((parked, parked), ((-3, 0), (3, 0)), arena=Box((-4, -half), (4, half)))
    start = cmath.rect(3, draw(2, 4))
    yield carts(((0, 0), (0, 0)), ((start.real, start.imag), (draw(0.72, 0.8), 0)), tolerance=0.03)
    half, parked = draw(0.42, 0.55), (draw(-0.5, 0.5), 0.0)
    door = Box((-1, -2), (1, -half)), Box((-1, half), (1, 2))
    trips = (parked, parked), ((-3, draw(-1, 1)), (3, draw(-1, 1)))
    yield carts(*trips, arena=Box((-4, -2), (4, 2)), obstacles=door)
    apart = draw(0.8, 0.9)
    places = [(apart * x, apart * y) for x in (-1, 0, 1) for y in (-1, 0, 1)]
    starts = [cmath.rect(3, k * math.tau / len(places)) for k in range(len(places))]
    random.shuffle(places)
    yield carts(*(((z.real, z.imag), place) for z, place in zip(starts, places, strict=True)))
    small = puzzle(random.randrange(1000))
    limits = replace(cart.limits, reverse_speed=0.0)
    robots = (replace(cart, name=r.name, start=r.start, goal=r.goal) for r in small.robots[:7])
    forward_only = tuple(replace(robot, limits=limits) for robot in robots)
    yield replace(small, safety=Safety(0.8), robots=forward_only, step=0.05, time_limit=150.0)


def _real(fleet: Scenario, seed: int) -> Scenario:
    """Give the robots a TurtleBot's margins, and some of the faults that those cover."""
    faults = Simulation(seed, delay=0.1, lag=0.05, pose_noise=0.005, heading_noise=0.01)
    return replace(fleet, safety=replace(fleet.safety, **TURTLEBOT), simulation=faults)


def _rooms(random: Random) -> Map:
    """Return two rooms in 6 by 3 m, joined by a door or a corridor that fits one TurtleBot."""
    y, x = np.ogrid[:30, :60]
    wall = abs(x - 30) < random.choice([1, 4, 10])
    start = random.randint(3, 18)
    door = (y >= start) & (y < start + random.randint(7, 9))
    return Map(Path("rooms.yaml"), ~wall | door, _DOOR_CELL, (0.0, 0.0))


def _part(grid: Map, corner: tuple[float, float]) -> Map:
    column, row = np.round(np.subtract(corner, grid.origin) / grid.cell).astype(int)
    cells = round(_SLAM_PART_SIDE / grid.cell)
    return Map(grid.path, grid.free[row : row + cells, column : column + cells], grid.cell, corner)
