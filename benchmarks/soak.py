"""A service in the warehouse: random goals, robots that come and go, and nodes that are killed."""

import os
import random
import re
import sys
import time
from collections import Counter
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from common import show
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from scipy.spatial import cKDTree
from std_srvs.srv import Trigger

from safety_auction_core.generate.on_map import on_map
from safety_auction_core.scenario.reader import load_scenario
from safety_auction_core.scenario.spec import Map, Scenario
from safety_auction_msgs import msg
from safety_auction_ros import qos, topics

sys.path.append(str(Path(__file__).parents[1] / "launch/test"))
rig = import_module("rig")

ROBOTS = 12
ANSWER_SECONDS = 10.0
ENDINGS = ("goal_reached", "goal_failed", "goal_replaced", "goal_cancelled")
SPARED = ("/bridge", "/auctioneer", "/r1/agent")  # While their memory is followed:
FOLLOWED = (0.4, 0.9)  # between these parts of the time.
DOWN = ("stopped: no command", "stopped: no auctioneer", "stopped: waiting for poses")


class Soak:
    def __init__(self, scenario: Scenario, probe: Any, graph: Any, robots: Any) -> None:
        self.scenario, self.probe, self.graph, self.robots = scenario, probe, graph, robots
        self.chance, self.absent = random.Random(0), set[str]()
        self.events: list[Any] = []
        self.open: Counter[str] = Counter()  # Goals accepted, less those that have ended.
        self.killed: list[str] = []
        self.unanswered = 0  # Requests to join or leave.
        self.tallies: list[list[tuple[float, int]]] = [[]]  # For each spell with all nodes up.
        self.disk: list[float] = []
        places = (on_map(40, scenario.map, seed).robots for seed in range(5))
        self.places = [robot.goal for fleet in places for robot in fleet]
        node = probe.node
        self.goals = {
            name: node.create_publisher(PoseStamped, topics.under(name, topics.GOAL), qos.GOALS)
            for name in scenario.names
        }
        node.create_subscription(msg.Event, topics.EVENTS, self._on_event, qos.RECORD)
        node.create_subscription(DiagnosticArray, topics.DIAGNOSTICS, self._on_report, qos.LATEST)
        probe.watch()

    def wait(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        self.probe.until(lambda: time.monotonic() > end)

    def start(self, *nodes: str) -> None:
        """A step cannot be on time while a node is down, so those are not counted."""
        self.graph.start(*nodes)
        self.probe.states = {}
        try:
            self.probe.until(
                lambda: (now := self.probe.states) and set(DOWN).isdisjoint(now.values())
            )
        except AssertionError:
            raise SystemExit(f"{nodes or 'The graph'} never came up: {self.probe.states}") from None
        self.tallies.append([])

    def kill(self, node: str) -> None:
        self.tallies.append([])
        self.graph.kill(node)
        self.killed.append(node)
        self.wait(self.chance.uniform(0.5, 3))
        self.start(node)
        del self.tallies[-2]

    def granted(self, service: str) -> bool:
        """A killed bridge's services are listed for a while, so a request can be lost."""
        client = self.probe.node.create_client(Trigger, service)
        self.probe.until(client.service_is_ready)
        answer, end = client.call_async(Trigger.Request()), time.monotonic() + ANSWER_SECONDS
        self.probe.until(lambda: answer.done() or time.monotonic() > end)
        self.probe.node.destroy_client(client)
        self.unanswered += not answer.done()
        return answer.done() and answer.result().success

    def stir(self) -> None:
        """One second of requests."""
        chance, name = self.chance, self.chance.choice(self.scenario.names)
        if name in self.absent and self.granted(f"/{name}/join"):
            self.absent.remove(name)
            self.robots.spoil(name, "none")
        for name, publisher in self.goals.items():
            if name in self.absent or chance.random() > (0.003 if self.open[name] else 0.3):
                continue
            if len(self.absent) < 2 and chance.random() < 0.15:
                self.wait(1.5)  # It may only just have arrived.
                if self.granted(f"/{name}/leave"):
                    self.absent.add(name)
                    self.robots.spoil(name, "away")
                    continue
            anywhere = chance.uniform(-1, 21), chance.uniform(-1, 13)
            place = anywhere if chance.random() < 0.2 else chance.choice(self.places)
            publisher.publish(rig.goal(*place, chance.choice([None, chance.uniform(-3, 3)])))
        self.wait(1.0)
        self.disk.append(_size(self.graph.out))

    def memory(self) -> list[float]:
        pages = (Path(f"/proc/{self.graph.running[n].pid}/statm").read_text() for n in SPARED)
        return [int(text.split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6 for text in pages]

    def _on_event(self, event: Any) -> None:
        self.events.append(event)
        if change := (event.kind == "goal_accepted") - (event.kind in ENDINGS):
            self.open[event.robots[0]] += change

    def _on_report(self, report: Any) -> None:
        (tally,) = (status.message for status in report.status if status.hardware_id == "/fleet")
        stamp = report.header.stamp
        self.tallies[-1].append((stamp.sec + 1e-9 * stamp.nanosec, int(tally.split()[0])))


def soak(minutes: float) -> None:
    hall, variables = load_scenario("warehouse"), rig.loopback()
    cart, spots = replace(hall.robots[0], via=(), goal=None), on_map(ROBOTS, hall.map).robots
    carts = tuple(replace(cart, name=f"r{k}", start=s.start) for k, s in enumerate(spots, start=1))
    scenario = replace(hall, robots=carts, time_limit=None, log_limit=minutes / 3)
    bases = {name: {"timeout": 0.45} for name in scenario.names}
    with (
        TemporaryDirectory() as folder,
        rig.probing(variables) as probe,
        rig.StandIns(scenario, variables, bases=bases) as robots,
        rig.Graph(scenario, Path(folder), variables, backend="topics") as graph,
    ):
        run = Soak(scenario, probe, graph, robots)
        run.start()
        sizes = _drive(run, 60 * minutes)
        deadline = time.monotonic() + 180  # No new goals: those that are open must end.
        while any(run.open.values()) and time.monotonic() < deadline:
            run.wait(1.0)
    _judge(run, robots.truth, sizes)


def _drive(run: Soak, seconds: float) -> list[list[float]]:
    """Kill each node in turn, then only some agents, and last the spared ones again."""
    began, nodes, sizes = time.monotonic(), list(run.graph.plan), []
    others = [node for node in nodes if node not in SPARED]
    victims, pause, killed = nodes[::-1], max(8.0, seconds / 60), began
    while (part := (time.monotonic() - began) / seconds) < 1:
        run.stir()
        if time.monotonic() < killed + pause:  # By then the last one has settled.
            continue
        if len(sizes) < 2 and part > FOLLOWED[len(sizes)]:
            sizes.append(run.memory())
            victims = [n for n in victims if n in others] if len(sizes) == 1 else [*SPARED[::-1]]
        run.kill(victims.pop() if victims else run.chance.choice(others))
        killed = time.monotonic()
    return [*sizes, run.memory(), run.memory()][:2]


def _judge(run: Soak, truth: dict[str, Any], sizes: list[list[float]]) -> None:
    scenario, kinds = run.scenario, Counter(event.kind for event in run.events)
    figure = f"{len(run.killed)} kills of {len(set(run.killed))} of {len(run.graph.plan)} nodes, "
    figure += f"{kinds['joined']} joins, {kinds['left']} leaves"
    show("Soak", figure, set(run.killed) == set(run.graph.plan) and kinds["joined"] > 0)
    show("  requests to join or leave with no answer (0)", str(run.unanswered), not run.unanswered)
    apart, clear = truth["least"], _clearance(scenario.map, np.array(truth["places"]))
    safe = apart >= scenario.safety.distance and clear >= scenario.safety.distance / 2
    show("  least true distance: robots (0.44), map (0.22)", f"{apart:.3f}, {clear:.3f} m", safe)
    figure = ", ".join(f"{kinds[k]} {k[5:]}" for k in ("goal_refused", "goal_accepted", *ENDINGS))
    ended = not any(run.open.values()) and kinds["goal_reached"] > 0
    show("  goals (each accepted one ends in an event)", figure, ended)
    whys = (e.message.split("failed: ")[1] for e in run.events if e.kind == "goal_failed")
    for why, count in Counter(re.sub(r"r\d+(, r\d+)*|\[.*\]", "…", why) for why in whys).items():
        show(f"    {why}", str(count))
    for node, early, late in zip(SPARED, sizes[0], sizes[-1], strict=True):
        what = f"  memory of {node} at {FOLLOWED[0]:.0%} and {FOLLOWED[1]:.0%} (+5%)"
        show(what, f"{early:.0f}, {late:.0f} MB", late < 1.05 * early)
    limit = scenario.log_limit
    show(f"  most on disk ({limit:.2f} MB)", f"{max(run.disk):.2f} MB", max(run.disk) <= limit)
    spells = [np.subtract(spell[-1], spell[0]) for spell in run.tallies[1:] if spell]
    seconds, on_time = np.sum(spells, axis=0)
    part = on_time * scenario.step / seconds
    show(
        "  steps on time while all nodes are up (99%)",
        f"{part:.1%} of {seconds:.0f} s",
        part >= 0.99,
    )


def _clearance(grid: Map, places: Any) -> float:
    """Return the least distance to a blocked cell, without the product's geometry."""
    cells = (np.argwhere(~np.pad(grid.free, 1))[:, ::-1] - 0.5) * grid.cell + grid.origin
    nearest = cells[cKDTree(cells).query(places, 4)[1]]
    beyond = np.maximum(abs(nearest - places[:, None]) - grid.cell / 2, 0.0)
    return float(np.hypot(beyond[..., 0], beyond[..., 1]).min())


def _size(folder: Path) -> float:
    try:
        return sum(file.stat().st_size for file in folder.rglob("*") if file.is_file()) / 1e6
    except FileNotFoundError:  # The log has just rotated.
        return _size(folder)
