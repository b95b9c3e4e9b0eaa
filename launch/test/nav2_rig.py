"""Plays a trial of examples/nav2 against the live fleet, with stand-ins for the Nav2 stacks.

The hall keeps the fleet's clock, and moves it on when the step's commands have come. So a trial
runs as fast as the machine allows, and a busy machine does not change it.
"""

import sys
import time
from itertools import count, repeat

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.time import Time
from rig import PATIENCE, REPOSITORY, Graph, lines, loopback, probing
from rosgraph_msgs.msg import Clock

from safety_auction_core.scenario.reader import load_scenario
from safety_auction_msgs import msg
from safety_auction_nav2.scan_filter import ScanFilter
from safety_auction_ros import qos, topics

sys.path.append(str(REPOSITORY / "examples/nav2"))
from director import Director
from drivers import SCAN_PERIOD, Drivers
from fleet import shortcomings, write_scenario
from hall import CHASSIS, Hall, save_map
from nav2_stand_in import Nav2
from trials import TRIALS

__all__ = ["TRIALS", "rehearse"]

FAINT_TURN = 0, 1e-4  # m/s and rad/s
FALLING_SILENT = 2.0  # s from a stack's last command until the fleet takes its robot for idle.


class Rehearsal:
    def __init__(self, node, trial, scenario):
        self.trial, self.scenario = trial, scenario
        self.hall = hall = Hall(trial, CHASSIS["turtlebot3"], seed=0)
        self.drivers = [Drivers(node, hall, name, stamped=True) for name in hall.robots]
        self.stacks = [
            Nav2(node, hall, trial, part, scenario.step, "scan_without_fleet")
            for part in trial.parts
        ]
        self.director = Director(node, hall, trial)
        self.clock, self.ticks = node.create_publisher(Clock, "/clock", 1), count()
        self.t, self.seen = 0.0, None
        node.create_subscription(msg.Observation, topics.OBSERVATION, self.observe, qos.LATEST)
        self.executor = SingleThreadedExecutor(context=node.context)
        self.executor.add_node(node)
        for name in hall.robots:
            own = rclpy.create_node(
                "scan_filter", namespace=name, context=node.context, start_parameter_services=False
            )
            ScanFilter(own)
            self.executor.add_node(own)

    def observe(self, message):
        self.seen = message

    def step(self, patience):
        """Move on by a control step, and wait so long for its commands and filtered scans."""
        tick, period = next(self.ticks), self.scenario.step
        self.t = 100 + tick * (period + 1e-6)  # So that no rounding leaves a step not yet due.
        stamp = Time(nanoseconds=round(1e9 * self.t)).to_msg()
        self.hall.move(period)
        scanning = tick % round(SCAN_PERIOD / period) == 0
        for drivers, stack in zip(self.drivers, self.stacks, strict=True):
            drivers.publish_odometry(stamp)
            stack.tick(self.t, stamp)
            if scanning:
                drivers.publish_scan(stamp)
        self.clock.publish(Clock(clock=stamp))
        deadline = time.monotonic() + patience
        while any(
            stack.answered != stamp or (scanning and stack.scanned != stamp)
            for stack in self.stacks
        ):
            if time.monotonic() > deadline:
                return
            self.executor.spin_once(timeout_sec=0.02)

    def start(self):
        """Step until every robot is in the fleet with no fault, and every link carries messages.

        The hall's clock is too quick to leave discovery any time, and nothing but a nominal shows
        that an agent has found its stack. So each stack sends a faint one, and falls silent again.
        """
        for stack in self.stacks:
            stack.task = repeat(FAINT_TURN)
        self.step_until(
            lambda: (
                self.seen
                and not any(self.seen.held)
                and all(self.seen.nominal[1::2])
                and self.director.connected
                and all(stack.scanned for stack in self.stacks)
            )
        )
        for stack in self.stacks:
            stack.task = None
        silent_at = self.t + FALLING_SILENT
        self.step_until(lambda: self.t > silent_at and not any(self.seen.held))

    def step_until(self, ready):
        deadline = time.monotonic() + PATIENCE
        while not ready():
            assert time.monotonic() < deadline, "the fleet never got ready"
            self.step(patience=0.1)

    def play(self):
        """Return what went wrong in the trial."""
        for _ in self.director.play(lambda: self.t):
            self.step(patience=1.0)
        return shortcomings(self.trial, self.director.outcome, self.scenario.safety.distance)


def rehearse(trial, folder):
    """Return what went wrong in a trial, its outcome, and the fleet's events from the goals on."""
    scenario = load_scenario(write_scenario(trial, "turtlebot3", save_map(trial.walls, folder)))
    variables = loopback()
    with (
        probing(variables) as probe,
        Graph(scenario, folder, variables, backend="topics", use_sim_time=True) as graph,
    ):
        graph.start()
        rehearsal = Rehearsal(probe.node, trial, scenario)
        rehearsal.start()
        began = rehearsal.seen.t
        faults = rehearsal.play()
    events = [event for event in lines(graph.out / "events.jsonl") if event["t"] > began]
    return faults, rehearsal.director.outcome, events
