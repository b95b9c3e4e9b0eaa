"""What release 0.1.0 wrote, and what was written for it, keeps working.

In `released`, that release (commit 4aeef71) ran fleet.yaml into run/ and karma.json, printed
generated.yaml, and passes program.py. Never change these files to make a test pass.
"""

import csv
import json
import runpy
import shutil
import signal
from pathlib import Path

import pytest

from safety_auction_core import load_scenario
from safety_auction_core.auction.ledger import INCOME, read_ledger
from safety_auction_core.cli.main import main
from safety_auction_core.reports.folder import RunFolder

SHIPPED = """four_agent circle_2 circle_3 circle_4 circle_8 circle_12 circle_20 head_on scatter_20
doorway intersection crowded full_credit retreat same_spot goal_behind_wall shared_goal"""


@pytest.fixture(autouse=True)
def released(tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).with_name("released"), tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *_: None)


def fields(folder):
    """Return the columns of a run's trajectory, and the keys of its summary and first auction."""
    with open(f"{folder}/trajectory.csv") as table, open(f"{folder}/auctions.jsonl") as auctions:
        summary = json.loads(Path(folder, "summary.json").read_text())
        return next(csv.reader(table)), set(summary), set(json.loads(next(auctions)))


def test_a_program_that_uses_every_released_name_runs():
    runpy.run_path("program.py")


def test_the_scenarios_that_the_release_wrote_and_shipped_load():
    assert load_scenario("generated.yaml").robots[1].valuation.base == 0.163
    assert load_scenario("run/scenario.public.yaml").names == load_scenario("fleet.yaml").names
    assert all(load_scenario(name).robots for name in SHIPPED.split())


def test_a_scenario_with_its_own_maths_runs():
    assert main(["run", "own.yaml", "--out", "new", "--no-plots"]) == 0


def test_a_scenario_runs_on_from_its_ledger_and_writes_every_released_field():
    stored = json.loads(Path("karma.json").read_text())
    assert read_ledger(Path("karma.json")) == (stored["balances"], 1)
    assert main(["run", "fleet.yaml", "--out", "new", "--no-plots"]) == 0
    balances, auctions = read_ledger(Path("karma.json"))
    assert auctions > 1 and balances["ada"] < stored["balances"]["ada"]
    first = next(iter(RunFolder(Path("new")).auctions()))
    for name, held in stored["balances"].items():
        assert first.karma[name] == pytest.approx(held - first.payments[name] + 10 * INCOME)
    (columns, summary, auction), now = fields("run"), fields("new")
    assert [*now[0][: len(columns) - 1], now[0][-1]] == columns  # New ones come before `stop`.
    assert now[1] >= summary and now[2] >= auction


def test_a_released_run_folder_is_read_and_reported():
    (auction,) = RunFolder(Path("run")).auctions()
    assert auction.credits["ada"] == pytest.approx(0.6108, abs=1e-4)
    assert main(["report", "run"]) == 0
    assert "ada" in Path("run/report.html").read_text()
