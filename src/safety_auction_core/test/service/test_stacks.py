"""Robots that another stack drives: idle ones, pauses under a goal, and blocked passages."""

import cmath

import numpy as np
import pytest
from kit import slow_bids

from safety_auction_core.backends.backend import simulator
from safety_auction_core.errors import ScenarioError
from safety_auction_core.messages import RawPoses, StopReason, drain, faults_among
from safety_auction_core.monitor.poses import PoseMonitor
from safety_auction_core.roles.agents import Agents, settle
from safety_auction_core.roles.auctioneer import Auctioneer
from safety_auction_core.roles.bridge import Bridge
from safety_auction_core.scenario.margins import with_margins
from safety_auction_core.scenario.reader import parse_scenario
from safety_auction_core.service.requests import FleetService

ROOMS = """
time_limit: null
step: 0.1
safety: {distance: 0.3, pose_error: 0.02}
arena: {min: [-3, -1], max: [3, 2]}
obstacles: [{min: [-1, -1], max: [1, -0.27]}, {min: [-1, 0.27], max: [1, %s]}]
defaults: {speed: 0.4, limits: {speed: 0.5}, controller: {type: topic}}
robots:
  - {name: a, start: [-2.5, 0, 0], valuation: {base: 8}}
  - {name: b, %s}
"""
DOOR = """
time_limit: null
step: 0.1
safety: {distance: 0.22, pose_error: 0.12, heading_error: 0.12, delay: 0.1, lag: 0.1, timeout: 0.5}
arena: {min: [-3.5, -2], max: [3.5, 2.5]}
obstacles: [{min: [-0.1, -2], max: [0.1, -0.3]}, {min: [-0.1, 0.3], max: [0.1, %s]}]
defaults:
  {speed: 0.22, limits: {speed: 0.22, wheel_base: 0.16, acceleration: 1}, controller: {type: topic}}
robots:
  - {name: a, start: [-2.25, 0, 0], valuation: {base: 8}}
  - {name: b, %s}
"""
ONE_WAY, TWO_WAYS = 2, 1.4
A, B, C = range(3)
IN_THE_CORRIDOR, OPPOSITE = "start: [0, 0, 1]", "start: [2.5, 0, 3.14]"
EAST, WEST = [-1.3, 1.3, 2.5 + 0.6j], [1.3, -1.3, -2.5 - 0.6j]


class Fleet:
    """Each stack pursues its `ways` in order, and is silent without one or while `paused`.

    A robot that is `held_up` gets none of its commands.
    """

    def __init__(self, wall, keys, statuses=True, floor=ROOMS, settle=settle):
        self.settle = settle
        self.scenario = scenario = with_margins(parse_scenario(floor % (wall, keys)))
        self.backend, self.bridge = simulator("kinematic", scenario), Bridge(scenario, False)
        self.monitor = PoseMonitor(scenario, check_plausibility=False)
        self.service = FleetService(scenario, self.bridge, self.monitor)
        self.auctioneer = Auctioneer(scenario)
        self.rows = range(len(scenario.robots))
        self.agents = [Agents(scenario, [row]) for row in self.rows]
        self.ways, self.paused, self.zeros, self.held_up = {}, set(), set(), set()
        self.stalled = set()  # Its controller only twitches, as Nav2's DWB can before a door.
        self.faults, self.trail, self.events = set(), [], []
        for row in self.rows if statuses else ():
            self.service.stacks.take_goal(row, None)
        self.drive(3)

    def place(self, row):
        return complex(*self.backend.truth[row, :2])

    def send(self, row, way):
        self.ways[row] = list(way)
        self.service.stacks.take_goal(row, bytes([len(self.trail) % 256, row]))
        points = np.array([(z.real, z.imag) for z in (self.place(row), *way)])
        self.service.external_paths.take(row, "map", points)

    def end(self, row):
        del self.ways[row]
        self.service.stacks.take_goal(row, None)

    def nominal(self, row):
        way, place = self.ways.get(row), self.place(row)
        if way and abs(way[-1] - place) < 0.15:
            self.end(row)
        if row in self.zeros:
            return np.zeros((1, 2))
        if row not in self.ways or row in self.paused:
            return None
        while len(way) > 1 and (way[0] - place).real * np.sign((way[1] - way[0]).real) < 0.1:
            way.pop(0)
        if row in self.stalled:
            return np.array([[0.0, 0.05]])
        turn = cmath.phase((way[0] - place) * cmath.exp(-1j * self.backend.truth[row, 2]))
        return np.array([[0.4 * max(0.0, np.cos(turn)), 2 * turn]])

    def drive(self, steps, until=lambda: False):
        bridge, service = self.bridge, self.service
        for _ in range(steps):
            t = bridge.step * self.scenario.step
            reading = self.monitor.read(t, RawPoses.at(t, self.backend.truth))
            service.review(t, t, reading)
            self.seen = service.complete(bridge.observation(t, t, reading))
            situation = self.auctioneer.observe(self.seen)
            self.settle(t, self.auctioneer.house, lambda ask: self.agents[ask.robot].bid(ask))
            allocation = self.auctioneer.allocate(situation)
            bridge.take_allocation(allocation)
            for row, agent in enumerate(self.agents):
                reply = agent.step(allocation, nominal := self.nominal(row))
                answer = reply.commands[0], reply.nominal[0], 0, nominal is None, 0
                bridge.take_reply(row, bridge.step, *answer, reply.stances[0])
            commands, self.stops, _ = bridge.decide(t, t, reading)
            self.faults |= set(faults_among(self.stops).tolist()) - {0}
            self.backend.apply(commands * [[row not in self.held_up] for row in self.rows])
            self.trail.append([self.place(A), self.place(B)])
            self.events += drain(self.auctioneer.house.events)
            if until():
                return True
        return False

    def finish(self):
        assert self.drive(600, until=lambda: not self.ways)

    @property
    def kinds(self):
        return [event.kind for event in self.events]


def test_silence_is_a_fault_only_under_a_goal_or_from_a_stack_with_no_status():
    assert Fleet(ONE_WAY, OPPOSITE, statuses=False).stops.tolist() == [StopReason.NO_NOMINAL] * 2
    fleet = Fleet(ONE_WAY, OPPOSITE)
    fleet.paused = {A}  # It is still planning.
    fleet.send(A, EAST)
    fleet.drive(5)
    fleet.paused = set()
    fleet.drive(5)
    assert not fleet.faults
    fleet.paused = {A}
    fleet.drive(1)
    assert fleet.stops.tolist() == [StopReason.NO_NOMINAL, StopReason.NONE]


def test_a_path_lasts_for_as_long_as_its_goal():
    fleet = Fleet(ONE_WAY, OPPOSITE)
    fleet.service.external_paths.take(B, "map", np.eye(2))  # It was only asked the way.
    fleet.send(A, EAST)
    fleet.paused = {A}
    fleet.drive(50)
    assert list(fleet.seen.paths) == [A]
    fleet.service.stacks.take_goal(A, b"a new goal, with no path yet")
    fleet.drive(1)
    assert not fleet.seen.paths


def test_a_winner_whose_stack_says_stop_is_not_driven_on_and_keeps_its_turn():
    fleet = Fleet(ONE_WAY, OPPOSITE)
    fleet.send(A, EAST)
    fleet.send(B, WEST)
    assert fleet.drive(100, until=lambda: fleet.place(A).real > -0.5)
    fleet.zeros = {A}
    fleet.drive(100)
    assert fleet.place(A).real < -0.3 and fleet.kinds == ["in_the_way"]
    fleet.zeros = set()
    assert fleet.drive(100, until=lambda: fleet.place(A).real > 1)
    assert min(b.real for _, b in fleet.trail) > 1


def test_an_idle_robot_holds_by_default_and_both_robots_are_named_at_once():
    fleet = Fleet(ONE_WAY, IN_THE_CORRIDOR)
    fleet.send(A, EAST)
    assert fleet.drive(10, until=lambda: fleet.events)
    fleet.drive(300)
    (event,) = fleet.events
    assert (event.kind, event.robots) == ("in_the_way", ("a", "b"))
    assert "b is in the way of a" in event.message and "when_idle: make_way" in event.message
    assert {b for _, b in fleet.trail} == {0j} and not fleet.faults
    assert max(a.real for a, _ in fleet.trail) < -1
    fleet.send(B, [1.3, 2.5 - 0.6j])
    fleet.finish()


def test_a_robot_is_led_the_other_way_round_one_that_holds():
    fleet = Fleet(TWO_WAYS, IN_THE_CORRIDOR)
    fleet.send(A, EAST)
    fleet.finish()
    assert all(a.imag > 1.4 for a, _ in fleet.trail if abs(a.real) < 1) and not fleet.events


def test_an_idle_robot_on_a_goal_is_named_unless_it_is_setting_off():
    fleet = Fleet(ONE_WAY, OPPOSITE)
    fleet.paused = {B}
    fleet.send(B, WEST)
    fleet.send(A, [-1.3, 1.3, 2.5])
    fleet.drive(15)
    assert not fleet.events
    fleet.end(B)
    fleet.drive(15)
    assert [(event.kind, event.robots) for event in fleet.events] == [("in_the_way", ("a", "b"))]


@pytest.mark.parametrize("statuses", [True, False])
def test_an_idle_robot_that_makes_way_goes_back_to_its_pose(statuses):
    fleet = Fleet(ONE_WAY, IN_THE_CORRIDOR + ", when_idle: make_way", statuses)
    assert not fleet.stops[B]
    fleet.send(A, EAST)
    fleet.finish()
    fleet.drive(150)
    assert max(abs(b) for _, b in fleet.trail) > 1
    assert fleet.backend.truth[B] == pytest.approx([0, 0, 1], abs=0.1)


def test_a_robot_that_is_carried_off_while_it_makes_way_stays_where_it_is_put():
    fleet = Fleet(ONE_WAY, IN_THE_CORRIDOR + ", when_idle: make_way")
    fleet.send(A, EAST)
    assert fleet.drive(100, until=lambda: abs(fleet.place(B)) > 0.5)
    fleet.bridge.emergency = True
    fleet.drive(5)
    fleet.backend.truth[B] = -2.5, 1.5, 0.0
    fleet.drive(5)
    fleet.bridge.emergency = False
    fleet.finish()
    fleet.drive(30)
    assert fleet.place(B) == -2.5 + 1.5j


def test_a_robot_that_holds_stops_as_soon_as_its_goal_is_cancelled():
    fleet = Fleet(ONE_WAY, OPPOSITE)
    fleet.send(A, EAST)
    fleet.send(B, WEST)
    assert fleet.drive(100, until=lambda: fleet.place(A).real > 0)
    fleet.end(A)
    fleet.zeros = {A}  # As Nav2's velocity smoother sends for a while.
    place = fleet.place(A)
    fleet.drive(15)
    assert fleet.place(A) == place


def test_a_robot_that_may_make_way_stops_where_its_goal_is_cancelled_if_that_hinders_nobody():
    fleet = Fleet(ONE_WAY, OPPOSITE + ", when_idle: make_way, valuation: {base: 64}")
    fleet.send(A, EAST)
    fleet.send(B, WEST)
    assert fleet.drive(100, until=lambda: fleet.place(B).real < 2.1)
    fleet.end(A)
    fleet.end(B)
    place = fleet.place(B)
    fleet.drive(100)
    assert min(b.real for _, b in fleet.trail) > place.real - 0.2


@pytest.mark.parametrize("between", [b"a goal that replaces it", None])
def test_a_winner_in_a_lane_keeps_its_turn_when_it_gets_its_goal_anew(between):
    fleet = Fleet(ONE_WAY, OPPOSITE + ", when_idle: make_way, valuation: {base: 64}")
    fleet.send(A, EAST)
    fleet.send(B, WEST)
    assert fleet.drive(100, until=lambda: fleet.place(B).real < -0.3)
    fleet.service.stacks.take_goal(B, between)
    fleet.zeros = {B}
    fleet.drive(3)
    fleet.zeros = set()
    fleet.send(B, WEST[1:])
    fleet.finish()
    first_in_lane = next(b for a, b in fleet.trail if abs(a.real) < 1)
    assert first_in_lane.real < -1


def test_a_robot_in_the_plan_keeps_to_its_stacks_path_round_what_is_not_on_the_map():
    fleet = Fleet(ONE_WAY, OPPOSITE)
    fleet.send(A, [-2.1 + 0.8j, -1.7 + 0.8j, *EAST])
    fleet.send(B, WEST)
    assert fleet.drive(100, until=lambda: fleet.place(A).real > -1)
    assert max(a.imag for a, _ in fleet.trail) > 0.6


@pytest.mark.parametrize("side", [1, -1])
def test_a_winner_that_goes_round_a_pallet_keeps_its_turn_and_is_not_led_into_it(side):
    bends = [(-2.1, 0.5), (-1.8, 0.9), (-1.2, 0.95), (-0.8, 0.75), (-0.45, 0.15), (0, 0)]
    way = [complex(x, side * y) for x, y in bends]
    fleet = Fleet(2.5, "start: [2.1, 0, 3.14]", floor=DOOR)
    fleet.send(A, [*way, 2.25])
    fleet.send(B, [*way[::-1], -2.25])
    assert fleet.drive(250, until=lambda: fleet.place(A).real > 0)
    assert fleet.place(B).real > 0
    assert not any(abs(a.real + 1.3) < 0.3 and abs(a.imag) < 0.5 for a, _ in fleet.trail)


def test_a_winner_whose_path_swerves_just_before_a_door_keeps_its_turn():
    fleet = Fleet(2.5, "start: [2.1, 0, 3.14]", floor=DOOR)
    fleet.send(A, [-1.3, -1 + 0.4j, -0.7 + 0.4j, -0.3, 0, 2.25])
    fleet.send(B, [0, -2.25])
    assert fleet.drive(250, until=lambda: fleet.place(A).real > 0)
    assert fleet.place(B).real > 0


@pytest.mark.parametrize("wait", [0, 4, 8, 10])  # So that the goals come between other updates.
def test_the_winner_of_three_is_first_through_a_door_even_if_the_bids_take_some_steps(wait):
    floor = DOOR + "  - {name: c, start: [2.6, -1.2, 3.14]}"
    second = "start: [2.3, 0, 3.14], valuation: {base: 2}"
    fleet = Fleet(2.5, second, floor=floor, settle=slow_bids(steps_a_round=1))
    fleet.drive(wait)
    fleet.send(A, [0, 2.25])
    fleet.send(B, [0, -2.25])
    fleet.send(C, [0.4, -0.4, -2.6 - 1.2j])
    assert fleet.drive(200, until=lambda: fleet.place(A).real > 0)
    assert min(fleet.place(B).real, fleet.place(C).real) > 0


def test_the_winner_is_first_through_a_door_even_if_a_third_was_to_follow_it():
    floor = DOOR + "  - {name: c, start: [2.55, -1.2, 3.14], valuation: {base: 4}}"
    floor = floor.replace("-2.25", "-2.2")
    second = "start: [2.3, 0, 3.14], valuation: {base: 16}"
    fleet = Fleet(2.5, second, floor=floor, settle=slow_bids(steps_a_round=1))
    fleet.send(A, [-0.4, 0.4, 2.2])
    fleet.send(B, [0.4, -0.4, -2.3])
    fleet.send(C, [0.4, -0.4, -2.55 - 1.2j])
    assert fleet.drive(200, until=lambda: fleet.place(B).real < 0)
    assert fleet.place(A).real < 0


@pytest.mark.parametrize(("base", "winner"), [(1, A), (64, B)])
def test_a_slow_auction_among_robots_in_the_plan_is_carried_to_its_end(base, winner):
    fleet = Fleet(ONE_WAY, OPPOSITE + f", valuation: {{base: {base}}}", settle=slow_bids(3))
    fleet.send(A, EAST)
    fleet.send(B, WEST)
    assert fleet.drive(30, until=lambda: fleet.auctioneer.house.settlements)
    credits = fleet.auctioneer.house.settlements[0].credits
    assert credits["ab"[winner]] > 0.5
    assert "bid_ignored" not in fleet.kinds


def test_a_robot_in_the_plan_is_steered_on_where_its_controller_stalls():
    fleet = Fleet(ONE_WAY, OPPOSITE)
    fleet.send(A, EAST)
    fleet.send(B, WEST)
    assert fleet.drive(100, until=lambda: fleet.place(A).real > -1.2)
    fleet.stalled = {A}
    assert fleet.drive(100, until=lambda: fleet.place(A).real > 1)


def test_a_robot_stays_in_the_plan_while_its_stacks_path_bends_away_from_its_route():
    fleet = Fleet(ONE_WAY, OPPOSITE)
    fleet.send(A, EAST)
    fleet.send(B, [1.3, -1.3, -1.5 + 1.5j, -2.5 + 1.5j, -2.7])
    assert fleet.drive(400, until=lambda: fleet.place(B).real < -1.2)
    fleet.stalled = {B}
    assert fleet.drive(60, until=lambda: fleet.place(B).imag > 0.4)


def test_a_robot_whose_stack_has_a_goal_but_never_speaks_stands_and_is_then_at_fault():
    fleet = Fleet(ONE_WAY, OPPOSITE + ", when_idle: make_way")
    fleet.paused = {B}
    fleet.send(B, WEST)
    fleet.send(A, EAST)
    fleet.drive(60)
    assert {b for _, b in fleet.trail} == {2.5} and fleet.stops[B] == StopReason.NO_NOMINAL


def test_a_robot_drives_on_once_the_idle_robot_in_its_way_is_carried_off():
    fleet = Fleet(ONE_WAY, IN_THE_CORRIDOR)
    fleet.send(A, EAST)
    fleet.drive(30)
    fleet.backend.truth[B] = 2.5, 1.6, 0.0
    fleet.finish()


def test_an_idle_robot_that_is_parked_too_near_a_wall_stays_there():
    fleet = Fleet(ONE_WAY, "start: [2.84, 1, 0], when_idle: make_way")
    fleet.drive(20)
    assert fleet.place(B) == 2.84 + 1j


def test_a_robot_whose_place_is_taken_while_it_makes_way_stays_aside():
    fleet = Fleet(ONE_WAY, "start: [2.2, 0, 1], when_idle: make_way")
    fleet.send(A, [-1.3, 1.3, 2.2])
    fleet.finish()
    fleet.drive(40)
    places = fleet.trail[-1]
    fleet.drive(20)
    assert fleet.trail[-1] == places and np.isnan(fleet.service.stacks.homes).all()


@pytest.mark.parametrize(("steps", "kept"), [(5, True), (60, False)])
def test_a_path_that_comes_shortly_before_its_goal_is_kept(steps, kept):
    fleet = Fleet(ONE_WAY, OPPOSITE)
    fleet.service.external_paths.take(A, "map", np.array([[-2.5, 0], [-2, 1]]))
    fleet.drive(steps)
    fleet.service.stacks.take_goal(A, b"follow that path")
    fleet.drive(1)
    assert (A in fleet.seen.paths) == kept


def hold_the_winner_up(wall):
    fleet = Fleet(wall, OPPOSITE)
    fleet.send(A, EAST)
    fleet.drive(20)
    fleet.send(B, WEST)
    assert fleet.drive(100, until=lambda: fleet.place(A).real > 0)
    fleet.held_up = {A}
    fleet.drive(400)
    return fleet


def test_a_robot_waits_outside_a_passage_in_which_the_winner_is_held_up():
    fleet = hold_the_winner_up(ONE_WAY)
    assert fleet.kinds == ["deaf", "in_the_way"] and fleet.events[1].robots == ("b", "a")
    fleet.held_up = set()
    fleet.finish()
    assert not any(abs(a.real) < 1 and abs(b.real) < 1 for a, b in fleet.trail)


def test_a_robot_takes_the_second_way_while_the_winner_is_held_up():
    fleet = hold_the_winner_up(TWO_WAYS)
    assert list(fleet.ways) == [A] and fleet.kinds == ["deaf"]


def test_only_a_differential_drive_can_be_told_to_make_way():
    with pytest.raises(ScenarioError, match="only a differential drive"):
        Fleet(ONE_WAY, "start: [0, 0, 0], when_idle: make_way, model: constant_speed_unicycle")
