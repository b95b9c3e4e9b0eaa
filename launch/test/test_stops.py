"""Stops that hold when our own processes die. The tests share one graph, in this order."""

import os
import signal
import subprocess
import sys
import time
from dataclasses import replace

import pytest
from geometry_msgs.msg import Twist
from rig import PATIENCE, Graph, StandIns, lines, loopback, probing, shuttle

from safety_auction import supervisor
from safety_auction.plan import Process
from safety_auction_core.scenario.spec import Controller, Topics

PAIR = replace(shuttle(2, radius=50), arena=None)
# Both keep their last command. r1 has the watchdog, and r2 follows a stack that sends Twist.
SCENARIO = replace(
    PAIR,
    robots=(
        replace(PAIR.robots[0], topics=Topics(command="cmd_vel_in")),
        replace(PAIR.robots[1], controller=Controller("topic"), topics=Topics(pose_type="TF")),
    ),
)
BASES = {"r1": {"command_type": "Twist"}, "r2": {"topic": "/r2/tf"}}


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    variables, folder = loopback(), tmp_path_factory.mktemp("stops")
    with (
        subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE) as launcher,
        probing(variables) as probe,
        StandIns(SCENARIO, variables, bases=BASES) as robots,
        Graph(SCENARIO, folder, variables, backend="topics", launcher=launcher.pid) as graph,
    ):
        graph.plan["/r1/watchdog"] = Process("watchdog_node", "watchdog", "/r1", {})
        graph.plan["/bridge"].parameters["out"] = ""  # A new folder for each restart.
        stack, wish = probe.node.create_publisher(Twist, "/r2/cmd_vel_nominal", 1), Twist()
        wish.linear.x = 0.15
        probe.node.create_timer(0.1, lambda: stack.publish(wish))
        probe.watch(SCENARIO, BASES)
        with pytest.MonkeyPatch.context() as patch:
            patch.chdir(folder)
            graph.start()
            yield probe, robots, graph, launcher


def test_a_relocalisation_is_a_jump(fleet):
    probe, robots, *_ = fleet
    probe.until_moving("r1", "r2")
    robots.spoil("r2", "relocalised")
    probe.until_stopped("pose jumped", "r2")
    robots.spoil("r2", "none")


def test_a_bridge_that_was_held_up_for_longer_than_the_timeout_says_so(fleet):
    probe, _, graph, _ = fleet
    probe.until_moving("r1", "r2")
    graph.running["/bridge"].send_signal(signal.SIGSTOP)
    held_until = time.monotonic() + 0.8  # The hold is the fault, so it has to last.
    probe.until(lambda: time.monotonic() > held_until)
    graph.running["/bridge"].send_signal(signal.SIGCONT)
    (events,) = graph.out.parent.glob("runs/*/events.jsonl")
    probe.until(lambda: any(event["kind"] == "slow_loop" for event in lines(events)))


def test_the_watchdog_brakes_a_base_that_would_keep_its_last_command(fleet):
    probe, _, graph, _ = fleet
    probe.until_moving("r1", "r2")
    graph.kill("/bridge")
    killed = time.monotonic()
    probe.until(lambda: probe.commands["r1"] == (0, 0))
    assert time.monotonic() - killed < 1.5
    graph.start("/bridge")


def test_the_emergency_stop_survives_a_restart_until_resume(fleet):
    probe, _, graph, _ = fleet
    probe.until_moving("r1", "r2")
    probe.call("/emergency_stop")
    probe.until_stopped("emergency stop", "r1", "r2")
    graph.kill("/bridge")
    runs = graph.out.parent / "runs"
    before = set(runs.iterdir())
    graph.start("/bridge")
    (run,) = probe.until(lambda: set(runs.iterdir()) - before)
    probe.states = {}
    probe.until_stopped("emergency stop", "r1", "r2")
    probe.call("/resume")
    probe.until_moving("r1", "r2")
    assert ",emergency_stop" in (run / "trajectory.csv").read_text().splitlines()[1]
    assert not list(graph.out.parent.glob("safety_auction/*"))


def test_the_nodes_stop_the_robots_and_end_when_their_launcher_is_killed(fleet):
    probe, _, graph, launcher = fleet
    probe.until_moving("r1", "r2")
    launcher.kill()  # Nobody reaps it yet.
    for name, process in graph.running.items():
        if name != "/r1/watchdog":
            process.wait(PATIENCE)
    probe.until(lambda: probe.commands["r2"] == (0, 0))


def test_the_watchdog_brakes_when_it_is_ended(fleet):
    probe, _, graph, _ = fleet
    stack, wish = probe.node.create_publisher(Twist, "/r1/cmd_vel_in", 1), Twist()
    wish.angular.z = 0.125
    probe.node.create_timer(0.05, lambda: stack.publish(wish))
    probe.until(lambda: probe.commands.get("r1") == (0, 0.125))
    supervisor.stop([graph.running["/r1/watchdog"]])
    probe.until(lambda: probe.commands["r1"] == (0, 0))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [("-p timeout:=0", "timeout must be"), ("-r cmd_vel_in:=cmd_vel", "are both /cmd_vel")],
)
def test_the_watchdog_refuses_settings_that_would_disarm_it(arguments, words):
    command = [
        *supervisor.executable("watchdog_node", "watchdog"),
        "--ros-args",
        *arguments.split(),
    ]
    done = subprocess.run(
        command, env=os.environ | loopback(), capture_output=True, text=True, timeout=PATIENCE
    )
    assert done.returncode == 2 and words in done.stderr
