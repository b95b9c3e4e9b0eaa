"""What a large fleet costs the station: the bridge and the auctioneer, beside a bare relay."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from common import show
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import TwistStamped
from rclpy.serialization import serialize_message

from safety_auction import supervisor
from safety_auction_core.generate.layouts import scatter
from safety_auction_core.scenario.spec import Robot, Scenario, Topics
from safety_auction_core.scenario.writer import dump_scenario
from safety_auction_msgs import msg
from safety_auction_ros import qos, topics

sys.path.append(str(Path(__file__).parents[1] / "launch/test"))
rig = import_module("rig")

STEP = 0.1  # s
POSE_PERIOD = 0.05  # s
WARM_UP = 5.0  # s from the first motion, in which discovery ends.
WINDOW = 15.0  # s over which processor time is counted.
KEEPING_UP = 0.95  # Of the commands. A station that skips more steps looks cheaper than it is.
SERVERS = {"executor": "rclpy's executor", "loop": "our wait loop"}
STATION = ("/bridge", "/auctioneer")
FLEETS = (50, 100, 150, 200)


@dataclass(frozen=True)
class Load:
    cores: list[float]  # The part of a core that each process used, with all its threads.
    commands: float  # The part of the steps in which the last robot was sent a command.


class Trial:
    """Stand-in robots and their agents, which are served by the station and then by relays."""

    def __init__(self, scenario: Scenario, probe: Any, graph: Any) -> None:
        self._scenario = scenario
        self._probe = probe
        self._graph = graph
        self._commands: list[Any] = []
        self._tallies: list[tuple[int, int]] = []  # Steps on time, and all steps.
        last = f"/{scenario.names[-1]}/cmd_vel"
        probe.node.create_subscription(TwistStamped, last, self._commands.append, 10)
        probe.node.create_subscription(
            DiagnosticArray, topics.DIAGNOSTICS, self._on_report, qos.LATEST
        )

    def station(self) -> tuple[Load, float]:
        """Return the load of the bridge and the auctioneer, and the part of the steps on time."""
        self._graph.start(*STATION)
        self._probe.until(lambda: any(each.twist.linear.x for each in self._commands))
        self._wait(WARM_UP)
        self._tallies.clear()
        load = self._measure([self._graph.running[node] for node in STATION])
        on_time, steps = np.subtract(self._tallies[-1], self._tallies[0])
        return load, on_time / steps

    def retire_station(self) -> None:
        """Record an observation and a plan for the relays, and end the station."""
        for role, kind, topic in (
            ("bridge", msg.Observation, topics.OBSERVATION),
            ("auctioneer", msg.Plan, topics.PLAN),
        ):
            heard: list[Any] = []
            subscription = self._probe.node.create_subscription(
                kind, topic, heard.append, qos.LATEST
            )
            self._probe.until(heard.__len__)
            self._probe.node.destroy_subscription(subscription)
            (self._graph.private / role).write_bytes(serialize_message(heard[0]))
        supervisor.stop([self._graph.running.pop(node) for node in STATION])

    def relay(self, server: str) -> Load:
        self._wait(1.0)  # For the last commands of whoever came before.
        self._commands.clear()
        private = self._graph.private
        relays = [
            _start(self._graph, "relay.py", role, server, private / "scenario.yaml", private / role)
            for role in ("bridge", "auctioneer")
        ]
        try:
            self._probe.until(lambda: self._commands)
            self._wait(WARM_UP)
            return self._measure(relays)
        finally:
            supervisor.stop(relays)

    def _measure(self, processes: Sequence[Any]) -> Load:
        self._commands.clear()
        began = time.monotonic()
        before = np.array([_processor_time(process.pid) for process in processes])
        self._wait(WINDOW)
        after = np.array([_processor_time(process.pid) for process in processes])
        elapsed = time.monotonic() - began
        cores = (after - before) / elapsed
        return Load(cores=cores.tolist(), commands=len(self._commands) * STEP / elapsed)

    def _wait(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        self._probe.until(lambda: time.monotonic() > end)

    def _on_report(self, report: Any) -> None:
        (tally,) = (status.message for status in report.status if status.hardware_id == "/fleet")
        on_time, _, steps, *_ = tally.split()
        self._tallies.append((int(on_time), int(steps)))


def relay() -> None:
    for source in ("Odometry", "TF"):
        with _trial(100, source) as trial:
            ours, on_time = trial.station()
            show(f"100 robots at 10 Hz, with poses as {source}", _describe(ours, on_time))
            trial.retire_station()
            for server, name in SERVERS.items():
                bare = trial.relay(server)
                ratio = sum(ours.cores) / sum(bare.cores)
                figure = f"{ratio:.2f} (the relay: {sum(bare.cores):.0%} of a core, "
                figure += f"{bare.commands:.0%} of the commands)"
                met = ratio <= 2 and ours.commands >= KEEPING_UP
                show(f"  station / a bare relay on {name} (at most 2)", figure, met)


def capacity() -> None:
    for count in FLEETS:
        with _trial(count, "Odometry") as trial:
            show(f"{count} robots at 10 Hz", _describe(*trial.station()))


@contextmanager
def _trial(count: int, source: str) -> Iterator[Trial]:
    """TurtleBots shuttle between random places for as long as it lasts."""
    own = Topics(pose_type=source, command_type="TwistStamped")
    template = Robot("", trips=999, topics=own)
    fleet = scatter(count, distance=0.3, spacing=1.0, mixed=True, template=template)
    scenario = replace(fleet, step=STEP, time_limit=None)
    bases = {name: {"topic": f"/{name}/tf"} for name in scenario.names if source == "TF"}
    variables = rig.loopback()
    with (
        TemporaryDirectory() as folder,
        rig.probing(variables) as probe,
        rig.StandIns(scenario, variables, bases=bases, pose_period=POSE_PERIOD),
        rig.Graph(scenario, Path(folder), variables, backend="topics") as graph,
    ):
        source_file = Path(folder, "fleet.yaml")
        source_file.write_text(dump_scenario(scenario))
        graph.running["agents"] = _start(graph, "all_agents.py", source_file)
        yield Trial(scenario, probe, graph)


def _start(graph: Any, script: str, *arguments: str | Path) -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [sys.executable, Path(__file__).with_name(script), *arguments],
        env=os.environ | graph.variables,
        start_new_session=True,  # As the nodes are, which matters to the scheduler.
    )


def _describe(load: Load, on_time: float) -> str:
    bridge, auctioneer = load.cores
    return (
        f"bridge {bridge:.0%} and auctioneer {auctioneer:.0%} of a core; "
        f"{load.commands:.0%} of the commands, {on_time:.0%} of the steps on time"
    )


def _processor_time(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")
