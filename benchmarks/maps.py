"""Paths, set-up, steps and memory on maps."""

import resource
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import shortest
from common import megabytes, public, show
from plans import watched
from speed import mean_step

from safety_auction_core import load_scenario
from safety_auction_core.arrays import norm
from safety_auction_core.floor.floor import shared_floor
from safety_auction_core.generate.on_map import on_map
from safety_auction_core.messages import Record
from safety_auction_core.runs.log import Log
from safety_auction_core.runs.preflight import preflight
from safety_auction_core.scenario.maps.reader import read_map
from safety_auction_core.scenario.saving import save_scenario
from safety_auction_core.scenario.spec import Box, Map, Robot, Safety, Scenario
from safety_auction_core.simulation import Simulation

ROOM, ROOM_TRIPS = "room-32-32-4.map", "room-32-32-4-random-1.scen"


def paths() -> None:
    """What is left of the way when a robot counts as arrived is added to its path."""
    for name, parts in (("depot.yaml", 2), (ROOM, 20)):
        if not (file := public(name)):
            continue
        fleet = on_map(30, read_map(file), seed=1)
        trips = np.array([(robot.start[:2], robot.goal) for robot in fleet.robots])
        least = shortest.lengths(fleet.map, fleet.radii[0], trips, parts)
        for model in ("differential_drive", "single_integrator"):
            alone = [replace(fleet, robots=(replace(r, model=model),)) for r in fleet.robots]
            with ProcessPoolExecutor() as pool:
                ratios = np.array(list(pool.map(_driven, alone))) / least
            figure = f"mean {ratios.mean():.3f}, worst {ratios.max():.3f}"
            show(f"Path / shortest, {file.stem}, {model} (1.05)", figure, ratios.max() <= 1.05)


def set_up() -> None:
    if file := public("depot.yaml"):
        scenario = on_map(12, read_map(file))
        ours = min(_set_up(scenario, _seconds) for _ in range(3))
        plain = min(_seconds(lambda: shortest.baseline(scenario)) for _ in range(3))
        figure = f"{ours / plain:.2f} ({ours:.2f} s against {plain:.2f} s)"
        show("Set-up for 12 on depot / plain scipy (at most 3)", figure, ours / plain <= 3)


def map_step() -> None:
    """Over 600 steps after the first, while nearly all are under way, with and without the map."""
    if not ((file := public(ROOM)) and (trips := public(ROOM_TRIPS))):
        return
    room = on_map(50, read_map(file), trips=trips)
    floors = [replace(s, time_limit=600 * room.step) for s in (room, replace(room, map=None))]
    timers = {
        "SafetyFilter": lambda scenario: mean_step(scenario, 600),
        "whole run": lambda scenario: 1e3 * np.diff(watched(scenario)[1].clock).mean(),
    }
    for what, timer in timers.items():
        mapped, empty = np.min([[timer(scenario) for scenario in floors] for _ in range(3)], axis=0)
        figure = f"{mapped / empty:.2f} ({mapped:.2f} ms against {empty:.2f} ms)"
        show(f"Step of 50 in the rooms / on no map, {what} (2)", figure, mapped / empty <= 2)


def growth() -> None:
    pairs = {
        "map's area": [on_map(12, _warehouse(30, 50 * k, 0.05)) for k in (1, 10)],
        "boxes": [_boxes(count) for count in (200, 2000)],
    }
    for what, scenarios in pairs.items():
        times = [min(_set_up(s, _seconds) for _ in range(3)) for s in scenarios]
        peaks = [_set_up(s, megabytes) for s in scenarios]
        for (small, large), unit in ((times, "s"), (peaks, "MB")):
            figure = f"{large / small:.1f} ({large:.3g} {unit} against {small:.3g})"
            show(f"Set-up for ten times the {what} (at most 15)", figure, large / small <= 15)


def memory() -> None:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        peak = pool.submit(_resident).result()
    show("100 robots on 30 x 50 m at 3 cm, MB (under 1,000)", f"{peak:.0f}", peak < 1000)


def _resident() -> float:
    scenario = replace(on_map(100, _warehouse(30, 50, 0.03)), time_limit=300)
    preflight(scenario)
    Simulation(scenario, alone=False).run()
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3


class _Track(Log):
    def __init__(self) -> None:
        self.points = []

    def step(self, record: Record, arrived: int) -> None:
        self.points.append(record.states[0, :2])


def _driven(scenario: Scenario) -> float:
    track = _Track()
    if Simulation(scenario, alone=False).run([track])["stranded"]:
        return np.inf
    return norm(np.diff([*track.points, scenario.robots[0].goal], axis=0)).sum()


def _set_up(scenario: Scenario, measure: Callable[[Callable[[], object]], float]) -> float:
    """Measure all from reading the files to the end of the first step, with nothing cached."""

    def start() -> None:
        loaded = load_scenario(file)
        preflight(loaded)
        Simulation(loaded, alone=False).run()

    shared_floor.cache_clear()
    with TemporaryDirectory() as folder:
        save_scenario(replace(scenario, time_limit=scenario.step), file := Path(folder, "s.yaml"))
        return measure(start)


def _seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def _warehouse(width: float, height: float, cell: float) -> Map:
    """Racks of 8 by 1 m, with edges as rough as a laser scanner draws them."""
    y, x = np.ogrid[: round(height / cell), : round(width / cell)]
    rough = np.random.default_rng(0).uniform(0, 2 * cell, (y.size, x.size))
    racks = (abs(x * cell % 10 - 5) < 4 + rough) & (abs(y * cell % 3.5 - 2.2) < 0.5 + rough)
    return Map(Path("warehouse.yaml"), ~racks, cell, (0.0, 0.0))


def _boxes(count: int) -> Scenario:
    """A box in each square of 2 m, and robots that cross them all."""
    side, random = int(np.ceil(count**0.5)), np.random.default_rng(0)
    corners = 2 * np.column_stack(np.divmod(np.arange(count), side)) + random.random((count, 2))
    boxes = tuple(Box(tuple(low), tuple(np.add(low, 0.6))) for low in corners.tolist())
    robots = tuple(
        Robot(f"r{k}", (-1.0, float(k), 0.0), (2.0 * side + 1, 2.0 * side - k)) for k in range(12)
    )
    return Scenario(Safety(0.44), robots, obstacles=boxes)
