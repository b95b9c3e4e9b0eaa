"""The processor time of the control step, in the summary."""

import json
import pickle
import signal
import time
from dataclasses import replace
from threading import Thread

import pytest
from fleets import HEAD_ON

from safety_auction_core import simulation
from safety_auction_core.cli import commands
from safety_auction_core.cli.main import main
from safety_auction_core.control import Control
from safety_auction_core.runs.run import Run
from safety_auction_core.runs.step_time import StepTime, processor_time
from safety_auction_core.scenario.writer import dump_scenario

SHORT = replace(HEAD_ON, time_limit=0.3)


def counted(set_up, *steps):
    step_time = StepTime(set_up)
    for seconds in steps:
        step_time.count(seconds)
    return step_time


@pytest.fixture
def dear_parts(monkeypatch):
    """Let a clock move only in loading (1000 s), building (100), a step (1) and logging (10)."""
    now = [0.0]

    def charge(owner, name, seconds):
        call = getattr(owner, name)

        def charged(*arguments):
            now[0] += seconds
            return call(*arguments)

        monkeypatch.setattr(owner, name, charged)

    charge(commands, "load", 1000)
    charge(Control, "of", 100)
    charge(Control, "drive", 1)
    charge(Run, "record", 10)
    for module in (commands, simulation):
        monkeypatch.setattr(module, "processor_time", lambda: now[0])


def test_the_first_step_holds_the_set_up_and_counts_in_no_other_figure():
    figures = counted(2.0, 9.0, *[0.0] * 100, *[0.01] * 98, 0.5, 0.52).summary()
    assert figures == {"first": 11, "mean": 0.01, "p99": pytest.approx(0.01, rel=0.01), "max": 0.52}


def test_a_run_of_one_step_has_no_further_figures():
    assert counted(2.0, 1.0).summary() == {"first": 3, "mean": None, "p99": None, "max": None}


def test_memory_does_not_grow_with_the_steps():
    assert len(pickle.dumps(counted(0.0, *(0.01 + 1e-7 * k for k in range(10_000))))) < 1000


def test_the_clock_leaves_out_other_threads():
    def spin():
        while time.thread_time() < 0.05:
            pass

    began, thread = processor_time(), Thread(target=spin)
    thread.start()
    thread.join()
    assert processor_time() - began < 0.025


def test_a_simulation_times_its_own_building_and_the_control_step_alone(dear_parts):
    figures = simulation.Simulation(SHORT).run()["step_time"]
    assert figures == {"first": 101, "mean": 1, "p99": 1, "max": 1}


@pytest.mark.parametrize(("command", "run", "first"), [("run", "", 1101), ("compare", "qp", 1201)])
def test_a_command_counts_loading_as_set_up(dear_parts, tmp_path, monkeypatch, command, run, first):
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    (file := tmp_path / "fleet.yaml").write_text(dump_scenario(SHORT))
    main([command, str(file), "--out", str(tmp_path), "--no-plots"])
    assert json.loads((tmp_path / run / "summary.json").read_text())["step_time"]["first"] == first
