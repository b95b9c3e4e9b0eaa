"""Run a scenario's fleet against robots in MuJoCo, on loopback and on a domain of its own."""

from __future__ import annotations

import ctypes
import json
import os
import signal
import subprocess
import sys
from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import rclpy
from bodies import Body
from floor import Floor
from link import Quality
from node import FloorNode
from rclpy.signals import SignalHandlerOptions

from safety_auction.isolation import environment
from safety_auction.supervisor import executable
from safety_auction_core.errors import SafetyAuctionError
from safety_auction_core.runs.recorder import free_folder
from safety_auction_core.scenario.consistency import require_routes
from safety_auction_core.scenario.namespaces import namespaces
from safety_auction_core.scenario.reader import load_scenario
from safety_auction_core.scenario.spec import Scenario, Topics
from safety_auction_core.scenario.writer import dump_scenario
from safety_auction_core.shell.exits import catch_signals, exit_code
from safety_auction_core.shell.options import SCENARIO_HELP, add_run_options
from safety_auction_core.writing import write_text

RING = Path(__file__).with_name("ring_8.yaml")
_ACCELERATION = 2.5  # m/s², of a robot that states none.
_ENDLESS = 999  # Trips, so that there is traffic until the last cut.
_SETTLING = 1.5  # s that the world runs on after the fleet: a breach may come while braking.
_STALL = 0.2  # s. The fleet stops for a pose this old.
_PR_SET_PDEATHSIG = 1
_OPTIONS = {  # The default, the most, and the help.
    "delay": (0.02, 10, "the least time from sending a command to its arrival, s"),
    "jitter": (0.07, 10, "a random further delay of up to this, s"),
    "loss": (0.1, 1, "the chance that a command or a pose is lost"),
    "cuts": (0, 10_000, "go to and fro, and end after this many cuts of the link"),
    "seed": (0, 2**32, "of the noise, the links and the cuts"),
}


def main() -> int:
    parser = ArgumentParser(prog="examples/physics/rehearse", description=__doc__)
    parser.add_argument(
        "scenario", nargs="?", default=str(RING), metavar="SCENARIO", help=SCENARIO_HELP
    )
    add_run_options(parser, without="backend")
    for name, (default, _, text) in _OPTIONS.items():
        text += f" (default: {default})"
        parser.add_argument(f"--{name}", type=type(default), default=default, help=text)
    given = parser.parse_args()
    for name, (_, most, _) in _OPTIONS.items():
        if not 0 <= getattr(given, name) <= most:
            parser.error(f"--{name} must be 0 to {most}, but is {getattr(given, name)}")
    return exit_code(lambda: rehearse(given))


def rehearse(given: Namespace) -> int:
    scenario = staged(load_scenario(given.scenario), endless=given.cuts > 0)
    quality = Quality(given.delay, given.jitter, given.loss)
    floor = Floor(bodies_of(scenario), quality, given.cuts, given.seed)
    out = free_folder(given.out, given.scenario)
    os.environ.update(environment("kinematic", len(scenario.robots)))  # The fleet inherits it.
    print(f"Rehearsing on loopback, with ROS_DOMAIN_ID={os.environ['ROS_DOMAIN_ID']}", flush=True)
    with TemporaryDirectory(prefix="safety-auction-") as private:  # It holds the valuations.
        (source := Path(private, "fleet.yaml")).write_text(dump_scenario(scenario), "utf-8")
        os.environ["ROS_HOME"] = private  # An emergency stop must not outlast a rehearsal.
        arguments = [str(source), "--backend", "topics", "--out", str(out)]
        arguments += ["--allocator", given.allocator, "--bidding", given.bidding]
        code, behind = play(floor, scenario, arguments + ["--no-plots"] * given.no_plots)
    if code == 2:
        return code
    truth = floor.truth() | {"behind": behind, "kept_up": behind < _STALL}
    out.mkdir(parents=True, exist_ok=True)
    write_text(out / "truth.json", json.dumps(truth, indent=2))
    print(f"{account(truth)}\nThe true final poses and the cuts are in {out / 'truth.json'}")
    complete = floor.cuts.over(floor.world.t) if given.cuts else code == 0
    return int(not complete or floor.world.least_gap < 0 or bool(truth["contacts"]))


def staged(scenario: Scenario, endless: bool) -> Scenario:
    """Return the scenario on the default topics, and without the real fleet's karma ledger."""
    require_routes(scenario)
    robots = tuple(
        replace(robot, topics=Topics(), trips=_ENDLESS if endless and robot.goal else robot.trips)
        for robot in scenario.robots
    )
    karma = scenario.karma and replace(scenario.karma, ledger=None)
    return replace(scenario, robots=robots, karma=karma)


def bodies_of(scenario: Scenario) -> list[Body]:
    bodies = []
    for robot, radius in zip(scenario.robots, scenario.radii, strict=True):
        if robot.model not in ("differential_drive", "constant_speed_unicycle"):
            raise SafetyAuctionError(f"robot {robot.name!r}: a rehearsal takes only wheeled models")
        limits, start = robot.limits, tuple(robot.start or ())
        acceleration = limits.acceleration or _ACCELERATION
        body = Body(robot.name, start, radius, limits.wheel_base, limits.speed, acceleration)
        bodies.append(replace(body, footprint=robot.footprint) if robot.is_polygon else body)
    return bodies


def play(floor: Floor, scenario: Scenario, arguments: list[str]) -> tuple[int, float]:
    """Keep the floor going beside ./run. Return its exit code, and the world's longest stall."""
    caught, prctl = catch_signals(), ctypes.CDLL(None).prctl
    fleet = subprocess.Popen(
        [*executable("safety_auction", "run"), *arguments],
        preexec_fn=lambda: prctl(_PR_SET_PDEATHSIG, signal.SIGTERM),  # It ends if we die.
    )
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    try:
        spaces = namespaces(scenario.names)
        node = FloorNode(rclpy.create_node("floor"), floor, spaces, scenario.frame)
        while fleet.poll() is None and not caught.is_set() and not floor.cuts.over(floor.world.t):
            node.tick()
        fleet.terminate()
        while fleet.poll() is None:
            node.tick()
        floor.advance(floor.world.t + _SETTLING)
        return fleet.returncode, node.behind
    finally:
        fleet.terminate()
        fleet.wait()
        rclpy.try_shutdown()


def account(truth: dict[str, Any]) -> str:
    touched = ", ".join(" and ".join(pair) for pair in truth["contacts"])
    lines = ["What really happened:", f"Bodies that touched: {touched or 'none'}"]
    if truth["least_gap"] is not None:
        lines.append(
            "Least distance: {least_distance:.3f} m between centres, "
            "{least_gap:.3f} m between hulls".format_map(truth)
        )
    lines += [
        "Commands: {sent} sent, {lost} lost, {late} of those as too late".format_map(
            truth["commands"]
        ),
        f"Cuts of the link: {len(truth['cuts'])}",
        f"Real time: {'kept' if truth['kept_up'] else 'not kept'}, "
        f"at most {truth['behind']:.2f} s behind",
    ]
    return "\n  ".join(lines)


if __name__ == "__main__":
    sys.exit(main())
