"""Makespan, time and memory, beside the peers."""

import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import peers
from common import show, simulate
from rps.utilities.transformations import create_si_to_uni_dynamics

from safety_auction_core import SafetyFilter, load_scenario
from safety_auction_core.arrays import Floats, norm, shorten
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.navigation.pilot import Pilot
from safety_auction_core.runs.recorder import Recorder
from safety_auction_core.scenario.generators import scatter
from safety_auction_core.scenario.spec import Limits, Plugin, Robot, Scenario
from safety_auction_core.simulation import Simulation

RINGS = (2, 4, 8, 12, 20)
Nominal = Callable[[Floats], Floats]


def rings() -> None:
    """Each peer gets the better of our goal controller and its own."""
    scenarios = [load_scenario(f"circle_{count}") for count in RINGS]
    ours = [simulate(scenario)["makespan"] for scenario in scenarios]
    theirs = [
        min(_makespan(s, peers.certificate(s), nominal) for nominal in (_ours(s), _robotarium(s)))
        for s in scenarios
    ]
    holonomic = [_as(scenario, model="single_integrator") for scenario in scenarios]
    orca = [_makespan(s, peers.orca(s), _ours(s)) for s in holonomic]
    for name, times in (("Safety Auction", ours), ("Robotarium", theirs), ("ORCA", orca)):
        figure = ", ".join(f"{t:.1f}" if t < scenarios[0].time_limit else "jam" for t in times)
        show(f"Makespan of rings of {RINGS}, s: {name}", figure)
    ratio = sum(ours) / sum(theirs)
    show("Total makespan / Robotarium's (at most 0.75)", f"{ratio:.2f}", ratio <= 0.75)


def step() -> None:
    """Every filter is timed on the same poses, which ours drives, in three rounds."""
    times = []
    for name in ("circle_20", "scatter_20") * 3:
        s = load_scenario(name)
        times.append(mean_step(s, 500, peers.certificate(s), peers.orca(s), peers.cbfpy(s)))
    ours, theirs, orca, cbfpy = np.mean(times, axis=0)
    figure = f"ours {ours:.2f}, Robotarium {theirs:.1f}, ORCA {orca:.2f}, cbfpy {cbfpy:.1f}"
    show("Mean step at 20 robots, ms", figure.replace("nan", "not installed"))
    show("Robotarium's step / ours (at least 8)", f"{theirs / ours:.1f}", theirs / ours >= 8)
    crowd = _crowd(1000)
    ours, _, orca = mean_step(crowd, 400, None, peers.orca(crowd))
    show("Mean step at 1,000 robots, ms", f"ours {ours:.1f}, ORCA {orca:.1f}")
    show("Our step / ORCA's (at most 2)", f"{ours / orca:.2f}", ours / orca <= 2)


def scale() -> None:
    small, large = _crowd(1000), _crowd(10_000)
    took = [mean_step(scenario, 200)[0] for scenario in (small, large, small)]
    ratio = 2 * took[1] / (took[0] + took[2])
    show("Time at 10,000 / at 1,000 (at most 13)", f"{ratio:.1f} ({took[1]:.0f} ms)", ratio <= 13)
    peaks = [_peak(lambda s=scenario: mean_step(s, 60)) for scenario in (small, large)]
    ratio = peaks[1] / peaks[0]
    show(
        "Memory at 10,000 / at 1,000 (at most 13)", f"{ratio:.1f} ({peaks[1]:.0f} MB)", ratio <= 13
    )
    shuttle = _as(scatter(20), trips=1000)
    short, long = (_peak(lambda t=t: _record(replace(shuttle, time_limit=t))) for t in (30, 300))
    show("Memory of a logged run of 300 s / of 30 s", f"{long / short:.2f}", long / short < 1.5)


def compiled() -> None:
    own = Plugin(Path(__file__).with_name("models.py"), "puck")
    for scenario in (scatter(20), _crowd(1000)):
        robots = [replace(r, start=(*r.start[:2], 0.0, 0.0)) for r in scenario.robots]
        limited = _as(replace(scenario, robots=robots), limits=Limits(acceleration=0.3))
        user, built_in = (
            mean_step(_as(limited, model=m), 300)[0] for m in (own, "double_integrator")
        )
        what = f"User model's step / built-in's at {len(scenario.robots):,} (at most 2)"
        show(what, f"{user / built_in:.2f}", user / built_in <= 2)


def startup() -> None:
    def least(*command: str) -> float:
        times = []
        for _ in range(10):
            began = time.perf_counter()
            subprocess.run(command, check=True, capture_output=True)
            times.append(time.perf_counter() - began)
        return min(times)

    ratio = least("safety-auction", "--help") / least(sys.executable, "-c", "import numpy")
    show("safety-auction --help / import numpy (under 3)", f"{ratio:.2f}", ratio < 3)


def _as(scenario: Scenario, **keys: object) -> Scenario:
    robots: tuple[Robot, ...] = tuple(replace(robot, **keys) for robot in scenario.robots)
    return replace(scenario, robots=robots)


def _crowd(count: int) -> Scenario:
    """Random traffic as dense as 1,000 robots in a 20 m square."""
    side = 20 * (count / 1000) ** 0.5
    return scatter(count, size=(side, side), mixed=True)


def _ours(scenario: Scenario) -> Nominal:
    fleet, pilot = Fleet(scenario), Pilot(scenario, range(len(scenario.robots)))
    return lambda x: fleet.limit(x, pilot.nominal(0.0, x, np.zeros((fleet.size, 2)))[0])


def _robotarium(scenario: Scenario) -> Nominal:
    goals, convert = np.array([r.goal for r in scenario.robots]), create_si_to_uni_dynamics()
    return lambda x: convert(shorten(goals - x[:, :2], Fleet(scenario).speed).T, x.T).T


def _makespan(scenario: Scenario, safe: peers.Filter, nominal: Nominal) -> float:
    fleet, goals = Fleet(scenario), np.array([robot.goal for robot in scenario.robots])
    states, t = fleet.start(), 0.0
    while t < scenario.time_limit and norm(goals - states[:, :2]).max() > 0.05:
        states = fleet.advance(states, fleet.limit(states, safe(states, nominal(states))))
        t += scenario.step
    return t


def mean_step(scenario: Scenario, steps: int, *others: peers.Filter | None) -> Floats:
    """Return the mean step of ours, in ms, then of one peer on wheels, then of holonomic peers."""
    fleet, nominal, ours = Fleet(scenario), _ours(scenario), SafetyFilter(scenario)
    states, calls, took = fleet.start(), [], np.full((1 + len(others), steps), np.nan)
    for k in range(steps):
        wanted = nominal(states)
        if others:
            calls.append((states, wanted))
        took[0, k], commands = _timed(ours, states, wanted)
        states = fleet.advance(states, commands)
    for row, peer in enumerate(others, start=1):
        for k, (poses, wanted) in enumerate(calls if peer else ()):
            took[row, k], _ = _timed(
                peer, poses, fleet.velocity(poses, wanted) if row > 1 else wanted
            )
    return 1e3 * took[:, 1:].mean(axis=1)  # The first call may compile.


def _timed(safe: peers.Filter, poses: Floats, nominal: Floats) -> tuple[float, Floats]:
    began = time.perf_counter()
    commands = safe(poses, nominal)
    return time.perf_counter() - began, commands


def _record(scenario: Scenario) -> None:
    with TemporaryDirectory() as folder:
        Simulation(scenario).run([Recorder(Path(folder), scenario)])


def _peak(work: Callable[[], object]) -> float:
    """Return the most memory that Python and numpy held for some work, MB."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6
