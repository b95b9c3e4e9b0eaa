"""The figures of a very long trajectory are drawn from some of its steps."""

from dataclasses import replace

import numpy as np
import pytest
from fleets import HEAD_ON

from safety_auction_core.reports import figures
from safety_auction_core.reports.folder import RunFolder
from safety_auction_core.runs.recorder import Recorder
from safety_auction_core.simulation import Simulation


@pytest.fixture(scope="module")
def eleven_steps(tmp_path_factory):
    folder, scenario = tmp_path_factory.mktemp("run"), replace(HEAD_ON, time_limit=1)
    Simulation(scenario).run([Recorder(folder, scenario)])
    return folder


@pytest.mark.parametrize(("most_rows", "kept"), [(6, [0, 4, 8, 10]), (5, [0, 5, 10])])
def test_skimming_keeps_evenly_spaced_steps_and_the_last(eleven_steps, most_rows, kept):
    whole = list(RunFolder(eleven_steps).trajectory)
    skimmed = list(RunFolder(eleven_steps, most_rows).trajectory)
    assert [frame.t for frame in skimmed] == [whole[step].t for step in kept]
    assert np.array_equal([f.positions for f in skimmed], [whole[step].positions for step in kept])


def test_the_figures_skim(eleven_steps, monkeypatch):
    def tell_steps(folders, samples):
        raise LookupError(folders[0].trajectory.steps)

    monkeypatch.setattr(figures, "_MOST_ROWS", 6)
    monkeypatch.setattr(figures, "read_runs", tell_steps)
    with pytest.raises(LookupError, match=r"^4$"):
        figures.draw_figures(eleven_steps)
