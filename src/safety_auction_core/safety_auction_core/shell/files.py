"""Reads a scenario before a run, and finishes its folder afterwards, with words for the user."""

from __future__ import annotations

import sys
from pathlib import Path

from safety_auction_core.errors import ScenarioError
from safety_auction_core.progress import working
from safety_auction_core.runs.preflight import preflight
from safety_auction_core.scenario.consistency import require_routes
from safety_auction_core.scenario.plugins import named_in
from safety_auction_core.scenario.reader import load_scenario
from safety_auction_core.scenario.spec import Scenario


def load(name: str, simulated: bool = True) -> Scenario:
    """Read a scenario, refuse it if it cannot run, and print its warnings."""
    return load_with_warnings(name, simulated)[0]


def load_with_warnings(name: str, simulated: bool) -> tuple[Scenario, list[str]]:
    with working(f"Reading {name}"):
        scenario = load_scenario(name)
    for module in dict.fromkeys(plugin.path for plugin in named_in(scenario)):
        print(f"note: running the Python module {module}, which {name} names", file=sys.stderr)
    try:
        if simulated:
            require_routes(scenario)
        with working("Checking the routes"):
            warnings = preflight(scenario)
    except ScenarioError as error:
        raise error if name in str(error) else ScenarioError(f"{name}: {error}") from None
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
    return scenario, warnings


def in_full(name: str) -> Path:
    """Return the absolute path of a map. Its image lies beside the file, not beside a link."""
    path = Path(name)
    return path.resolve() if path.is_symlink() or ".." in path.parts else path.absolute()


def warn_of_absent(scenario: Scenario) -> None:
    if not all(robot.present for robot in scenario.robots):
        print("warning: only ROS heeds `present: false`, so all robots take part", file=sys.stderr)


def finish(folder: Path, plots: bool) -> None:
    """Draw a finished run's figures, and say where it is."""
    if plots:
        from safety_auction_core.reports.figures import draw_figures

        with working("Drawing the figures"):
            draw_figures(folder)
    print(f"Saved in {folder}", flush=True)
