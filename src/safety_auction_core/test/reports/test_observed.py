"""`report` against robots whose delay, lag and errors are known: those of the independent plant."""

import json
from dataclasses import replace

import numpy as np
import pytest
from plant import Bounds, Plant

from safety_auction_core.cli.main import main
from safety_auction_core.generate.layouts import ring
from safety_auction_core.reports import observed as module
from safety_auction_core.reports.folder import RunFolder
from safety_auction_core.reports.observed import LeastError, observe
from safety_auction_core.runs.recorder import SCENARIO, SUMMARY, TRAJECTORY, Recorder
from safety_auction_core.scenario.saving import save_scenario
from safety_auction_core.scenario.spec import Robot, Safety, Scenario, Topics
from safety_auction_core.scenario.spec import Simulation as Added
from safety_auction_core.simulation import Simulation

KEYS = ("delay", "lag", "pose_error", "heading_error")
TRUE = Bounds(0.04, delay=0.1, lag=0.12, pose_error=0.006, heading_error=0.02)
COUNT, SENDING = 2, 0.01


def record(folder, true=TRUE, declared=TRUE, steps=500, **faults):
    """Write the folder of robots that wander about. The tracker runs at its own pace."""
    random, step = np.random.default_rng(faults.get("seed", 0)), true.step
    plant = Plant("differential_drive", np.zeros(COUNT), np.zeros(COUNT), true, random)
    plant.lag[:], plant.habit[:] = true.lag, faults.get("habit", 0)
    dated, rows, truth = faults.get("dated", True), [], [(plant.place, plant.heading)]
    commands, seen, taken = np.zeros((COUNT, 2)), None, -1
    for k in range(steps):
        if k % 50 == 0:
            nominal = random.choice([-1, 0, 0.5, 1], (COUNT, 2)) * [0.2, 1] * faults.get("pace", 1)
        commands = commands + np.clip(nominal - commands, [-0.03, -0.3], [0.03, 0.3])
        latest = max(0, (len(truth) - 1 - round(true.age / plant.dt)) // 9 * 9)
        out = faults.get("outage") and 100 <= k % 200 < 130
        if latest > taken and not (out and faults["outage"] == "both"):
            size, turn, twist = random.uniform(-1, 1, (3, COUNT))
            place = truth[latest][0] + true.pose_error * size * np.exp(1j * np.pi * turn)
            place = place + faults.get("drift", 0) * k * step
            heading = truth[latest][1] + true.heading_error * twist + faults.get("askew", 0)
            seen, taken = [place.real, place.imag, np.angle(np.exp(1j * heading))], latest
        age = k * step - taken * plant.dt
        stop = "pose_stale" if age > 0.2 else ""
        commands = commands * (not stop)
        tail = [f"{age - SENDING:.6f}"] * dated + [stop]
        for row, numbers in enumerate(np.column_stack([*seen, commands, commands])):
            numbers = [f"{number:.8f}" for number in numbers]
            rows.append(",".join([f"{1 + k * step - SENDING:.6f}", f"r{row}", *numbers, *tail]))
        obeyed = plant.last if out else commands * [0.95, 0.9]
        truth += [(places, plant.heading) for places in plant.send(obeyed)]
    head = "t,robot,x,y,theta,v,omega,nominal_v,nominal_omega," + "pose_age," * dated + "stop"
    (folder / TRAJECTORY).write_text("\n".join([head, *rows, ""]))
    (folder / SUMMARY).write_text(json.dumps({"on_time": 1.0, "median_step": SENDING}))
    safety = Safety(0.2, **{key: getattr(declared, key) for key in KEYS})
    robots = tuple(Robot(f"r{row}", topics=faults.get("topics", Topics())) for row in range(COUNT))
    save_scenario(Scenario(safety, robots, step=step), folder / SCENARIO)
    return observe(RunFolder(folder))


def values(observed, key):
    return np.array([own[key].value for own in observed.robots.values()])


@pytest.mark.parametrize(
    ("true", "outage"),
    [(TRUE, "both"), (TRUE, "commands"), (replace(TRUE, delay=0.4, lag=0.05, age=0.1), None)],
)
def test_each_margin_is_found_and_a_true_bound_raises_no_warning(tmp_path, true, outage):
    observed = record(tmp_path, true, true, outage=outage)
    for key in ("delay", "lag"):
        assert values(observed, key) == pytest.approx(getattr(true, key), abs=0.025)
    for key in ("pose_error", "heading_error"):
        assert values(observed, key) == pytest.approx(0.85 * getattr(true, key), rel=0.2)
    assert observed.warnings() == []


@pytest.mark.parametrize(("habit", "dated"), [(1, False), (3, True)])
@pytest.mark.parametrize("true", [TRUE, Bounds(0.04, delay=0.1)])
def test_an_uneven_delay_within_its_bound_raises_no_warning(tmp_path, true, habit, dated):
    assert record(tmp_path, true, true, habit=habit, dated=dated).warnings() == []


@pytest.mark.parametrize(("dated", "factor"), [(True, 1.6), (False, 2.5)])
@pytest.mark.parametrize("key", KEYS)
def test_the_bound_that_is_false_is_the_one_warned_of(tmp_path, key, dated, factor):
    observed = record(tmp_path, replace(TRUE, **{key: factor * getattr(TRUE, key)}), dated=dated)
    assert len(observed.warnings()) == COUNT
    assert all(own[key].passes for own in observed.robots.values())


def test_a_tracker_that_is_mounted_askew_counts_as_a_heading_error(tmp_path):
    observed = record(tmp_path, askew=0.1)
    assert all(
        0.07 < value <= 0.1 + TRUE.heading_error for value in values(observed, "heading_error")
    )


@pytest.mark.parametrize("faults", [{"pace": 0, "steps": 99}, {"pace": 0.005}, {"steps": 20}])
def test_too_little_motion_gives_no_figure(tmp_path, faults):
    observed = record(tmp_path, **faults)
    assert list(values(observed, "delay")) == list(values(observed, "lag")) == [None] * COUNT
    assert "not enough motion to tell" in observed.table() and observed.warnings() == []


def test_a_long_run_is_read_in_stretches(tmp_path, monkeypatch):
    monkeypatch.setattr(module, "_STRETCH", 200)
    monkeypatch.setattr(module, "_MOST_STEPS", 600)
    observed = record(tmp_path, steps=1100)
    assert values(observed, "delay") == pytest.approx(TRUE.delay, abs=0.025)
    assert observed.warnings() == []


def test_a_simulation_has_nothing_to_observe(tmp_path):
    added = Added(delay=0.1, pose_noise=0.002, lag=0.1, arcs=True)
    scenario = replace(ring(2), simulation=added, time_limit=6, safety=Safety(0.15, delay=0.2))
    Simulation(scenario, alone=False).run([Recorder(tmp_path, scenario)])
    assert observe(RunFolder(tmp_path)) is None


def test_report_prints_the_table_and_the_warnings_and_puts_them_in_the_page(tmp_path, capsys):
    record(tmp_path, declared=replace(TRUE, delay=0.02))
    assert main(["report", str(tmp_path)]) == 0
    out, err = capsys.readouterr()
    assert out.split("\n")[COUNT + 1].split() == ["declared", "0.020", "0.120", "0.006", "0.020"]
    warning = err.splitlines()[-1]
    assert warning.startswith("warning: robot 'r1': observed delay 0.")
    assert warning.endswith("the declared safety.delay of 0.02 s")
    assert warning.removeprefix("warning: ") in (tmp_path / "report.html").read_text()


def test_a_slow_drift_is_not_reported_as_no_error(tmp_path, capsys):
    smooth = replace(TRUE, pose_error=0.0, heading_error=0.0)
    record(tmp_path, smooth, drift=0.009, topics=Topics(pose_type="TF"))  # 0.18 m by the end.
    assert main(["report", str(tmp_path)]) == 0
    out = capsys.readouterr().out
    assert [line.split()[3:] for line in out.split("\n")[1 : COUNT + 1]] == [["unseen"] * 2] * COUNT
    for text in (out, (tmp_path / "report.html").read_text()):
        assert "unseen means that the poses show no error, not that there is none" in text
        assert "measure the errors of r0, r1 against known places" in text


@pytest.mark.parametrize(
    ("least", "text"),
    [(None, "-"), (0.0, "unseen"), (0.0004, "unseen"), (0.00079, ">=0.0007"), (0.0049, ">=0.004")],
)
def test_an_error_is_marked_as_a_lower_bound_and_never_rounded_up(least, text):
    assert LeastError(least).text == text
