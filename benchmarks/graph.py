"""The live ROS graph. It borrows the tests' rig."""

import os
import subprocess
import sys
import time
from importlib import import_module
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

from common import show

from safety_auction_core.generate.layouts import ring
from safety_auction_core.scenario.spec import Robot
from safety_auction_core.scenario.writer import dump_scenario

sys.path.append(str(Path(__file__).parents[1] / "launch/test"))
rig, lossy = import_module("rig"), import_module("network")


def echo() -> None:
    ours, bare, walls = [], [], []
    for _ in range(3):
        began = time.monotonic()
        summary = _run("four_agent")
        walls.append(time.monotonic() - began)
        ours.append(summary["median_step"] * 1e3)
        bare.append(_echo() * 1e3)
    ratio = median(ours) / median(bare)
    figure = f"{ratio:.2f} ({median(ours):.1f} ms against {median(bare):.1f} ms)"
    show("A four-robot step on ROS / a bare echo (at most 2)", figure, ratio <= 2)
    ratio = median(walls) / summary["makespan"]
    show("./run's wall time / simulated time (under 1)", f"{ratio:.2f}", ratio < 1)


def rate() -> None:
    for count in (12, 20):
        with TemporaryDirectory() as folder:
            scenario = Path(folder, "fleet.yaml")
            scenario.write_text(dump_scenario(ring(count, template=Robot("", trips=3))))
            summary = _run(str(scenario), "--real-time")
        figure = f"{summary['on_time']:.1%}, median {summary['median_step'] * 1e3:.1f} ms"
        figure += f"; {summary['ending']}, safe: {summary['safe']}"
        what = f"Steps on time at 30 Hz with {count} agents{' (99%)' * (count == 12)}"
        show(what, figure, summary["on_time"] >= 0.99 if count == 12 else None)


def reaction() -> None:
    scenario, variables, worst = rig.shuttle(1, trips=999), rig.loopback(), 0.0
    with (
        TemporaryDirectory() as folder,
        rig.probing(variables) as probe,
        rig.StandIns(scenario, variables) as robots,
        rig.Graph(scenario, Path(folder), variables, backend="topics") as graph,
    ):
        probe.watch(scenario)
        graph.start()
        for fault in ("silent", "nan", "jump", "frame") * 5:
            probe.until_moving("r1")
            began = time.monotonic()
            robots.spoil("r1", fault)
            probe.until(lambda: not any(probe.commands["r1"]))
            worst = max(worst, time.monotonic() - began)
            robots.spoil("r1", "none")
    show("Longest time from a pose fault to its stop (0.3 s)", f"{worst:.2f} s", worst <= 0.3)


def network() -> None:
    with TemporaryDirectory() as folder:
        summary, truth = lossy.run_over_a_bad_link(rig.shuttle(6, 5, 0.8), Path(folder))
    figure = f"least {truth['least']:.3f} m; {summary['ending']} after {summary['makespan']:.0f} s"
    fine = truth["least"] >= 0.15 and summary["ending"] == "arrived"
    show("6 robots, 10% loss, 50 ± 20 ms, a 3 s partition", figure, fine)


def _run(*arguments: str) -> dict[str, Any]:
    with TemporaryDirectory() as folder:
        subprocess.run(
            [*rig.RUN, *arguments, "--out", folder], stdout=subprocess.DEVNULL, check=True
        )
        return rig.summary(Path(folder))


def _echo() -> float:
    script, variables = (
        [sys.executable, Path(__file__).with_name("echo.py")],
        os.environ | rig.loopback(),
    )
    roles = [("auctioneer", "0"), *(("agent", str(k)) for k in range(4))]
    others = [
        subprocess.Popen([*script, *role], env=variables, stderr=subprocess.DEVNULL)
        for role in roles
    ]
    try:
        return float(subprocess.check_output([*script, "bridge", "0"], env=variables))
    finally:
        for process in others:
            process.terminate()
            process.wait()
