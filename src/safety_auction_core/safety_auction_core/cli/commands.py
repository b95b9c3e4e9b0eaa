"""A function for each command. Each returns the exit code."""

from __future__ import annotations

import gc
import json
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from safety_auction_core.backends.backend import simulator
from safety_auction_core.baseline.solo import SoloBaseline
from safety_auction_core.errors import SafetyAuctionError, ScenarioError
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.generate.layouts import ring, scatter
from safety_auction_core.generate.on_map import on_map
from safety_auction_core.progress import working
from safety_auction_core.runs.comparison import delay_columns, who_gained
from safety_auction_core.runs.console import Console, cells, table, verdict
from safety_auction_core.runs.log import Log
from safety_auction_core.runs.recorder import Recorder, free_folder
from safety_auction_core.runs.run import succeeded
from safety_auction_core.runs.step_time import processor_time
from safety_auction_core.scenario.consistency import require_routes
from safety_auction_core.scenario.json_schema import json_schema
from safety_auction_core.scenario.maps.reader import read_map
from safety_auction_core.scenario.margins import REAL, TESTBED, assumptions
from safety_auction_core.scenario.spec import Allocator, Scenario, Topics
from safety_auction_core.scenario.writer import dump_scenario
from safety_auction_core.shell.exits import catch_signals
from safety_auction_core.shell.files import finish, in_full, load, warn_of_absent
from safety_auction_core.simulation import Simulation
from safety_auction_core.writing import refuse_link, writing_to


def run(options: Namespace) -> int:
    began = processor_time()
    with _lasting_objects():
        scenario = load(options.scenario, options.backend != "topics")
        folder = free_folder(options.out, options.scenario)
        simulation = _simulation(scenario, options.allocator, options, SoloBaseline(scenario))
        logs: list[Log] = []
        if options.show:
            from safety_auction_core.reports.live import LiveWindow

            logs.append(LiveWindow(scenario))
        logs = [Recorder(folder, scenario), Console(scenario), *logs]
    summary = simulation.run(logs, catch_signals().is_set, processor_time() - began)
    finish(folder, not options.no_plots)
    return int(not succeeded(summary))


@contextmanager
def _lasting_objects() -> Iterator[None]:
    """Keep the garbage collector off what is made meanwhile, which would take it several steps."""
    gc.disable()
    try:
        yield
        gc.freeze()
    finally:
        gc.enable()


def compare(options: Namespace) -> int:
    began = processor_time()
    scenario = load(options.scenario, options.backend != "topics")
    if scenario.karma:  # A comparison is no reason to spend anybody's karma.
        scenario = replace(scenario, karma=replace(scenario.karma, ledger=None))
    folder, interrupted = free_folder(options.out, options.scenario), catch_signals().is_set
    allocators: tuple[Allocator, ...] = ("qp", "auction")
    for allocator in allocators:
        refuse_link(folder / allocator)
    alone = SoloBaseline(scenario)
    simulations = {
        free_folder(folder / name, ""): _simulation(scenario, name, options, alone)
        for name in allocators
    }
    set_up = processor_time() - began
    summaries = {}
    for number, (path, simulation) in enumerate(simulations.items(), start=1):
        print(f"Run {number} of {len(simulations)}: {path.name}", file=sys.stderr, flush=True)
        logs = [Recorder(path, scenario), Console(scenario, brief=True, title=path.name)]
        summaries[path.name] = simulation.run(logs, interrupted, set_up)
    print(*who_gained(summaries), sep="\n", end="\n\n")
    efforts = {name: cells(summary["effort"]) for name, summary in summaries.items()}
    print(
        table("delay, s", delay_columns(summaries)),
        table("effort", efforts),
        "",
        sep="\n\n",
        end="",
    )
    for name, summary in summaries.items():
        print(f"{name}: {verdict(summary)}\n")
    finish(folder, not options.no_plots)
    return int(not all(map(succeeded, summaries.values())))


def serve(options: Namespace) -> int:
    from safety_auction_core.cli.serve import serve

    return serve(options)


def check(options: Namespace) -> int:
    scenario = load(options.scenario, simulated=False)
    try:
        require_routes(scenario)
    except ScenarioError as error:
        print(f"warning: {error}; it can run only with --backend topics", file=sys.stderr)
    _name_assumed_margins(scenario)
    count = len(scenario.robots)
    print(f"{options.scenario}: valid, with {count} robot{'s' * (count != 1)}")
    return 0


def _name_assumed_margins(scenario: Scenario) -> None:
    """Any fleet on wheels can drive real robots. For one that is plainly meant to, this warns."""
    if not Fleet(scenario).wheeled.all():
        return
    meant = scenario.service or any(
        robot.start is None or robot.controller.type == "topic" or robot.topics != Topics()
        for robot in scenario.robots
    )
    for sentence in assumptions(scenario, REAL).values():
        if meant:
            print(f"warning: on real robots, {sentence}", file=sys.stderr)
        else:
            print(f"note: on real robots, {sentence}")


def schema(options: Namespace) -> int:
    with writing_to("standard output"):
        print(json.dumps(json_schema(), indent=2), flush=True)
    return 0


def export(options: Namespace) -> int:
    from safety_auction_core.export.rehearsal import rehearse
    from safety_auction_core.export.upload import write_upload

    scenario, folder = load(options.scenario), Path(options.out)
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise SafetyAuctionError(f"{folder}: is not an empty folder; choose another --out")
    with working("Rehearsing"):
        duration = rehearse(scenario)
    files = write_upload(scenario, folder)
    for sentence in assumptions(scenario, TESTBED).values():
        print(f"note: on the testbed, {sentence}")
    print(f"Upload the {len(files)} files in {folder}, and mark main.py as the main file.")
    print(f"For the form: {len(scenario.robots)} robots, estimated duration {duration} s.")
    return 0


def report(options: Namespace) -> int:
    from safety_auction_core.reports.folder import open_runs
    from safety_auction_core.reports.observed import observe
    from safety_auction_core.reports.page import write_report

    folder = Path(options.folder)
    with working("Writing the report"):
        runs = open_runs(folder)
        observed = observe(runs[0])
        written = [write_report(folder, observed, runs)]
    for opened in runs:
        for warning in opened.warnings():
            print(f"warning: {opened.path}: {warning}", file=sys.stderr)
    if observed:
        print(observed.table(), flush=True)
        for warning in observed.warnings():
            print(f"warning: {warning}", file=sys.stderr)
    if options.gif:
        from safety_auction_core.reports.animation import write_gif

        with working("Writing the GIF"):
            written.append(write_gif(folder))
    if options.bag:
        from safety_auction_core.reports.bag import write_bags

        with working("Writing the bag"):
            written += write_bags(folder)
    print(*written, sep="\n")
    return 0


def generate(options: Namespace) -> int:
    count, seed, mixed = options.robots, options.seed, options.mixed
    if options.scen and not options.map:
        raise SafetyAuctionError("--scen needs --map, the map that its trips are on")
    if options.map and options.layout == "ring":
        raise SafetyAuctionError("--map goes with the layout random, not ring")
    if options.lifelong is not None and not options.map:
        raise SafetyAuctionError("--lifelong needs the layout random and --map")
    with working("Placing the robots"):
        if options.map:
            grid, trips = read_map(in_full(options.map)), options.scen and Path(options.scen)
            scenario = on_map(
                count, grid, seed, mixed=mixed, trips=trips, lifelong=options.lifelong
            )
        else:
            scenario = (ring if options.layout == "ring" else scatter)(count, seed, mixed=mixed)
    folder = _output_folder()
    if options.map and not folder and not _is_named_elsewhere(Path(options.map)):
        print("note: save this in the current folder, where its `map` starts", file=sys.stderr)
        folder = Path()
    with writing_to("standard output"):
        print(dump_scenario(scenario, folder), end="", flush=True)
    return 0


def _is_named_elsewhere(path: Path) -> bool:
    """Tell whether the user gave a full path outside the current folder.

    A script that does so may save the output anywhere, where only that very path still holds.
    """
    return path.is_absolute() and not path.is_relative_to(Path.cwd())


def _output_folder() -> Path | None:
    """Return the folder of the file that standard output goes to, if the system tells."""
    try:
        file = Path(f"/proc/self/fd/{sys.stdout.fileno()}").readlink()
    except OSError:
        return None
    return file.parent if file.is_absolute() and file.is_file() else None


def _simulation(
    scenario: Scenario, allocator: Allocator, options: Namespace, alone: SoloBaseline
) -> Simulation:
    backend = simulator(options.backend, scenario)
    warn_of_absent(scenario)
    with working("Finding paths"):
        return Simulation(scenario, allocator, options.bidding, backend, alone)
