"""Safety and arrival over many seeded runs."""

from dataclasses import replace

from common import show, sweep

from safety_auction_core.generate.layouts import ring, scatter
from safety_auction_core.scenario.spec import (
    Limits,
    Robot,
    Scenario,
    Simulation,
)


def traffic() -> None:
    sweep("Rings of 2 to 20, and of 100", [ring(count) for count in (*range(2, 21), 100)])
    sweep(
        "Random, 20 robots, mixed valuations", [scatter(20, k, mixed=True) for k in range(200)], 1
    )


def scales() -> None:
    def fleets(scale: float = 1.0) -> list[Scenario]:
        rings = [ring(count, scale=scale) for count in (2, 3, 8, 20)]
        return rings + [scatter(20, k, mixed=True, scale=scale) for k in range(20)]

    sweep("Metre-size robots", fleets(7.0))
    sweep("A step of 0.1 s", [replace(scenario, step=0.1) for scenario in fleets()])
    sweep("5,000 km from the origin", [_shifted(scenario, 5e6) for scenario in fleets()])


def physics() -> None:
    heavy = Robot("", limits=Limits(acceleration=0.5))
    scenarios = [
        replace(scatter(12, k, template=heavy), simulation=Simulation(k, 0.1, pose_noise=0.005))
        for k in range(100)
    ]
    sweep("Random, 12 robots, 100 ms, 5 mm, 0.5 m/s²", scenarios, 2)


def models() -> None:
    for model, most in (("single_integrator", None), ("double_integrator", 0.3)):
        robot = Robot("", model=model, limits=Limits(acceleration=most))
        rings = [ring(count, template=robot) for count in range(2, 13)]
        sweep(f"{model}: rings of 2 to 12", rings)
        sweep(f"{model}: random, 14 robots", [scatter(14, k, template=robot) for k in range(50)])
    robots = [Robot("", model="constant_speed_unicycle", speed=speed) for speed in (0.1, 0.15)]
    rings = [ring(count, radius=1.5, template=robot) for robot in robots for count in range(2, 9)]
    acted = sum(
        run["guard_steps"] for run in sweep("constant_speed_unicycle: rings of 2 to 8", rings)
    )
    show("  steps in which the guard acted (none)", str(acted), not acted)


def _shifted(scenario: Scenario, by: float) -> Scenario:
    def move(point: tuple[float, ...]) -> tuple[float, ...]:
        return (point[0] + by, point[1] - by, *point[2:])

    robots = tuple(replace(r, start=move(r.start), goal=move(r.goal)) for r in scenario.robots)
    arena = replace(scenario.arena, min=move(scenario.arena.min), max=move(scenario.arena.max))
    return replace(scenario, robots=robots, arena=arena)
