"""The report of a run that has too many rows for one page."""

from dataclasses import replace

from kit import each_robot

from safety_auction_core.generate.layouts import scatter
from safety_auction_core.reports.page import write_report
from safety_auction_core.runs.recorder import Recorder
from safety_auction_core.simulation import Simulation


def test_a_long_run_is_thinned_to_under_five_megabytes_and_says_so(tmp_path):
    scenario = replace(each_robot(scatter(200), trips=9), time_limit=40)
    Simulation(scenario, alone=False).run([Recorder(tmp_path, scenario)])
    page = write_report(tmp_path)
    assert page.stat().st_size < 5e6
    assert "Thinned to" in page.read_text()
