"""Live graphs for tests and benchmarks. Every process stays on loopback or in our own namespace."""

import json
import math
import os
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs import msg as geometry
from rclpy.executors import SingleThreadedExecutor
from std_srvs.srv import Trigger

from safety_auction import supervisor
from safety_auction.isolation import environment
from safety_auction.plan import Options, fleet_plan
from safety_auction.sharing import share_processes
from safety_auction_core.generate.layouts import ring
from safety_auction_core.scenario.spec import Robot, Safety, Scenario, Valuation
from safety_auction_ros import qos

PATIENCE = 90.0  # s. Only a failure waits this long.
REPOSITORY = Path(__file__).parents[2]
# Under a plain `colcon test`, ./run would set up a second workspace.
INSIDE = Path(sys.prefix).is_relative_to(REPOSITORY / ".ros")
RUN = [str(REPOSITORY / "run")] if INSIDE else supervisor.executable("safety_auction", "run")


def loopback():
    return environment("kinematic", 1)


def shuttle(count, trips=1, radius=0.5):
    """Robots that swap places across a ring."""
    return replace(ring(count, radius=radius, template=Robot("", trips=trips)), time_limit=3600.0)


def swapping_pairs(pairs, trips=1):
    """Pairs of robots that swap places, each in its own lane. No two have the same valuation."""
    robots = []
    for row in range(2 * pairs):
        lane, side = divmod(row, 2)
        robot = Robot(
            f"r{row + 1}",
            start=(0.5 * side, float(lane), math.pi * side),
            goal=(0.5 * (1 - side), float(lane)),
            trips=trips,
            valuation=Valuation(base=1.0 + row),
        )
        robots.append(robot)
    return Scenario(safety=Safety(distance=0.15), robots=tuple(robots), step=0.1)


def until(condition, pause=lambda: time.sleep(0.02)):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        pause()
    return result


def gone(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rsplit(")")[-1].split()[0] == "Z"
    except (FileNotFoundError, ProcessLookupError):
        return True


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def lines(path):
    return [json.loads(line) for line in path.read_text().splitlines(True) if line.endswith("\n")]


class Graph:
    """A fleet plan whose nodes are started and killed one by one."""

    def __init__(self, scenario, folder, variables, **options):
        self.out, self.private = folder / "out", folder / "private"
        self.variables = variables | {"ROS_HOME": str(folder)}  # It holds the emergency stop.
        self.private.mkdir()
        options = Options(str(self.out), plots=False, **options)
        processes = share_processes(fleet_plan(scenario, options, self.private))
        self.plan = {process.node: process for process in processes}
        self.running = {}

    def __enter__(self):
        return self

    def __exit__(self, *_):
        supervisor.stop(list(self.running.values()))

    def start(self, *nodes, prefix=()):
        for node in nodes or self.plan:
            self.running[node] = supervisor.start(self.plan[node], self.variables, prefix)

    def kill(self, node):
        self.running[node].kill()
        self.running[node].wait()

    def finish(self, patience=PATIENCE):
        self.running["/bridge"].wait(patience)
        return summary(self.out)


def base_of(robot, bases=None):
    """What a stand-in is: as `bases` has it by name, or else as the scenario has it."""
    return {
        "name": robot.name,
        "start": robot.start,
        "pose_type": robot.topics.pose_type or "Odometry",
        "command_type": robot.topics.command_type or "TwistStamped",
    } | (bases or {}).get(robot.name, {})


class StandIns:
    """After the `with` block, `truth` holds what really happened. See stand_in.py for `bases`."""

    def __init__(self, scenario, variables, prefix=(), bases=None, rate=0, pose_period=0.025):
        robots = [base_of(robot, bases) for robot in scenario.robots]
        command = [
            *prefix,
            sys.executable,
            Path(__file__).with_name("stand_in.py"),
            json.dumps(robots),
            str(rate),
            str(pose_period),
        ]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self._process = subprocess.Popen(command, env=os.environ | variables, text=True, **pipes)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        try:
            self.truth = json.loads(self._process.communicate(timeout=PATIENCE)[0].splitlines()[-1])
        finally:
            self._process.kill()

    def spoil(self, name, fault):
        print(name, fault, file=self._process.stdin, flush=True)


class Probe:
    """A node in this process that watches a graph."""

    def __init__(self, node):
        self.node, self.states, self.commands = node, {}, {}
        self._executor = SingleThreadedExecutor(context=node.context)
        self._executor.add_node(node)

    def watch(self, scenario=None, bases=None):
        def diagnose(report):
            self.states = {status.hardware_id: status.message for status in report.status}

        self.node.create_subscription(DiagnosticArray, "/diagnostics", diagnose, qos.LATEST)
        for robot in scenario.robots if scenario else ():

            def note(message, name=robot.name):
                twist = getattr(message, "twist", message)
                self.commands[name] = twist.linear.x, twist.angular.z

            kind = getattr(geometry, base_of(robot, bases)["command_type"])
            self.node.create_subscription(kind, f"/{robot.name}/cmd_vel", note, qos.LATEST)

    def until(self, condition):
        return until(condition, lambda: self._executor.spin_once(timeout_sec=0.02))

    def until_moving(self, *names):
        for name in names:
            self.commands.pop(name, None)
            self.until(lambda name=name: any(self.commands.get(name, ())))

    def until_stopped(self, why, *names):
        self.until(lambda: all(self.states.get(name) == f"stopped: {why}" for name in names))
        self.commands.clear()
        self.until(lambda: all(self.commands.get(name) == (0, 0) for name in names))

    def ask(self, service):
        client = self.node.create_client(Trigger, service)
        self.until(client.service_is_ready)
        answer = client.call_async(Trigger.Request())
        self.until(answer.done)
        self.node.destroy_client(client)
        return answer.result()

    def call(self, service):
        assert self.ask(service).success


@contextmanager
def probing(variables):
    before, context = dict(os.environ), rclpy.Context()
    os.environ.update(variables)
    try:
        context.init()
        node = rclpy.create_node("probe", context=context)
        yield Probe(node)
        node.destroy_node()
    finally:
        context.try_shutdown()
        os.environ.clear()
        os.environ.update(before)


def goal(x, y, heading=None, frame="map"):
    message = geometry.PoseStamped()
    message.header.frame_id, place, turn = frame, message.pose.position, message.pose.orientation
    place.x, place.y, turn.w = float(x), float(y), 0.0
    if heading is not None:
        turn.z, turn.w = math.sin(heading / 2), math.cos(heading / 2)
    return message


def permitted(profile):
    """The endpoints that a profile of the policy allows. An action stands for five."""
    named = {(verb, name.text) for rule in profile for verb in rule.attrib for name in rule}
    parts = [("reply", part) for part in ("send_goal", "cancel_goal", "get_result")]
    parts += [("publish", "feedback"), ("publish", "status")]
    actions = {name for verb, name in named if verb == "execute"}
    inner = {(verb, f"{name}/_action/{part}") for name in actions for verb, part in parts}
    return inner | {(verb, name) for verb, name in named if verb != "execute"}


def endpoints(probe, process):
    node, where = probe.node, (process.executable, process.namespace)
    listings = {
        "publish": node.get_publisher_names_and_types_by_node,
        "subscribe": node.get_subscriber_names_and_types_by_node,
        "reply": node.get_service_names_and_types_by_node,
    }
    if where not in node.get_node_names_and_namespaces():
        return None
    return {(action, name) for action, listing in listings.items() for name, _ in listing(*where)}
