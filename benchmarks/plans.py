"""One-lane traffic: the public instances beside LaCAM3, small puzzles, and a working day."""

import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import cycle, pairwise

import numpy as np
from common import public, show, sweep
from puzzles import puzzle

from safety_auction_core import load_scenario
from safety_auction_core.arrays import norm
from safety_auction_core.generate.on_map import on_map
from safety_auction_core.messages import Event, Record
from safety_auction_core.runs.log import Log
from safety_auction_core.scenario.maps.reader import read_map
from safety_auction_core.scenario.spec import Scenario
from safety_auction_core.simulation import Simulation

WAREHOUSE = "warehouse-10-20-10-2-1"
# LaCAM3's sums of arrival times, given 1 s, by the number of robots.
PUZZLES = {"tree": {3: 16}, "tunnel": {4: 53}, "corners": {4: 32}, "loop-chain": {7: 192}}
LACAM = PUZZLES | {
    "empty-8-8": {32: 235},
    "empty-16-16": {100: 1398},
    "random-32-32-10": {20: 475, 50: 1124, 100: 2404},
    "room-32-32-4": {20: 585, 50: 1492, 100: 3572},
    "maze-32-32-2": {20: 1135, 50: 3426, 100: 8744},
    WAREHOUSE: {20: 1505, 50: 4124, 100: 9055},
}
MODELS = {"single_integrator": 1.0, "differential_drive": 1.5}  # And the allowance for each.


class Watch(Log):
    """Notes from when each robot stays at its goal, when it turns round, and each step's time."""

    def __init__(self, scenario: Scenario) -> None:
        self._ends = np.array([(robot.goal, robot.start[:2]) for robot in scenario.robots])
        self._tolerance = np.array([robot.goal_tolerance for robot in scenario.robots])
        self.settled, self._trip = np.zeros(len(self._ends)), np.zeros(len(self._ends), int)
        self.trips, self.clock, self.events = [], [], []

    def step(self, record: Record, arrived: int) -> None:
        self.clock.append(time.process_time())
        there = norm(self._ends - record.states[:, None, :2]) <= self._tolerance[:, None]
        self.settled[~there[:, 0]] = record.t
        for row in there[np.arange(len(there)), self._trip % 2].nonzero()[0]:
            self._trip[row] += 1
            self.trips.append((record.t, row))

    def event(self, event: Event) -> None:
        self.events.append(event)


def instance(name: str, count: int, model: str) -> Scenario | None:
    trips = f"{name}.scen" if name in PUZZLES else f"{name}-random-1.scen"
    if not ((grid := public(f"{name}.map")) and (trips := public(trips))):
        return None
    fleet = on_map(count, read_map(grid), trips=trips)
    robots = tuple(replace(robot, model=model, goal_tolerance=0.05) for robot in fleet.robots)
    return replace(fleet, robots=robots, time_limit=max(400.0, fleet.time_limit))


def watched(scenario: Scenario) -> tuple[dict, Watch]:
    watch = Watch(scenario)
    return Simulation(scenario, alone=False).run([watch]), watch


def table() -> None:
    rows = [(name, count, model) for name in LACAM for count in LACAM[name] for model in MODELS]
    found = {row: scenario for row in rows if (scenario := instance(*row))}
    with ProcessPoolExecutor() as pool:
        for (name, count, model), (run, watch) in zip(
            found, pool.map(watched, found.values()), strict=True
        ):
            ratio = watch.settled.sum() / LACAM[name][count]
            most = MODELS[model] * (4 if name in PUZZLES else 1.1 if count <= 50 else 1.25)
            fine = run["safe"] and not run["stranded"]
            figure = f"{ratio:.2f}, makespan {run['makespan']:.0f} s" + " NOT COMPLETE" * (not fine)
            show(f"{name}, {count}, {model} ({most:.3g})", figure, fine and ratio <= most)


def small_floors() -> None:
    sweep("Small floors, single integrators", [puzzle(seed) for seed in range(1000, 1300)])
    sweep(
        "Small floors, differential drives",
        [puzzle(k, "differential_drive") for k in range(2000, 2060)],
    )


def shuttle() -> None:
    """Each robot goes to and fro between its own place and one of ten shared stations."""
    floors = {"shipped warehouse": on_map(50, load_scenario("warehouse").map)}
    if large := instance(WAREHOUSE, 50, "differential_drive"):
        floors[WAREHOUSE] = large
    for name, fleet in floors.items():
        stations = cycle(robot.goal for robot in fleet.robots[:10])
        robots = tuple(replace(robot, trips=9999, goal=next(stations)) for robot in fleet.robots)
        floors[name] = replace(fleet, robots=robots, time_limit=1800.0)
    with ProcessPoolExecutor() as pool:
        runs = pool.map(watched, floors.values())
        for name, (run, watch) in zip(floors, runs, strict=True):
            t, robot = np.transpose(watch.trips)
            first, last = (t < 600).sum(), (t >= 1200).sum()
            longest = max(b - a for k in range(50) for a, b in pairwise([0, *t[robot == k], 1800]))
            figure = f"{last / first:.2f} ({last} trips against {first}); "
            figure += f"longest trip {longest:.0f} s; "
            figure += f"events: {dict(Counter(event.kind for event in watch.events))}"
            fine = run["safe"] and last >= 0.95 * first and longest < 600 and not watch.events
            show(f"Last 10 minutes / first, 50 in the {name} (0.95)", figure, fine)


def plan_step() -> None:
    """The whole control step and the simulator's, in processor time."""
    for model in MODELS:
        if room := instance("room-32-32-4", 100, model):
            _compare_steps(room, model)


def _compare_steps(room: Scenario, model: str) -> None:
    runs = [
        [np.diff(watched(s)[1].clock) for _ in range(2)] for s in (room, replace(room, map=None))
    ]
    mapped, empty = (np.min(times, axis=0) * 1e3 for times in runs)  # The runs repeat exactly.
    for what, took, most in (("Mean", mapped.mean(), 3), ("Slowest", mapped.max(), 10)):
        figure = f"{took / empty.mean():.1f} ({took:.1f} ms against {empty.mean():.1f} ms)"
        show(
            f"{what} step, rooms / no map, {model} ({most})",
            figure,
            took <= most * empty.mean(),
        )


def crowds() -> None:
    fleets = [s for count in (500, 1000) if (s := instance(WAREHOUSE, count, "differential_drive"))]
    with ProcessPoolExecutor() as pool:
        for fleet, (run, watch) in zip(fleets, pool.map(watched, fleets), strict=True):
            count, step = len(fleet.robots), 1e3 * np.diff(watch.clock).mean()
            figure = f"{len(run['arrived'])} arrive by {run['makespan']:.0f} s; "
            figure += f"sum {watch.settled.sum():,.0f} s; {step:.0f} ms a step"
            met = run["safe"] and not run["stranded"]
            show(f"{count:,} robots in {WAREHOUSE}", figure, met)
