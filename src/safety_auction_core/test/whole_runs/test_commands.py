"""Commands that run a whole scenario, from the checkout and from the wheel."""

import os
import signal
import subprocess
import sys
import zipfile

import pytest
from kit import COMMAND, EXAMPLES, REPOSITORY

from safety_auction_core.baseline import solo
from safety_auction_core.cli.main import main


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *_: None)


def test_compare_runs_both_allocators_and_draws_two_figures(tmp_path, capsys, monkeypatch):
    solo_runs, make = [], solo._SoloRun
    monkeypatch.setattr(solo, "_SoloRun", lambda fleet: solo_runs.append(fleet) or make(fleet))
    assert main(["compare", "four_agent", "--out", "out"]) == 0
    made = {path.name for path in (tmp_path / "out").iterdir()}
    assert made == {"qp", "auction", "trajectories.png", "corrections.png"}
    output = capsys.readouterr().out
    assert all(word in output for word in ("effort", "delay", "Fairness", "Welfare"))
    assert output.startswith("With the auction, against the QP") and "\nGained: r1 0." in output
    assert "~" not in output and "not time saved" in output and len(solo_runs) == 1


@pytest.mark.parametrize("name", ["drones", "platoon"])
def test_a_users_model_is_logged_and_drawn(tmp_path, name):
    assert (
        main(["run", str(EXAMPLES / f"{name}.yaml"), "--out", "out"])
        == main(["report", "out"])
        == 0
    )
    assert "input_0" in (tmp_path / "out/trajectory.csv").read_text()[:300]


@pytest.mark.parametrize(
    ("name", "code"), [("goal_behind_wall", 1), ("shared_goal", 1), ("retreat", 0)]
)
def test_a_likely_mistake_gets_a_warning(name, code, capsys):
    assert main(["check", name]) == 0
    assert "warning: r1 and" in capsys.readouterr().err
    assert main(["run", name, "--no-plots"]) == code


def test_the_wheel_carries_all_that_it_needs(tmp_path):
    pytest.importorskip("hatchling")
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=REPOSITORY, check=True)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path / "site")
    for arguments in (["run", "retreat", "--out", "out", "--no-plots"], ["report", "out"]):
        command = [sys.executable, "-c", COMMAND, *arguments]
        subprocess.run(command, env=os.environ | {"PYTHONPATH": str(tmp_path / "site")}, check=True)
    assert (tmp_path / "out/report.html").exists()
