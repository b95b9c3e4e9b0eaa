import time

from safety_auction_core import progress
from safety_auction_core.cli.main import main
from safety_auction_core.progress import counted, working


def heard(capsys, words):
    """Return all that is said until some words are."""
    said, deadline = "", time.monotonic() + 60
    while words not in (said := said + capsys.readouterr().err):
        assert time.monotonic() < deadline, said
        time.sleep(0.001)
    return said


def test_a_long_phase_says_how_far_it_is_and_an_inner_one_takes_its_line(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_QUIET", 0.0)
    monkeypatch.setattr(progress, "_IN_A_LOG", 0.001)
    with working("Sorting"):
        for parcel in counted(range(1200), "parcels"):
            if parcel == 1100:
                heard(capsys, "Sorting: 1,100 of 1,200 parcels, ")
        with working("Weighing"):
            heard(capsys, "Weighing: ")
            assert "Sorting" not in heard(capsys, "Weighing: ") + heard(capsys, "Weighing: ")
        assert "parcels" not in heard(capsys, "Sorting: ")


def test_compare_says_which_run_is_going(tmp_path, capsys):
    assert main(["compare", "head_on", "--no-plots", "--out", str(tmp_path)]) == 0
    said = capsys.readouterr().err
    assert said.index("Run 1 of 2: qp") < said.index("Run 2 of 2: auction")
