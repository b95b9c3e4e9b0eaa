import os

import pytest
from hypothesis import settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    return 2


@pytest.fixture(autouse=True)
def validate_every_plan(monkeypatch):
    """Fail a test in which the planner leaves an invalid plan, which the guard would hide."""
    # Not at the top, as numpy must not load before its threads are set.
    from safety_auction_core.mapf.planner import Planner
    from safety_auction_core.mapf.validator import faults

    work, checked = Planner.work, []

    def work_and_validate(planner, *arguments, **keywords):
        work(planner, *arguments, **keywords)
        instance = planner.instance
        ends = [*instance.table.first, *instance.table.last, *instance.table.unused]
        if ends != checked:  # A path has changed, or a robot has moved on.
            checked[:] = ends
            assert faults(instance) == []

    monkeypatch.setattr(Planner, "work", work_and_validate)
