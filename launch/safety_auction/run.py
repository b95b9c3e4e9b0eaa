"""The command behind ./run."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path
from tempfile import TemporaryDirectory

from safety_auction.isolation import environment
from safety_auction.plan import LivePage, Options, fleet_plan
from safety_auction.policy import policy
from safety_auction.sharing import share_processes
from safety_auction.supervisor import supervise
from safety_auction_core import __version__
from safety_auction_core.runs.recorder import free_folder
from safety_auction_core.shell.exits import catch_signals, exit_code
from safety_auction_core.shell.files import load
from safety_auction_core.shell.options import SCENARIO_HELP, add_run_options, add_web_options
from safety_auction_core.writing import write_text, writing_to


def main() -> int:
    parser = ArgumentParser(prog="./run", description="Run a fleet on ROS 2.")
    parser.add_argument(
        "scenario", nargs="?", default="four_agent", metavar="SCENARIO", help=SCENARIO_HELP
    )
    parser.add_argument("--version", action="version", version=f"safety-auction {__version__}")
    add_run_options(parser)
    parser.add_argument("--real-time", action="store_true", help="keep to the clock, not lockstep")
    parser.add_argument("--use-sim-time", action="store_true", help="keep to /clock")
    parser.add_argument("--web", action="store_true", help="serve the live page, in real time")
    add_web_options(parser)
    parser.add_argument("--domain", type=int, help="the ROS domain (in simulation: a free one)")
    parser.add_argument("--policy", metavar="FILE", help="write the SROS2 policy, and run nothing")
    arguments = parser.parse_args()
    if not arguments.web and (arguments.host or arguments.port is not None):
        parser.error("--host and --port go with --web")
    return exit_code(lambda: _run(arguments))


def _write_policy(path: Path, text: str) -> None:
    if path.parent in (Path("/dev"), Path("/dev/fd")):  # Such as /dev/stdout: no file to replace.
        with writing_to(path):
            path.write_text(text, "utf-8")
    else:
        write_text(path, text)


def _run(given: Namespace) -> int:
    physical = given.backend == "topics"
    scenario = load(given.scenario, not physical)
    out = str(free_folder(given.out, given.scenario, scenario.service))
    choices = given.allocator, given.bidding, given.backend
    web = LivePage(Path(given.scenario).stem, given.host, given.port) if given.web else None
    flags = given.real_time, not given.no_plots, given.use_sim_time
    options = Options(out, *choices, *flags, web=web)
    with TemporaryDirectory(prefix="safety-auction-") as private:
        plan = fleet_plan(scenario, options, Path(private))
        if given.policy:
            _write_policy(Path(given.policy), policy(scenario, plan))
            return 0
        variables = environment(given.backend, len(scenario.robots), given.domain)
        where = "" if physical else f" on loopback, with ROS_DOMAIN_ID={variables['ROS_DOMAIN_ID']}"
        processes = share_processes(plan)
        shared = f" in {len(processes)} processes" if len(processes) < len(plan) else ""
        print(f"Starting {len(plan)} nodes{shared}{where}", flush=True)
        if options.paced:
            print(f"To change a valuation while it runs, edit its file in {private}", flush=True)
        return supervise(processes, variables, catch_signals(), heal=options.paced)
