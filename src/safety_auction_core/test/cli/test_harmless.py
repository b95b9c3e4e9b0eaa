"""A folder or a scenario from someone else does no harm, and neither does a write that fails."""

import os
import resource
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
from kit import COMMAND

from safety_auction_core import SafetyAuctionError, load_scenario
from safety_auction_core.auction.ledger import Ledger
from safety_auction_core.cli.main import main
from safety_auction_core.runs.rotation import Rotation
from safety_auction_core.scenario.reader import parse_scenario
from safety_auction_core.service.state_file import StateFile

FLEET = """
step: 0.2
map: maps/room.map
karma: {ledger: karma.json}
safety: {distance: 0.15}
robots:
  - {name: a, start: [1, 1, 0], goal: [1.2, 1], valuation: {type: "own.py:worth"}}
"""
STEERED = FLEET.replace('valuation: {type: "own.py:worth"}', 'controller: {type: "own.py:ahead"}')
OWN = "def worth(c): return c - c * c / 4\ndef ahead(t, states, targets): return [[0.1, 0.0]]\n"
SERVICE = parse_scenario("{time_limit: null, safety: {distance: 0.2}, robots: [{name: a}]}")
RUN = ["run", "fleet.yaml", "--out", "out"]


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    Path("maps").mkdir()
    Path("maps/room.map").write_text("type octile\nheight 3\nwidth 3\nmap\n...\n...\n...\n")
    Path("fleet.yaml").write_text(FLEET)
    Path("own.py").write_text(OWN)


@pytest.fixture
def precious(tmp_path):
    """A folder of the user's, which must stay as it is."""
    folder = tmp_path / "precious"
    (folder / "00000001").mkdir(parents=True)
    (folder / "metadata.yaml").write_text("mine")
    yield folder
    assert {path.name for path in folder.rglob("*")} == {"00000001", "metadata.yaml"}
    assert (folder / "metadata.yaml").read_text() == "mine"


@contextmanager
def files_of_at_most(size):
    """Make writes fail as on a full disk. Python ignores the signal that comes with that."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.mark.parametrize("target", ["metadata.yaml", "not yet there"])
def test_a_run_and_its_report_replace_links_and_leave_their_targets(precious, target):
    Path("out").mkdir()
    names = ["scenario.public.yaml", "scenario.map.yaml", "scenario.map.png", "report.html"]
    names += ["trajectories.png", "corrections.png", "run.gif"]
    for name in names:
        Path("out", name).symlink_to(precious / target)
    assert main(RUN) == main(["report", "out", "--gif"]) == 0
    assert not any(Path("out", name).is_symlink() for name in names)


def test_a_bag_is_not_written_through_a_link_and_its_draft_deletes_nothing(precious):
    pytest.importorskip("rosbags")
    assert main([*RUN, "--no-plots"]) == 0
    Path("out/bag").symlink_to(precious)
    Path("out/.draft").mkdir()
    assert main(["report", "out", "--bag"]) == 0
    assert Path("out/.draft").is_dir() and list(Path("out/bag").glob("*.mcap"))
    Path("both").mkdir()
    Path("both/qp").symlink_to(Path("out").resolve())
    assert main(["report", "both", "--bag"]) == 2


def test_a_comparison_refuses_a_linked_folder(precious, capsys):
    Path("out").mkdir()
    Path("out/auction").symlink_to(precious)
    assert main(["compare", "fleet.yaml", "--out", "out"]) == 2
    assert "out/auction: cannot write: it is a link" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("link", "target"), [("parts", ""), ("parts/.lock", "metadata.yaml"), ("parts/00000001", "")]
)
def test_a_service_refuses_links_among_its_parts(precious, link, target):
    Path("out", link).parent.mkdir(parents=True)
    Path("out", link).symlink_to(precious / target)
    Path("out/trajectory.csv").write_text("an earlier part")
    with pytest.raises(SafetyAuctionError, match=f"{link}: cannot write: it is a link"):
        Rotation(Path("out"), SERVICE, True, dict)


@pytest.mark.parametrize(
    "write",
    [
        lambda path: Ledger(["a"], 10, path),
        lambda path: StateFile(SERVICE, path).note(0, "present", True),
    ],
    ids=["ledger", "state"],
)
def test_a_draft_replaces_no_other_file_and_is_not_left_behind(write):
    Path("kept").mkdir()
    Path("kept/file.draft").write_text("mine")
    write(Path("kept/file"))
    assert sorted(os.listdir("kept")) == ["file", "file.draft"]
    assert Path("kept/file.draft").read_text() == "mine"


def test_a_private_ledger_stays_private():
    Ledger(["a"], 10, path := Path("karma.json"))
    path.chmod(0o600)
    Ledger(["a"], 10, path)
    assert path.stat().st_mode & 0o777 == 0o600


def test_no_absolute_path_is_in_a_run_folder_and_its_scenario_still_loads(tmp_path):
    Path("fleet.yaml").write_text(STEERED)
    assert main([*RUN, "--no-plots"]) == main(["report", "out"]) == 0
    assert [path for path, data in contents("out").items() if bytes(tmp_path) in data] == []
    assert main(["check", "out/scenario.public.yaml"]) == 0


@pytest.mark.parametrize("saved", ["made.yaml", "maps/made.yaml"])
def test_generate_names_the_map_from_where_its_output_is_saved(tmp_path, saved):
    command = [sys.executable, "-c", COMMAND, "generate", "random", "1"]
    with open(saved, "w") as file:
        subprocess.run([*command, "--map", tmp_path / "maps/room.map"], stdout=file, check=True)
    assert str(tmp_path) not in Path(saved).read_text()
    assert load_scenario(saved).map == load_scenario("fleet.yaml").map


def test_generate_into_a_pipe_names_the_map_from_the_current_folder_and_says_so(capsys):
    assert main(["generate", "random", "1", "--map", "maps/room.map"]) == 0
    said = capsys.readouterr()
    assert 'map: "maps/room.map"' in said.out and "current folder" in said.err


def test_check_says_that_it_runs_a_module_before_it_does(capsys):
    Path("own.py").write_text("import sys; print('it ran', file=sys.stderr)\n" + OWN)
    assert main(["check", "fleet.yaml"]) == 0
    before, _ = capsys.readouterr().err.split("it ran")
    assert "running the Python module" in before and "own.py" in before
    assert main(["check", "head_on"]) == 0 and "module" not in capsys.readouterr().err


@pytest.mark.parametrize("name", ["maps/room.map", "karma.json", "own.py"])
def test_a_device_that_a_scenario_names_is_not_read(name, capsys):
    Path(name).unlink(missing_ok=True)
    Path(name).symlink_to(os.devnull)
    assert main(["check", "fleet.yaml"]) == 2
    assert "is a pipe or a device" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("size", "name"),
    [(0, "scenario.public.yaml"), (3000, "trajectory.csv"), (5000, "trajectories.png")],
)
def test_a_run_whose_write_fails_names_the_file_and_leaves_no_empty_one(size, name, capsys):
    trip = "{name: a, start: [0, 0, 0], goal: [0.23, 0]}"
    Path("fleet.yaml").write_text(f"safety: {{distance: 0.1}}\nrobots: [{trip}]")
    assert main(["run", "fleet.yaml", "--out", "whole"]) == 0
    with files_of_at_most(size):
        code = main(RUN)
    assert code == 2 and f"out/{name}: cannot write" in capsys.readouterr().err
    empty = {path.name for path, data in contents("out").items() if not data}
    finished = name.endswith(".png")  # A whole run has these logs even if they are empty.
    assert empty == ({"auctions.jsonl", "events.jsonl"} if finished else set())
    assert not list(Path("out").glob(".*"))
    if size:
        assert main(["report", "out"]) == 0


def test_a_report_whose_write_fails_keeps_the_earlier_one(capsys):
    assert main([*RUN, "--no-plots"]) == main(["report", "out"]) == 0
    before = contents("out")
    with files_of_at_most(100):
        code = main(["report", "out"])
    assert code == 2 and "out/report.html: cannot write" in capsys.readouterr().err
    assert contents("out") == before


def test_an_export_whose_write_fails_leaves_nothing_that_would_bar_the_next(capsys):
    trip = "{name: a, start: [0, 0, 0], goal: [0.1, 0]}"
    Path("fleet.yaml").write_text(f"safety: {{distance: 0.2}}\nrobots: [{trip}]")
    with files_of_at_most(4000):
        code = main(["export", "fleet.yaml", "--out", "out"])
    assert code == 2 and ".py: cannot write" in capsys.readouterr().err
    assert contents("out") == {}
