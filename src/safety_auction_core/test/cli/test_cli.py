import csv
import io
import json
import os
import signal
import subprocess
import sys

import pytest
from kit import COMMAND
from PIL import Image

from safety_auction_core import load_scenario
from safety_auction_core.cli.main import main
from safety_auction_core.generate.layouts import scatter

AWKWARD = """
safety: {distance: 0.15}
defaults: {valuation: {base: 1.234567, shape: 4.56789}}
robots:
  - {name: 'nan, "x"', start: [-0.4, 0, 0], goal: [0.4, 0]}
  - {name: 7, start: [0.4, 0, 3.14], goal: [-0.4, 0]}
"""


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    (tmp_path / "fleet.yaml").write_text(AWKWARD)


def test_a_run_writes_its_folder_and_no_valuation(tmp_path, capsys):
    assert main(["run", "fleet.yaml"]) == 0
    (folder,) = (tmp_path / "runs").iterdir()
    summary = json.loads((folder / "summary.json").read_text())
    with (folder / "trajectory.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert ",".join(rows[0]).startswith("t,robot,x,y,theta,v,omega,nominal_v,nominal_omega")
    assert [row["robot"] for row in rows[:2]] == summary["arrived"] == ['nan, "x"', "7"]
    assert (
        float(rows[-1]["t"]) == pytest.approx(summary["makespan"]) == 0.033 * (len(rows) // 2 - 1)
    )
    (auction,) = map(json.loads, (folder / "auctions.jsonl").read_text().splitlines())
    assert set(auction) == {"t", "credits", "payments", "rounds", "outcome"}
    assert Image.open(folder / "trajectories.png").width > 500
    for file in folder.glob("*.[jy]*"):
        assert "1.234567" not in file.read_text() and "4.56789" not in file.read_text()
    assert "All arrived" in capsys.readouterr().out


def test_an_earlier_run_is_never_overwritten(tmp_path, capsys):
    assert main(["run", "fleet.yaml", "--out", "out", "--no-plots"]) == 0
    before = (tmp_path / "out/trajectory.csv").read_bytes()
    for command in ("run", "compare"):
        assert main([command, "head_on", "--out", "out"]) == 2
        assert "holds an earlier run" in capsys.readouterr().err
    assert (tmp_path / "out/trajectory.csv").read_bytes() == before


def named(*names):
    robots = [{"name": name, "start": [0, k, 0], "goal": [0.1, k]} for k, name in enumerate(names)]
    return json.dumps({"safety": {"distance": 0.1}, "robots": robots})


@pytest.mark.parametrize("command", ["run", "compare"])
def test_an_ascii_terminal_spells_out_a_name_and_keeps_a_paths_bytes(
    tmp_path, monkeypatch, command
):
    (tmp_path / "fleet.yaml").write_text(named("Zoë"))
    monkeypatch.setattr(sys, "stdout", terminal := io.TextIOWrapper(io.BytesIO(), "ascii"))
    assert main([command, "fleet.yaml", "--no-plots", "--out", "caf\udce9"]) == 0
    assert b"Zo\\xeb" in terminal.buffer.getvalue() and b"caf\xe9" in terminal.buffer.getvalue()


def test_a_path_that_the_locale_cannot_spell_is_an_error(tmp_path):
    (tmp_path / "fleet.yaml").write_text('{"map": "ü.yaml", ' + named("a")[1:], "utf-8")
    program = "from safety_auction_core.cli.main import main; exit(main(['check', 'fleet.yaml']))"
    plain = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    ended = subprocess.run([sys.executable, "-c", program], env=plain, capture_output=True)
    assert ended.returncode == 2 and b"PYTHONUTF8=1" in ended.stderr


def test_no_name_is_a_formula_in_the_trajectory_and_it_reads_back_either_way(tmp_path):
    risky, plain = ["=1+1", "'=1+1", "+a", "-a", "@a", " =A(1,2)"], ["r-1", "'tis", "a=b"]
    (tmp_path / "fleet.yaml").write_text(named(*risky, *plain))
    assert main(["run", "fleet.yaml", "--no-plots", "--out", "out"]) == main(["report", "out"]) == 0
    log, page = tmp_path / "out/trajectory.csv", (tmp_path / "out/report.html").read_text()
    written = [row["robot"] for row in csv.DictReader(log.read_text().splitlines())]
    assert written[:9] == [f"'{name}" for name in risky] + plain
    log.write_text(log.read_text().replace(",'=", ",=").replace(",''=", ",'="))  # As 0.1.0 wrote.
    assert main(["report", "out"]) == 0 and (tmp_path / "out/report.html").read_text() == page


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["run", "missing.yaml"], "missing.yaml: no such file"),
        (["run", "four_agnet"], "four_agent"),
        (["run", "head_on", "--backend", "topics"], "needs ROS"),
        (["run", "doorway", "--backend", "robotarium"], "limits"),
        (["run", "head_on", "--out", "fleet.yaml/x"], "fleet.yaml/x"),
        (["report", "."], "holds no trajectory.csv"),
        (["generate", "ring", "0"], "number of robots"),
    ],
)
def test_bad_input_exits_with_2_and_the_cause(arguments, words, capsys, tmp_path):
    assert main(arguments) == 2
    assert words in capsys.readouterr().err
    assert not (tmp_path / "runs").exists()


def test_generate_prints_a_scenario(tmp_path, capsys):
    assert main(["generate", "random", "9", "--seed", "4", "--mixed"]) == 0
    (tmp_path / "made.yaml").write_text(capsys.readouterr().out)
    assert load_scenario("made.yaml") == scatter(9, 4, mixed=True)


def test_show_without_a_display_says_what_it_needs():
    command = [sys.executable, "-c", COMMAND, "run", "head_on", "--show"]
    done = subprocess.run(
        command, capture_output=True, text=True, env=os.environ | {"MPLBACKEND": "agg"}
    )
    assert done.returncode == 2 and "needs a display" in done.stderr


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-c", COMMAND, "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "compare" in done.stdout and "numpy" not in done.stderr
