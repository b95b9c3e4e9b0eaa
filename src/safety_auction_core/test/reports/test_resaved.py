"""A run folder, saved again by a spreadsheet or by another JSON tool."""

import csv
import io
import json
import random
import re
import shutil

import numpy as np
import pytest

from safety_auction_core.cli.main import main
from safety_auction_core.reports.folder import RunFolder
from safety_auction_core.runs.recorder import Recorder
from safety_auction_core.scenario.reader import parse_scenario
from safety_auction_core.simulation import Simulation

FLEET = """
step: 0.1
safety: {distance: 0.15}
simulation: {outages: [{at: 1, duration: 1}]}
robots:
  - {name: "Zoë; the, 2nd", start: [-0.2, 0, 0], goal: [0.3, 0], valuation: {base: 8}}
  - {name: "=bob", start: [0.2, 0, 3.14], goal: [-0.3, 0]}
  - {name: "007", start: [1200, 1, 0], goal: [1200.2, 1]}
"""


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder, scenario = tmp_path_factory.mktemp("original") / "run", parse_scenario(FLEET)
    Simulation(scenario, alone=False).run([Recorder(folder, scenario)])
    assert main(["report", str(folder)]) == 0
    return folder


@pytest.fixture
def run(original, tmp_path):
    return shutil.copytree(original, tmp_path / "run", ignore=shutil.ignore_patterns("*.html"))


def rows_of(folder):
    with (folder / "trajectory.csv").open(encoding="utf-8") as file:
        return list(csv.reader(file))


def saved(rows, encoding="utf-8", **dialect):
    text = io.StringIO(newline="")
    csv.writer(text, **{"lineterminator": "\n"} | dialect).writerows(rows)
    return text.getvalue().encode(encoding, "replace")


def in_order(rows, **how):
    return [rows[0], *sorted(rows[1:], **how)]


def numbers(rows, spell):
    return [
        [spell(float(cell)) if re.fullmatch(r"-?\d+\.\d+", cell) else cell for cell in row]
        for row in rows
    ]


def commas(rows, form=".8f"):
    return numbers(rows, lambda value: f"{value:{form}}".translate(str.maketrans(".,", ",.")))


def trimmed(row):
    return trimmed(row[:-1]) if not row[-1] else row


def edit_summary(folder, drop=(), **keys):
    summary = json.loads((folder / "summary.json").read_text("utf-8")) | keys
    kept = {key: value for key, value in summary.items() if key not in drop}
    (folder / "summary.json").write_text(json.dumps(kept))


def report(folder, capsys):
    """Return the page, and what was said on standard error."""
    assert main(["report", str(folder)]) == 0
    return (folder / "report.html").read_text("utf-8"), capsys.readouterr().err


FORMS = {
    "by robot": lambda rows: saved(in_order(rows, key=lambda row: row[1])),
    "by t and name": lambda rows: saved(in_order(rows, key=lambda row: (float(row[0]), row[1]))),
    "latest first": lambda rows: saved(in_order(rows, key=lambda row: -float(row[0]))),
    "shuffled": lambda rows: saved([rows[0], *random.Random(0).sample(rows[1:], len(rows) - 1)]),
    "all quoted": lambda rows: saved(rows, quoting=csv.QUOTE_ALL),
    "semicolons": lambda rows: saved(rows, delimiter=";"),
    "decimal commas": lambda rows: saved(commas(rows), delimiter=";"),
    "quoted decimal commas": lambda rows: saved(commas(rows)),
    "thousands": lambda rows: saved(numbers(rows, lambda value: f"{value:,.8f}")),
    "German thousands": lambda rows: saved(commas(rows, ",.8f"), delimiter=";"),
    "short numbers": lambda rows: saved(numbers(rows, lambda value: f"{value + 0.0:.15G}")),
    "CR": lambda rows: saved(rows, lineterminator="\r"),
    "CRLF with a mark": lambda rows: saved(rows, "utf-8-sig", lineterminator="\r\n"),
    "Unicode text": lambda rows: saved(rows, "utf-16", delimiter="\t"),
    "Windows' code page": lambda rows: saved(rows, "cp1252"),
    "a Mac's code page": lambda rows: saved(rows, "mac_roman"),
    "accents apart": lambda rows: saved(rows).replace("ë".encode(), "e\u0308".encode()),
    "blank lines": lambda rows: saved(rows) + b"\n" * 7,
    "empty rows": lambda rows: saved([*rows[:5], [""] * 15, *rows[5:], *[[""] * 15] * 4]),
    "no last line end": lambda rows: saved(rows)[:-1],
    "no empty cells at the ends": lambda rows: saved(map(trimmed, rows)),
    "a title": lambda rows: b"sep=;\nOur run\n" + saved(rows, delimiter=";"),
    "other columns": lambda rows: saved([["my note", *row[::-1]] for row in rows]),
    "capitals": lambda rows: saved([[name.upper() for name in rows[0]], *rows[1:]]),
    "names as typed": lambda rows: saved(rows).replace(b",007,", b",7,").replace(b"'=", b"="),
    "a row twice": lambda rows: saved([*rows, rows[4]]),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_trajectory_that_a_spreadsheet_saved_gives_the_same_report(original, run, capsys, form):
    (run / "trajectory.csv").write_bytes(FORMS[form](rows_of(run)))
    page, said = report(run, capsys)
    same = page == (original / "report.html").read_text("utf-8")
    assert same and "warning" not in said and "rows are missing" not in page


LOSSES = {
    "the end": lambda rows: rows[:31],
    "the last row": lambda rows: rows[:-1],
    "the start": lambda rows: rows[:1] + rows[7:],
    "a step": lambda rows: rows[:7] + rows[10:],
    "a row": lambda rows: rows[:8] + rows[9:],
    "a robot": lambda rows: [row for row in rows if row[1] != "007"],
}


@pytest.mark.parametrize("drop", [(), ("steps",)], ids=["counted", "of an earlier release"])
@pytest.mark.parametrize("loss", LOSSES)
def test_missing_rows_get_a_warning_in_the_terminal_and_on_the_page(run, capsys, loss, drop):
    edit_summary(run, drop)
    rows = rows_of(run)
    (run / "trajectory.csv").write_bytes(saved(LOSSES[loss](rows)))
    page, said = report(run, capsys)
    words = f"calls for {len(rows) - 1}: rows are missing"
    assert words in said and words in page


def test_a_missing_row_leaves_a_gap_and_moves_no_other_robot(original, run):
    (run / "trajectory.csv").write_bytes(saved(LOSSES["a row"](rows_of(run))))
    whole, gapped = (
        np.array([frame.positions for frame in RunFolder(folder).trajectory])
        for folder in (original, run)
    )
    whole[2, 1] = np.nan
    np.testing.assert_array_equal(gapped, whole)


@pytest.mark.parametrize(
    ("column", "cell", "words"),
    [
        (2, "far", "x must be a number.*'far'"),
        (2, "1.2.3", "x must be a number.*'1.2.3'"),
        (3, "0,5", "y must be a number, with a decimal point.*'0,5'"),
        (0, "", "t must be a number"),
        (1, "eve", "robot is 'eve'"),
        (1, "007", "is a second row for '007' at t = 0.1, after line 6"),
        (-1, "tired", "stop is 'tired'"),
    ],
)
def test_a_bad_cell_is_refused_with_its_line_and_value(run, capsys, column, cell, words):
    rows = rows_of(run)
    rows[5][column] = cell
    (run / "trajectory.csv").write_bytes(saved(rows))
    assert main(["report", str(run)]) == 2
    assert re.search(rf"trajectory.csv, line [67]: {words}", capsys.readouterr().err)


@pytest.mark.parametrize(
    "change",
    [
        {"drop": ("welfare", "weighted_delay")},
        {"welfare": None, "weighted_delay": None},
        {"welfare": {"won": None, "equal_split": None}, "weighted_delay": float("nan")},
    ],
)
def test_a_summary_without_its_private_figures_reports_the_rest(run, tmp_path, capsys, change):
    edit_summary(run, **change)
    for allocator in ("qp", "auction"):
        shutil.copytree(run, tmp_path / "both" / allocator)
    for folder in (run, tmp_path / "both"):
        page, _ = report(folder, capsys)
        assert "All arrived" in page and "Welfare" not in page and "by urgency" not in page


def test_any_one_null_in_a_summary_reports_and_any_wrong_kind_is_named(original, run, capsys):
    summary = json.loads((original / "summary.json").read_text("utf-8"))
    for key in summary:
        (run / "summary.json").write_text(json.dumps(summary | {key: None}))
        assert "The run was cut off" not in report(run, capsys)[0]
    edit_summary(run, makespan="soon")
    assert main(["report", str(run)]) == 2
    assert "summary.json: makespan must be a number, but is 'soon'" in capsys.readouterr().err


@pytest.mark.parametrize("text", ['{"safe": tr', "[" * 100_000], ids=["cut off", "nested"])
def test_a_damaged_summary_is_left_out_with_a_warning(run, capsys, text):
    (run / "summary.json").write_text(text)
    assert all("summary.json is left out" in words for words in report(run, capsys))


def test_json_files_from_windows_give_the_same_report(original, run, capsys):
    for name in ("summary.json", "auctions.jsonl", "events.jsonl"):
        text = (run / name).read_text("utf-8")
        (run / name).write_text(text + "\n\n", "utf-16", newline="\r\n")
    same = report(run, capsys)[0] == (original / "report.html").read_text("utf-8")
    assert same


def test_an_auction_of_a_robot_that_is_not_in_the_run_is_refused(run, capsys):
    log = run / "auctions.jsonl"
    log.write_text(log.read_text().replace("=bob", "eve"))
    assert main(["report", str(run)]) == 2
    assert "auctions.jsonl, line 1: 'eve' is no robot" in capsys.readouterr().err
