"""Real robots: safety under every fault at once, and what the margins cost."""

from dataclasses import replace

import numpy as np
from common import public, show, simulate_all

from safety_auction_core import load_scenario
from safety_auction_core.generate.layouts import scatter
from safety_auction_core.generate.on_map import on_map
from safety_auction_core.scenario.maps.reader import read_map
from safety_auction_core.scenario.spec import Limits, Outage, Robot, Scenario, Simulation

TURTLEBOT = {"delay": 0.1, "timeout": 0.5, "lag": 0.1, "pose_error": 0.02, "heading_error": 0.05}
MODELS = ["differential_drive"] * 3 + ["single_integrator", "double_integrator"]


def faults() -> None:
    runs = simulate_all(map(_faulty, range(1000)))
    breaches, least = sum(not run["safe"] for run in runs), min(r["min_distance"] for r in runs)
    guarded = sum(run["guard_steps"] > 0 for run in runs)
    figure = f"{breaches} breaches; least {least:.4f} m of 0.15; the guard acted in {guarded}"
    show("1,000 runs with delay, jitter, lag, noise and a lost link", figure, not breaches)


def costs() -> None:
    """The robots are ideal, so this is the cost of the caution alone."""
    floors = {"warehouse": [load_scenario("warehouse")]}
    floors["open floor"] = [scatter(12, k, scale=3, template=_limited(1 / 3)) for k in range(10)]
    if depot := public("depot.yaml"):
        floors["depot"] = [on_map(12, read_map(depot), seed) for seed in range(2)]
    choices = {key: {key: value} for key, value in TURTLEBOT.items()} | {"all": TURTLEBOT}
    for floor, scenarios in floors.items():
        none = _time(scenarios, {})
        ratios = {name: _time(scenarios, margins) / none for name, margins in choices.items()}
        figure = ", ".join(f"{name} {ratio:.2f}" for name, ratio in ratios.items())
        met = ratios["all"] <= 1.3 if floor == "depot" else None
        show(f"Sum of arrival times / with no margins, {floor}", figure, met)


def _time(scenarios: list[Scenario], margins: dict[str, float]) -> float:
    runs = simulate_all(replace(s, safety=replace(s.safety, **margins)) for s in scenarios)
    return sum(np.inf if r["stranded"] else sum(r["first_arrival"].values()) for r in runs)


def _limited(acceleration: float | None, **keys: object) -> Robot:
    return Robot("", limits=Limits(acceleration=acceleration), **keys)


def _faulty(seed: int) -> Scenario:
    """Eight robots in a square metre and a half, for 8 s. The link dies twice."""
    random = np.random.default_rng(seed)
    draw, model = random.uniform, MODELS[seed % len(MODELS)]
    limits = Limits(acceleration=draw(0.3, 2), angular_acceleration=draw(3, 30))
    fleet = scatter(
        8, seed, size=(1.4, 1.2), spacing=0.22, template=Robot("", model=model, limits=limits)
    )
    some = tuple(name for name in fleet.names if random.random() < 0.5)
    added = Simulation(
        seed,
        delay=draw(0, 0.1),
        jitter=draw(0, 0.1),
        lag=draw(0, 0.3),
        pose_noise=draw(0, 0.004),
        heading_noise=draw(0, 0.02),
        loss=draw(0, 0.2),
        outages=(Outage(draw(1, 3), draw(0.2, 1), some), Outage(draw(3, 6), draw(0.2, 3))),
        timeout=draw(0.1, 0.5),
        arcs=bool(seed % 2),
    )
    return replace(fleet, simulation=added, time_limit=8.0)
