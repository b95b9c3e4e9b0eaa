"""Rehearse a fleet of real Nav2 stacks on a kinematic floor, on loopback and its own domain."""

from __future__ import annotations

import json
import os
import shutil
import sys
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from dataclasses import asdict
from itertools import count
from pathlib import Path
from subprocess import Popen
from threading import Event
from typing import Any

import processes
import rclpy
from ament_index_python import PackageNotFoundError, get_package_share_path
from director import Director, Outcome
from drivers import SCAN_PERIOD, Drivers
from fleet import shortcomings, write_scenario
from hall import CHASSIS, Hall, save_map
from rclpy.signals import SignalHandlerOptions
from stage import Procedure, Stage, wait_for
from trials import TRIALS, Trial

from safety_auction.isolation import environment
from safety_auction.supervisor import executable
from safety_auction_core.errors import SafetyAuctionError
from safety_auction_core.runs.recorder import free_folder
from safety_auction_core.scenario.reader import load_scenario
from safety_auction_core.scenario.spec import Safety
from safety_auction_core.shell.exits import catch_signals, exit_code
from safety_auction_core.writing import write_text
from safety_auction_nav2 import parameters
from safety_auction_ros.loop import Timer, serve

_PERIOD = 0.05  # s between two poses.


def main() -> int:
    listing = "; ".join(f"{name}: {trial.title.lower()}" for name, trial in TRIALS.items())
    parser = ArgumentParser(prog="examples/nav2/rehearse", description=__doc__)
    parser.add_argument(
        "trial", nargs="?", default="corridor", choices=TRIALS, metavar="TRIAL", help=listing
    )
    parser.add_argument("--alone", action="store_true", help="run Nav2 with no fleet, to compare")
    parser.add_argument("--robots", type=int, default=2, choices=(2, 3))
    parser.add_argument("--runs", type=int, default=1, choices=range(1, 101), metavar="N")
    parser.add_argument("--base", default="turtlebot3", choices=CHASSIS)
    parser.add_argument(
        "--params", type=Path, help="Nav2's parameters (default: turtlebot3_navigation2's Burger)"
    )
    parser.add_argument("--seed", type=int, default=0, help="of the sensors' errors")
    parser.add_argument("--out", default="", help="the folder for the logs (default: one in runs/)")
    given = parser.parse_args()
    return exit_code(lambda: _rehearse(given))


def _rehearse(given: Namespace) -> int:
    trial = TRIALS[given.trial].with_robots(given.robots)
    params = _find_parameters(given.params)
    out = free_folder(given.out, f"nav2_{given.trial}").resolve()
    out.mkdir(parents=True, exist_ok=True)
    map_file = save_map(trial.walls, out)
    scenario = write_scenario(trial, given.base, map_file)
    os.environ.update(environment("kinematic", given.robots))  # All processes inherit it.
    os.environ["ROS_HOME"] = str(out / "ros")  # An emergency stop must not outlast a rehearsal.
    print(
        f"{trial.title}, on loopback with ROS_DOMAIN_ID={os.environ['ROS_DOMAIN_ID']}", flush=True
    )

    stack = processes.alone if given.alone else processes.with_fleet
    commands = {part.name: stack(part, given.base, params, map_file) for part in trial.parts}
    if not given.alone:
        commands["fleet"] = [*executable("safety_auction", "run"), str(scenario), "--no-plots"]
        commands["fleet"] += ["--backend", "topics", "--out", str(out / "fleet")]
    safety = load_scenario(scenario).safety
    records: list[dict[str, Any]] = []

    def report(outcome: Outcome) -> None:
        faults = shortcomings(trial, outcome, safety.distance)
        records.append(asdict(outcome) | {"shortcomings": faults})
        write_text(out / "outcomes.json", json.dumps(records, indent=2))
        print(_account(outcome, faults, safety), flush=True)

    print(f"Starting Nav2. The logs are in {out}", flush=True)
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    try:
        with processes.running(commands, out) as children:
            _play(trial, given, children, report)
    finally:
        rclpy.try_shutdown()
    return int(any(record["shortcomings"] for record in records))


def _find_parameters(given: Path | None) -> Path:
    try:
        get_package_share_path("nav2_bringup")
        params = given or get_package_share_path("turtlebot3_navigation2") / "param/burger.yaml"
    except PackageNotFoundError:
        params = None
    if not (params and shutil.which("ros2")):
        raise SafetyAuctionError(
            "source a ROS 2 that has nav2_bringup, and either install turtlebot3_navigation2 or "
            "name Nav2's parameters with --params"
        )
    parameters.read(params)
    return params.resolve()


def _play(
    trial: Trial,
    given: Namespace,
    children: dict[str, Popen[bytes]],
    report: Callable[[Outcome], None],
) -> None:
    """Keep the hall going in real time, until the runs are over."""
    caught = catch_signals()
    node = rclpy.create_node("hall", start_parameter_services=False)
    hall = Hall(trial, CHASSIS[given.base], given.seed)
    stamped = parameters.BASES[given.base].stamped
    drivers = [Drivers(node, hall, name, stamped) for name in hall.robots]
    director = Director(node, hall, trial)
    stage = Stage(node, hall, trial, fleet=not given.alone)
    over = Event()

    def runs() -> Procedure:
        yield from stage.start()
        yield from wait_for(lambda: [] if director.connected else ["Nav2's actions"])
        for run in range(given.runs):
            if run:
                yield from stage.reset()
            print(f"Run {run + 1} of {given.runs}", flush=True)
            yield from director.play(time.monotonic)
            report(director.outcome)
        over.set()

    script = runs()
    ticks = count()
    moved = time.monotonic()

    def move() -> None:
        nonlocal moved
        before, moved = moved, time.monotonic()
        hall.move(moved - before)
        stamp = node.get_clock().now().to_msg()
        scanning = next(ticks) % round(SCAN_PERIOD / _PERIOD) == 0
        for driver in drivers:
            driver.publish_odometry(stamp)
            if scanning:
                driver.publish_scan(stamp)
        for name, child in children.items():
            if child.poll() is not None:
                raise SafetyAuctionError(f"{name} has ended: see {name}.log")
        next(script, None)

    serve(node, [Timer(_PERIOD, move, moved)], done=lambda: over.is_set() or caught.is_set())
    if caught.is_set():
        raise KeyboardInterrupt


def _account(outcome: Outcome, faults: list[str], safety: Safety) -> str:
    lines = [
        f"{name}: {ending} after {outcome.times[name]:.1f} s"
        for name, ending in sorted(outcome.endings.items())
    ]
    lines += [
        f"Least distance: {outcome.least_apart:.2f} m, with {safety.distance:g} m required",
        f"Largest error of AMCL: {outcome.pose_error:.2f} m and {outcome.heading_error:.2f} rad, "
        f"with {safety.pose_error} m and {safety.heading_error} rad declared",
        f"Wrong: {'; '.join(faults)}" if faults else "Nothing went wrong",
    ]
    return "\n".join(f"  {line}" for line in lines)


if __name__ == "__main__":
    sys.exit(main())
