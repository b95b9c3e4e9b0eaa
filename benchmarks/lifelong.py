"""Goals in a working day, beside guided PIBT on the same goals, and what a thousand robots cost."""

import json
import math
import os
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from common import public, show, simulate
from pibt import Grid, Pibt, arrivals

from safety_auction_core.generate.on_map import on_map
from safety_auction_core.scenario.maps.reader import read_map
from safety_auction_core.scenario.spec import Scenario, Simulation
from safety_auction_core.scenario.writer import dump_scenario

WAREHOUSE = "warehouse-10-20-10-2-1"
SECONDS = 200.0
# The planner was tuned on seed 0 of another generator, and its rule of headway on the maze at 1000.
SEEDS = 1000, 1001, 1002
GUIDANCE = 0.0, 0.5, 1.0, 2.0, 4.0  # The peer gets the best of these in each run.
# The least ratio of our goals to the peer's, by the number of robots.
TARGETS = {
    "room-32-32-4": {50: 1.1, 100: 1.1, 200: 1.35},
    "random-32-32-10": {50: 1.1, 100: 1.1, 200: 1.1},
    "maze-32-32-2": {50: 1.1, 100: 1.1, 200: 1.1},
    WAREHOUSE: {200: 1.0, 1000: 1.0},
}
COMMAND = "import sys; from safety_auction_core.cli.main import main; sys.exit(main())"


def lifelong() -> None:
    _against_pibt(TARGETS, SEEDS, inertia=False)


def inertia() -> None:
    """The peer has no inertia and no delay, so these figures have no target."""
    fleets = {name: dict.fromkeys((min(counts), 200), 0.0) for name, counts in TARGETS.items()}
    _against_pibt(fleets, SEEDS[:1], inertia=True)


def thousand() -> None:
    """The whole command, with its run folder and its figures."""
    if not (path := public(f"{WAREHOUSE}.map")):
        return
    simulate(fleet(path, 30, 0, seconds=1.0))  # This compiles the planner.
    for count, seconds in ((1000, SECONDS), (3000, SECONDS / 4)):
        scenario = fleet(path, count, SEEDS[0], seconds)
        goals, peer_seconds = peer(scenario)
        run, cpu, megabytes = _command(scenario)
        step, judged = run["step_time"], count == 1000
        rows = [
            ("goals / the peer's", run["stops_reached"] / goals, None, f"{goals} for the peer"),
            ("processor time / the peer's", cpu / peer_seconds, 30, f"{cpu:.0f} s"),
            (
                "first step / the peer's run",
                step["first"] / peer_seconds,
                1,
                f"{step['first']:.1f} s",
            ),
            (
                "longest step / mean",
                step["max"] / step["mean"],
                3,
                f"mean {step['mean'] * 1e3:.1f} ms",
            ),
            ("memory, GB", megabytes / 1e3, 1, f"safe: {run['safe']}"),
        ]
        for what, figure, most, note in rows:
            met = figure <= most and run["safe"] if most and judged else None
            target = f" ({most})" * (met is not None)
            show(
                f"{count:,} robots for {seconds:g} s: {what}{target}", f"{figure:.2f} ({note})", met
            )


def fleet(path: Path, count: int, seed: int, seconds: float = SECONDS) -> Scenario:
    return on_map(count, read_map(path), seed, lifelong=seconds)


def peer(scenario: Scenario) -> tuple[int, float]:
    """Return the goals that guided PIBT reaches at its best, and the processor time of that run."""
    turns, runs = _turn_costs(replace(scenario, robots=scenario.robots[:1], map=None)), []
    for against in GUIDANCE:
        began = time.process_time()
        grid = Grid(scenario.map.path, against)
        number = {cell: k for k, cell in enumerate(grid.cells)}
        routes = [
            [number[int(x), grid.height - 1 - int(y)] for x, y, *_ in (r.start, *r.via, r.goal)]
            for r in scenario.robots
        ]
        goals = sum(map(len, arrivals(grid, Pibt(grid, routes), scenario.time_limit, turns)))
        runs.append((goals, time.process_time() - began))
    return max(runs)


def _turn_costs(lone: Scenario) -> list[float]:
    """Return what one of our own robots loses by no turn, a quarter turn and a half turn."""
    times = []
    for heading in (0.0, math.pi / 2, math.pi):
        robot = replace(lone.robots[0], start=(0.0, 0.0, heading), via=(), goal=(10.0, 0.0))
        times.append(simulate(replace(lone, robots=(robot,)))["makespan"])
    return [seconds - times[0] for seconds in times]


def _against_pibt(
    fleets: dict[str, dict[int, float]], seeds: tuple[int, ...], inertia: bool
) -> None:
    for name, targets in fleets.items():
        if not (path := public(f"{name}.map")):
            continue
        jobs = [(path, count, seed, inertia) for count in targets for seed in seeds]
        with ProcessPoolExecutor() as pool:
            results = np.reshape(list(pool.map(both, jobs)), (len(targets), len(seeds), 3))
        for (count, least), runs in zip(targets.items(), results, strict=True):
            ours, theirs, safe = runs.T
            ratio, each = ours.sum() / theirs.sum(), (ours / theirs).round(2).tolist()
            figure = f"{ratio:.2f} ({ours.mean():.0f} against {theirs.mean():.0f}; each {each})"
            what = f"Goals / PIBT's, {count:,} in {name}" + (
                ", inertia" if inertia else f" ({least})"
            )
            met = None if inertia else ratio >= least
            show(what, figure, met if safe.all() else False)


def both(job: tuple[Path, int, int, bool]) -> tuple[int, int, bool]:
    """Return our goals, the peer's, and whether our run was safe."""
    path, count, seed, inertia = job
    scenario = ideal = fleet(path, count, seed)
    if inertia:
        robots = (replace(r, limits=replace(r.limits, acceleration=1.0)) for r in ideal.robots)
        scenario = replace(ideal, robots=tuple(robots), simulation=Simulation(delay=0.1))
    run = simulate(scenario)
    return run["stops_reached"], peer(ideal)[0], run["safe"]


def _command(scenario: Scenario) -> tuple[dict, float, float]:
    """Run the command in a process. Return the summary, the processor time, and the peak in MB."""
    with TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "fleet.yaml").write_text(dump_scenario(scenario, folder))
        arguments = "run", folder / "fleet.yaml", "--out", folder / "run"
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        with subprocess.Popen([sys.executable, "-c", COMMAND, *arguments], **quiet) as process:
            usage = os.wait4(process.pid, 0)[2]
        summary = json.loads((folder / "run/summary.json").read_text())
    return summary, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e3
