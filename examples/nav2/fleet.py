"""The fleet's scenario for a trial, and the verdict on a run of it."""

from __future__ import annotations

from pathlib import Path

import yaml
from ament_index_python import get_package_share_path
from director import Outcome
from trials import Trial


def write_scenario(trial: Trial, base: str, map_file: Path) -> Path:
    """Write the shipped scenario beside a map, with that map and the trial's robots."""
    shipped = get_package_share_path("safety_auction_nav2") / "scenarios" / f"{base}.yaml"
    scenario = yaml.safe_load(shipped.read_text("utf-8"))
    scenario["map"] = map_file.name
    scenario["defaults"]["when_idle"] = "make_way"
    scenario["robots"] = [
        {"name": part.name, "valuation": {"base": part.value, "growth": 1}} for part in trial.parts
    ]
    (file := map_file.with_name("fleet.yaml")).write_text(yaml.safe_dump(scenario), "utf-8")
    return file


def shortcomings(trial: Trial, outcome: Outcome, distance: float) -> list[str]:
    """Say what went wrong in a run, where robots had to keep a distance between their centres."""
    found = []
    winner = trial.parts[0].name
    for part in trial.parts:
        wanted = "canceled" if trial.winner_cancels and part.name == winner else "succeeded"
        if part.goal and (ending := outcome.endings.get(part.name, "never ended")) != wanted:
            found.append(f"{part.name}'s goal {ending}")
        # Nav2 is right to recover from a person.
        if outcome.recoveries[part.name] and not (trial.person_stays and part.name == winner):
            found.append(f"{part.name} ran {outcome.recoveries[part.name]} recoveries")
    found += [f"{name} did not go back" for name in outcome.strayed]
    if outcome.least_apart < distance:
        found.append(f"two robots came within {outcome.least_apart:.3f} m")
    if outcome.least_clear < distance / 2:
        found.append(f"a robot came within {outcome.least_clear:.3f} m of an obstacle")
    if trial.contested and outcome.crossings[:1] not in ([], [winner]):
        found.append(f"{outcome.crossings[0]} went first")
    return found
