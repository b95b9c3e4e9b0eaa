"""What the benchmarks share."""

import tracemalloc
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

from safety_auction_core.scenario.spec import Scenario
from safety_auction_core.simulation import Simulation

missed: list[str] = []
MAPS: list[str] = []  # The folder of public maps, if one was given.


def public(name: str) -> Path | None:
    """Return a public map's file, or say that a figure is left out for want of it."""
    if MAPS and (path := Path(MAPS[0], name).resolve()).exists():
        return path
    show(f"Left out, as it needs {name}", "give its folder with --maps")
    return None


def show(what: str, figure: str, met: bool | None = None) -> None:
    """Print a figure, and whether it meets its target, if it has one."""
    verdict = {True: "met", False: "MISSED", None: ""}[met if met is None else bool(met)]
    print(f"{what:58} {figure}  {verdict}".rstrip(), flush=True)
    if verdict == "MISSED":
        missed.append(what)


def megabytes(work: Callable[[], object]) -> float:
    """Return the most memory that Python and numpy held for some work."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def simulate(scenario: Scenario, alone: bool = False) -> dict[str, Any]:
    return Simulation(scenario, alone=alone).run()


def simulate_all(scenarios: Iterable[Scenario], alone: bool = False) -> list[dict[str, Any]]:
    with ProcessPoolExecutor() as pool:
        return list(pool.map(partial(simulate, alone=alone), scenarios))


def sweep(what: str, scenarios: Sequence[Scenario], may_strand: int = 0) -> list[dict[str, Any]]:
    """Run scenarios, of which none may breach and few may leave a robot short of its goal."""
    runs = simulate_all(scenarios)
    breaches = sum(not run["safe"] for run in runs)
    stranded = [k for k, run in enumerate(runs) if run["stranded"]]
    figure = f"{breaches} breaches, {len(runs) - len(stranded)} of {len(runs)} complete"
    figure += f", longest {max(run['makespan'] for run in runs):.0f} s"
    show(
        what,
        figure + f" (not: {stranded})" * bool(stranded),
        not breaches and len(stranded) <= may_strand,
    )
    return runs
