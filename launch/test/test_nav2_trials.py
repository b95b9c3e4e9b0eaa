"""The trials of examples/nav2, on the live graph with stand-ins for Nav2."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import pytest
from nav2_rig import TRIALS, rehearse

# Two robots that meet beside the pallet may be led into it, as docs/nav2.md warns.
RUNS = [(name, 1 if name == "pallet" else 2) for name in TRIALS] + [("door", 3)]


@pytest.fixture(scope="module")
def rehearsals(tmp_path_factory):
    """Two run at a time, as each keeps a clock of its own."""
    pool = ProcessPoolExecutor(2, mp_context=get_context("spawn"))
    trials = {(name, robots): TRIALS[name].with_robots(robots) for name, robots in RUNS}
    yield {run: pool.submit(rehearse, trials[run], tmp_path_factory.mktemp(run[0])) for run in RUNS}
    pool.shutdown(cancel_futures=True)


@pytest.mark.parametrize(("name", "robots"), RUNS)
def test_every_goal_succeeds_in_order_with_no_breach_and_no_recovery(rehearsals, name, robots):
    faults, outcome, events = rehearsals[name, robots].result()
    assert faults == []
    movers = {part.name for part in TRIALS[name].with_robots(robots).parts if part.goal}
    assert set(outcome.crossings) == movers
    if name == "person":
        assert ["tb2", "tb1"] in [e["robots"] for e in events if e["kind"] == "in_the_way"]
    else:
        unwanted = {"no_nominal", "deaf", "in_the_way", "stuck", "no_solution"}
        assert [event for event in events if event["kind"] in unwanted] == []
