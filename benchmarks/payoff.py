"""Whether credit buys time. The rules were tuned on seeds below 1,000, so these begin there."""

from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np
from common import public, show, simulate_all

from safety_auction_core.baseline.solo import SoloBaseline
from safety_auction_core.generate.layouts import ring, scatter
from safety_auction_core.generate.on_map import on_map
from safety_auction_core.scenario.maps.reader import read_map
from safety_auction_core.scenario.reader import load_scenario
from safety_auction_core.scenario.spec import Karma, LookAhead, Scenario, Valuation
from safety_auction_core.simulation import Simulation

UNTUNED = 1000
BASES = (1, 2, 8, 64)
Summary = dict[str, Any]


def open_floor() -> None:
    _against_the_qp("12 robots at random", [scatter(12, k, mixed=True) for k in _seeds(100)], 0.6)


def rooms() -> None:
    if path := public("room-32-32-4.map"):
        fleets = [on_map(30, read_map(path), k, mixed=True) for k in _seeds(24)]
        _against_the_qp("30 robots on room-32-32-4", fleets, 0.7)


def monotone() -> None:
    """The rings hold no chance, so there is no error to give."""
    _rings((4, 8, 12, 20))
    _rings((6, 10, 14, 16, 18))
    qp, auction = (run["makespan"] for run in _both(load_scenario("crowded")))
    figure = f"{auction / qp:.2f} ({auction:.1f} s against {qp:.1f} s)"
    show("crowded: time / the QP's (1.15)", figure, auction <= 1.15 * qp)


def priority() -> None:
    equal = [_steady(scatter(12, k)) for k in _seeds(40)]
    keen = simulate_all((_steady(_favoured(fleet, 64)) for fleet in equal), True)
    ratio, figure = _ratio(keen, simulate_all(equal, True), lambda run: run["delay"]["r1"])
    show("r1's delay at 64 times the value / at equal (0.5)", figure, ratio <= 0.5)


def winner() -> None:
    """Winning must be reliable, so this looks at the tail of the delays as well as their mean."""
    runs = simulate_all((_steady(_favoured(scatter(12, k), 64)) for k in _seeds(200)), True)
    fine = sum(run["safe"] and not run["stranded"] for run in runs)
    what = "12 robots, r1 at 64 times the value: safe and complete"
    show(what, f"{fine} of {len(runs)}", fine == len(runs))
    delays = np.array([run["delay"]["r1"] for run in runs])
    mean, error = delays.mean(), delays.std(ddof=1) / len(delays) ** 0.5
    show("  r1's mean delay (0.25 s)", f"{mean:.2f} ± {error:.2f} s", mean <= 0.25)
    tail = np.percentile(delays, 99)
    figure = f"{tail:.2f} s; the longest is {delays.max():.2f} s"
    show("  its 99th percentile (1.5 s)", figure, tail <= 1.5)


def look_ahead() -> None:
    for rule, karma in (("growth: 1", None), ("karma", Karma())):
        plain = [replace(_steady(scatter(12, k, mixed=True)), karma=karma) for k in _seeds(60)]
        off = simulate_all(plain, True)
        on = simulate_all((replace(fleet, look_ahead=LookAhead()) for fleet in plain), True)
        figure = _ratio(on, off, lambda run: run["weighted_delay"])[1]
        show(f"Weighted delay with look-ahead / without, {rule}", figure)


def _against_the_qp(what: str, fleets: Sequence[Scenario], most: float) -> None:
    with ProcessPoolExecutor() as pool:
        qp, auction = zip(*pool.map(_both, map(_steady, fleets)), strict=True)
    fine = sum(run["safe"] and not run["stranded"] for run in (*qp, *auction))
    show(f"{what}: safe and complete", f"{fine} of {2 * len(qp)}", fine == 2 * len(qp))
    ratio, figure = _ratio(auction, qp, lambda run: run["weighted_delay"])
    show(f"  weighted delay / the QP's ({most})", figure, ratio <= most)
    ratio, figure = _ratio(auction, qp, lambda run: np.mean([*run["first_arrival"].values()]))
    show("  mean arrival / the QP's (1.05)", figure, ratio <= 1.05)


def _rings(counts: Sequence[int]) -> None:
    runs = simulate_all((_favoured(ring(count), base) for count in counts for base in BASES), True)
    delays, makespans = (
        np.reshape(figures, (len(counts), len(BASES)))
        for figures in ([run["delay"]["r1"] for run in runs], [run["makespan"] for run in runs])
    )
    for count, row in zip(counts, delays, strict=True):
        rise = (row - np.minimum.accumulate(row)).max()
        what = f"Ring of {count}: r1's delay at base {BASES} (rises 0.3 s)"
        show(what, f"{row.round(2).tolist()} s", rise <= 0.3)
    ratios = makespans.sum(axis=0) / makespans[:, 0].sum()
    worst = (makespans / makespans[:, :1]).max()
    figure = f"{ratios.round(2)}; in one ring up to {worst:.2f}"
    show("  sum of makespans / at equal values (1.15)", figure, ratios.max() <= 1.15)


def _both(scenario: Scenario) -> list[Summary]:
    alone = SoloBaseline(scenario)
    return [Simulation(scenario, allocator, alone=alone).run() for allocator in ("qp", "auction")]


def _ratio(
    ours: Sequence[Summary], theirs: Sequence[Summary], measure: Callable[[Summary], float]
) -> tuple[float, str]:
    """Return the ratio of two means over the same seeds, and that with its standard error."""
    a, b = (np.array([measure(run) for run in runs]) for runs in (ours, theirs))
    ratio = a.mean() / b.mean()
    error = np.std(a - ratio * b, ddof=1) / len(a) ** 0.5 / b.mean()
    return ratio, f"{ratio:.3f} ± {error:.3f} ({a.mean():.2f} s against {b.mean():.2f} s)"


def _seeds(count: int) -> range:
    return range(UNTUNED, UNTUNED + count)


def _steady(fleet: Scenario) -> Scenario:
    """Turn the history rule off."""
    robots = (replace(r, valuation=replace(r.valuation, growth=1)) for r in fleet.robots)
    return replace(fleet, robots=tuple(robots))


def _favoured(fleet: Scenario, base: float) -> Scenario:
    first, *others = fleet.robots
    return replace(fleet, robots=(replace(first, valuation=Valuation(base=base)), *others))
