"""What earlier releases wrote, and what was written for them, keeps working.

In `released`, commit 4aeef71 ran fleet.yaml into run/ and karma.json, printed generated.yaml, and
passes program.py. In `released/651321a`, that commit ran its own fleet.yaml likewise, and kept
state/ for service.yaml; only the folder in the ledger's path has been renamed since. Never change
these files to make a test pass.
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
from safety_auction_core.monitor.poses import PoseMonitor
from safety_auction_core.reports.folder import RunFolder
from safety_auction_core.roles.bridge import Bridge
from safety_auction_core.scenario.margins import with_margins
from safety_auction_core.service.requests import FleetService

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


@pytest.mark.parametrize("folder", ["run", "651321a/run"])
def test_a_released_run_is_found_whole_and_then_found_short(folder, capsys):
    assert main(["report", folder]) == 0
    assert "warning" not in capsys.readouterr().err
    log = Path(folder, "trajectory.csv")
    log.write_text("".join(log.read_text().splitlines(keepends=True)[:-2]))
    assert main(["report", folder]) == 0
    assert "rows are missing" in capsys.readouterr().err


def test_a_released_scenario_with_a_map_runs_on_from_its_ledger(monkeypatch):
    monkeypatch.chdir("651321a")
    stored = json.loads(Path("karma.json").read_text())
    assert read_ledger(Path("karma.json")) == (stored["balances"], stored["auctions"])
    assert main(["run", "fleet.yaml", "--out", "new", "--no-plots"]) == 0
    assert read_ledger(Path("karma.json"))[1] > stored["auctions"] > 0
    floor = load_scenario("fleet.yaml").map
    assert floor.free.sum() == 84 and not floor.free[-2:, -2:].any()
    assert RunFolder(Path("run")).scenario.map == floor == RunFolder(Path("new")).scenario.map
    (columns, summary, auction), now = fields("run"), fields("new")
    assert set(now[0]) >= set(columns) and now[1] >= summary and now[2] >= auction


def test_a_service_recalls_what_a_released_one_kept():
    scenario = with_margins(load_scenario("651321a/service.yaml"))
    parts = Bridge(scenario, False), PoseMonitor(scenario, check_plausibility=True)
    service = FleetService(scenario, *parts, Path("651321a/state/fleet.0").resolve())
    assert service.absent.tolist() == [True, False, False]
    told = [event.message for event in service.events]
    assert "sent: goal [0, 5] failed: the bridge was restarted" in told
    assert not any(str(Path.cwd()) in text for text in told)
