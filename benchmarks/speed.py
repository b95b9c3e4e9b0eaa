"""Makespan, time and memory, beside the peers."""

import gc
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import peers
from common import megabytes, show, simulate
from rps.utilities.transformations import create_si_to_uni_dynamics
from scipy.spatial.distance import pdist

from safety_auction_core import SafetyFilter, load_scenario
from safety_auction_core.arrays import TINY, Floats, dot, norm, rotate, shorten
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.generate.layouts import scatter
from safety_auction_core.navigation.nominal import NominalControl
from safety_auction_core.runs.recorder import Recorder
from safety_auction_core.scenario.spec import Limits, Plugin, Robot, Scenario
from safety_auction_core.simulation import Simulation

RINGS = (2, 4, 8, 12, 20)
Nominal = Callable[[Floats], Floats]
_DENSE = 100  # Robots, beyond which a dense matrix with a row for every pair is too slow to time.
# The best of a small search.
CERTIFICATE = {"gain": 1e6, "projection": 0.005}
TURNS = 0.25, 0.3, 0.35, 0.4  # rad by which a wish turns right,
SIGHT = 1.0  # for a robot up to so many metres ahead.
ORCA_BRIEF = 0.5  # s. Looking only so far ahead makes its step quicker, and its rings slower.


def rings() -> None:
    wheeled = [load_scenario(f"circle_{count}") for count in RINGS]
    holonomic = [_as(scenario, model="single_integrator") for scenario in wheeled]
    runs = {
        "Safety Auction": [_run(s) for s in wheeled],
        "Robotarium, as shipped": [
            _drive(s, peers.certificate(s), _robotarium(s)) for s in wheeled
        ],
        "Robotarium, at its best": _best(wheeled, lambda s: peers.certificate(s, **CERTIFICATE)),
        "Safety Auction, holonomic": [_run(s) for s in holonomic],
        "ORCA, untuned": [_drive(s, peers.Orca(s), _ours(s)) for s in holonomic],
        "ORCA, untuned, with noise": [_drive(s, peers.Orca(s), _noisy(s)) for s in holonomic],
        "ORCA, at its best": _best(holonomic, peers.Orca),
        "ORCA, at its quickest": _best(holonomic, lambda s: peers.Orca(s, ORCA_BRIEF)),
    }
    total = {}
    for name, results in runs.items():
        times, distances = np.transpose(results)
        total[name] = times.sum()
        figure = f"{', '.join(f'{t:.1f}' for t in times)}; in all {times.sum():.1f}"
        figure += f"; least distance {distances.min():.3f} m"
        show(f"Rings of {RINGS}, s: {name}", figure.replace("inf", "jam"))
    ratio = total["Safety Auction"] / total["Robotarium, at its best"]
    show("Total makespan / Robotarium's best (at most 0.75)", f"{ratio:.2f}", ratio <= 0.75)
    ratio = total["Safety Auction, holonomic"] / total["ORCA, at its best"]
    show("Total makespan, holonomic / ORCA's best", f"{ratio:.2f}")


def step() -> None:
    """Every filter is timed on the same poses, which ours drives, in three rounds."""
    few = [load_scenario("circle_20"), load_scenario("scatter_20")]
    took = _compare(few * 3, 500)
    theirs = min(times.mean() for name, times in took.items() if "Robotarium" in name)
    ratio = theirs / took["Safety Auction"].mean()
    show("Robotarium's step / ours (at least 12)", f"{ratio:.1f}", ratio >= 12)
    took = _compare([_crowd(1000)] * 3, 300)
    ours = took["Safety Auction"]
    for name in ("at its best", "at its quickest"):
        ratio = ours.mean() / took[f"ORCA, {name}, own step"].mean()
        show(f"Our step / ORCA's own, {name} (at most 2)", f"{ratio:.1f}", ratio <= 2)
    ratio = np.percentile(ours, 99) / np.median(ours)
    show("Our 99th percentile / our median (at most 2.5)", f"{ratio:.1f}", ratio <= 2.5)


def scale() -> None:
    small, large = _crowd(1000), _crowd(10_000)
    took = [mean_step(scenario, 200) for scenario in (small, large, small)]
    ratio = 2 * took[1] / (took[0] + took[2])
    show("Time at 10,000 / at 1,000 (at most 13)", f"{ratio:.1f} ({took[1]:.0f} ms)", ratio <= 13)
    peaks = [megabytes(lambda s=scenario: mean_step(s, 60)) for scenario in (small, large)]
    ratio = peaks[1] / peaks[0]
    show(
        "Memory at 10,000 / at 1,000 (at most 13)", f"{ratio:.1f} ({peaks[1]:.0f} MB)", ratio <= 13
    )
    shuttle = _as(scatter(20), trips=1000)
    short, long = (
        megabytes(lambda t=t: _record(replace(shuttle, time_limit=t))) for t in (30, 300)
    )
    show("Memory of a logged run of 300 s / of 30 s", f"{long / short:.2f}", long / short < 1.5)


def compiled() -> None:
    own = Plugin(Path(__file__).with_name("models.py"), "puck")
    for scenario in (scatter(20), _crowd(1000)):
        robots = [replace(r, start=(*r.start[:2], 0.0, 0.0)) for r in scenario.robots]
        limited = _as(replace(scenario, robots=robots), limits=Limits(acceleration=0.3))
        user, built_in = (mean_step(_as(limited, model=m), 300) for m in (own, "double_integrator"))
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


def _ours(scenario: Scenario, turn: float = 0.0) -> Nominal:
    """Our goal controller. A wish is turned right by an angle while another robot is ahead."""
    fleet, nominal_control = Fleet(scenario), NominalControl(scenario, range(len(scenario.robots)))
    goals = np.array([robot.goal for robot in scenario.robots])

    def nominal(states: Floats) -> Floats:
        inputs = nominal_control.nominal(0.0, states, np.zeros((fleet.size, 2)))[0]
        if turn:
            places = states[:, :2]
            way, others = (goals - places)[:, None], places - places[:, None]
            left, apart = norm(way), norm(others)
            ahead = dot(others, way) / (left + TINY)
            facing = ((apart < SIGHT) & (ahead > 0.4 * apart) & (ahead < left)).any(axis=1)
            turned = fleet.steer(
                states, rotate(fleet.preferred_velocity(states, inputs), -turn), inputs
            )
            inputs = np.where(facing[:, None], turned, inputs)
        return fleet.limit(states, inputs)

    return nominal


def _best(
    scenarios: list[Scenario], peer: Callable[[Scenario], peers.Filter]
) -> list[tuple[float, float]]:
    """Return a peer's quickest run of each scenario, among all the turns."""
    return [min(_drive(s, peer(s), _ours(s, turn)) for turn in TURNS) for s in scenarios]


def _noisy(scenario: Scenario) -> Nominal:
    nominal, random = _ours(scenario), np.random.default_rng(0)
    return lambda states: nominal(states) + random.normal(0.0, 0.01, (len(states), 2))


def _robotarium(scenario: Scenario) -> Nominal:
    goals, convert = np.array([r.goal for r in scenario.robots]), create_si_to_uni_dynamics()
    speed = Fleet(scenario).speed
    return lambda x: convert(shorten(goals - x[:, :2], speed).T, x.T).T


def _run(scenario: Scenario) -> tuple[float, float]:
    summary = simulate(scenario)
    return np.inf if summary["stranded"] else summary["makespan"], summary["min_distance"]


def _drive(scenario: Scenario, safe: peers.Filter, nominal: Nominal) -> tuple[float, float]:
    """Return the makespan, infinite for a jam, and the least distance between centres."""
    fleet, goals = Fleet(scenario), np.array([robot.goal for robot in scenario.robots])
    states, least = fleet.start(), np.inf
    for t in np.arange(0.0, scenario.time_limit, scenario.step):
        least = min(least, pdist(states[:, :2]).min())
        if norm(goals - states[:, :2]).max() <= 0.05:
            return t, least
        states = fleet.advance(states, fleet.limit(states, safe(states, nominal(states))))
    return np.inf, least


def mean_step(scenario: Scenario, steps: int) -> float:
    """Return the mean step of a `SafetyFilter`, ms. The first is left out, as it may compile."""
    return 1e3 * float(np.mean([took for took, *_ in _steps(scenario, steps)][1:]))


def _steps(scenario: Scenario, count: int) -> Iterator[tuple[float, Floats, Floats]]:
    """Drive through a `SafetyFilter`. Yield the time of each call, its poses and its nominals."""
    fleet, nominal, ours = Fleet(scenario), _ours(scenario), SafetyFilter(scenario)
    states = fleet.start()
    for _ in range(count):
        took, commands = _timed(ours, states, wanted := nominal(states))
        yield took, states, wanted
        states = fleet.advance(states, commands)


def _compare(scenarios: list[Scenario], steps: int) -> dict[str, Floats]:
    """Show each filter's mean step and its 99th percentile. Return the steps' times, ms."""
    rounds = [_time_all(scenario, steps) for scenario in scenarios]
    took = {name: 1e3 * np.ravel([times[name][1:] for times in rounds]) for name in rounds[0]}
    for name, times in took.items():
        figure = f"mean {times.mean():.3g}, 99th percentile {np.percentile(times, 99):.3g}"
        show(f"Step at {len(scenarios[0].robots):,}, ms: {name}", figure)
    return took


def _time_all(scenario: Scenario, steps: int) -> dict[str, list[float]]:
    def replay(safe: peers.Filter, calls: list[tuple[Floats, Floats]]) -> list[float]:
        gc.freeze()  # Or one filter is charged for the collector's walks through another's objects.
        times = [_timed(safe, *call)[0] for call in calls]
        gc.unfreeze()
        return times

    fleet = Fleet(scenario)
    wheeled = [(poses, wanted) for _, poses, wanted in _steps(scenario, steps)]
    planar = [(poses, fleet.velocity(poses, wanted)) for poses, wanted in wheeled]
    took = {"Safety Auction": replay(SafetyFilter(scenario), wheeled)}
    orcas = {
        "at its best": peers.Orca(scenario),
        "at its quickest": peers.Orca(scenario, ORCA_BRIEF),
    }
    for name, orca in orcas.items():
        took[f"ORCA, {name}, from Python"] = replay(orca, planar)
        took[f"ORCA, {name}, own step"] = orca.own
    if fleet.size <= _DENSE:
        for name, settings in (("as shipped", {}), ("at its best", CERTIFICATE)):
            took[f"Robotarium, {name}"] = replay(peers.certificate(scenario, **settings), wheeled)
        if cbfpy := peers.cbfpy(scenario):
            took["cbfpy"] = replay(cbfpy, planar)
    return took


def _timed(safe: peers.Filter, poses: Floats, nominal: Floats) -> tuple[float, Floats]:
    began = time.process_time()
    commands = safe(poses, nominal)
    return time.process_time() - began, commands


def _record(scenario: Scenario) -> None:
    with TemporaryDirectory() as folder:
        Simulation(scenario, alone=False).run([Recorder(Path(folder), scenario)])
