"""The command line. It imports nothing heavy until a command runs."""

from __future__ import annotations

import os
from argparse import ArgumentParser
from collections.abc import Sequence

from safety_auction_core import __version__
from safety_auction_core.shell.exits import exit_code
from safety_auction_core.shell.options import SCENARIO_HELP, add_run_options, add_web_options


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # The matrices are too small to share out.

    def command() -> int:
        from safety_auction_core.cli import commands

        return int(getattr(commands, options.command)(options))

    return exit_code(command)


def _parser() -> ArgumentParser:
    parser = ArgumentParser(
        prog="safety-auction",
        description="Keep a fleet of robots from colliding, and let them bid for right of way.",
        epilog="Exit codes: 0, safe and all arrived; 1, ended otherwise; 2, bad input or set-up.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def add(name: str, text: str, scenario: bool = True) -> ArgumentParser:
        command = commands.add_parser(name, help=text, description=text)
        if scenario:
            command.add_argument("scenario", metavar="SCENARIO", help=SCENARIO_HELP)
        return command

    serve = add("serve", "run a fleet in real time, and watch and command it in a browser", False)
    serve.add_argument("scenario", metavar="SCENARIO", help=f"{SCENARIO_HELP}; or a bare map")
    add_web_options(serve)
    add_run_options(serve)
    run = add("run", "simulate a fleet in one process")
    add_run_options(run)
    run.add_argument("--show", action="store_true", help="watch the run in a window")
    add_run_options(add("compare", "run the QP baseline beside the auction"), without="allocator")
    add("check", "validate a scenario, and warn of likely mistakes")
    add("schema", "print the JSON Schema of a scenario file, for editors", scenario=False)
    export = add("export", "write an upload for the Robotarium testbed")
    export.add_argument("--out", metavar="DIR", required=True, help="a new or empty folder")
    report = add("report", "write report.html, a page that replays a run", scenario=False)
    report.add_argument("folder", metavar="RUN_DIR", help="a run folder, or a compare folder")
    report.add_argument("--bag", action="store_true", help="also write a rosbag2 folder, bag/")
    report.add_argument("--gif", action="store_true", help="also write run.gif")
    generate = add("generate", "print a scenario of any size", scenario=False)
    generate.add_argument("layout", choices=("ring", "random"))
    generate.add_argument("robots", type=int, help="how many")
    generate.add_argument("--seed", type=int, default=0)
    generate.add_argument("--mixed", action="store_true", help="draw the valuations at random")
    generate.add_argument("--map", metavar="FILE", help="random trips on a Nav2 or MovingAI map")
    generate.add_argument("--scen", metavar="FILE", help="take them from a MovingAI scenario")
    generate.add_argument(
        "--lifelong",
        metavar="SECONDS",
        type=float,
        help="with --map: random waypoints that keep every robot busy for so long",
    )
    return parser
