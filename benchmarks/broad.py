"""Runs the broad set. To see what a rule buys, run this with the rule and without it."""

from collections import defaultdict

import numpy as np
from broad_set import broad_set
from common import show, simulate_all

_SEEDS = range(10, 14)  # The rules were chosen on lower ones.


def broad() -> None:
    kinds = defaultdict(list)
    for seed in _SEEDS:
        for kind, scenario in broad_set(seed):
            kinds[kind].append(scenario)
    for kind, scenarios in kinds.items():
        runs = simulate_all(scenarios, alone=True)
        fine = [run for run in runs if run["safe"] and not run["stranded"]]
        makespans = sum(run["makespan"] for run in runs)
        delay = np.mean([run["weighted_delay"] for run in fine])
        figure = f"{len(fine)} of {len(runs)} safe and complete; "
        figure += f"makespans sum to {makespans:.0f} s; weighted delay {delay:.2f} s"
        show(f"Broad set, {kind}", figure, len(fine) == len(runs))
