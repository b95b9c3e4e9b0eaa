"""New goals, joining and leaving, and the log of a service, with the nodes' parts in one loop."""

from dataclasses import replace
from math import inf, nan

import numpy as np
import pytest

from safety_auction_core.backends.backend import simulator
from safety_auction_core.cli.main import main
from safety_auction_core.errors import SafetyAuctionError
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.messages import Event, RawPoses, Record, StopReason, drain
from safety_auction_core.monitor.poses import PoseMonitor
from safety_auction_core.navigation.itinerary import Itinerary
from safety_auction_core.navigation.nominal import NominalControl
from safety_auction_core.roles.agents import Agents, settle
from safety_auction_core.roles.auctioneer import Auctioneer
from safety_auction_core.roles.bridge import Bridge
from safety_auction_core.runs.recorder import free_folder
from safety_auction_core.runs.rotation import Rotation
from safety_auction_core.runs.run import Run, succeeded
from safety_auction_core.scenario.margins import with_margins
from safety_auction_core.scenario.reader import parse_scenario
from safety_auction_core.service.goal_handle import ErrorCode
from safety_auction_core.service.requests import FleetService

OPEN = """
time_limit: null
step: 0.1
safety: {distance: 0.4, pose_error: 0.005}
defaults: {speed: 0.5, limits: {speed: 0.6, acceleration: 0.5}}
robots:
  - {name: a, start: [0, 0, 0]}
  - {name: b, start: [2, 0, 0], present: false}
  - {name: c, start: [0, 3, 0], goal: [2, 3]}
"""
WALLED = OPEN + "arena: {min: [-1, -1], max: [6, 4]}\nobstacles: [{min: [4, -1], max: [4.5, 4]}]"
A, B, C = range(3)


class Service:
    """`shift` is added to the poses. The agents of the `dead` rows give no answer."""

    def __init__(self, text=OPEN, file=None, folder=None):
        self.scenario = scenario = with_margins(parse_scenario(text))
        self.backend, self.bridge = simulator("kinematic", scenario), Bridge(scenario, False)
        self.monitor = PoseMonitor(scenario, check_plausibility=True)
        self.requests = FleetService(scenario, self.bridge, self.monitor, file)
        logs = [Rotation(folder, scenario, True, lambda: self.run.summary())] if folder else []
        self.run, self.shift, self.dead = Run(scenario, logs), np.zeros((3, 3)), set()
        self.restart()
        self.drive(1)

    def restart(self):
        self.auctioneer, self.agents = Auctioneer(self.scenario), Agents(self.scenario, range(3))

    def read(self):
        self.t = self.bridge.step * self.scenario.step
        return self.monitor.read(self.t, RawPoses.at(self.t, self.backend.truth + self.shift))

    def drive(self, steps):
        bridge, requests = self.bridge, self.requests
        for _ in range(steps):
            reading, t = self.read(), self.t
            requests.review(t, t, reading)
            reading = requests.view(reading)
            ending = self.run.look(t, self.backend.truth, requests.goals.given, reading.absent)
            assert ending is None
            observation = requests.complete(bridge.observation(t, t, reading))
            situation = self.auctioneer.observe(observation)
            settle(t, self.auctioneer.house, self.agents.bid)
            reply = self.agents.step(self.auctioneer.allocate(situation))
            for row in {A, B, C} - self.dead:
                answer = reply.commands[row], reply.nominal[row], 0, False, 0, reply.stances[row]
                bridge.take_reply(row, bridge.step, *answer)
            assert set(bridge.unanswered) <= self.dead - {B}
            commands, self.stops, account = bridge.decide(t, t, reading)
            self.monitor.told(commands)
            states, applied = self.backend.truth.copy(), self.backend.apply(commands)
            self.run.record(Record(t, states, applied, bridge.nominal, self.stops, account))

    def order(self, row, x, y, heading=nan, frame="map"):
        return self.requests.order(row, frame, np.array([x, y, heading], float))

    def join(self, row):
        return self.requests.join(row, self.read())

    def until(self, kind, steps=300):
        for _ in range(steps):
            if found := [event for event in drain(self.requests.events) if event.kind == kind]:
                return found[0].message
            self.drive(1)
        raise AssertionError(f"no {kind}")

    def place(self, row):
        return self.backend.truth[row, :2].tolist()


def test_a_robot_waits_for_a_goal_and_keeps_it_through_a_restart_of_the_other_nodes():
    service = Service(OPEN.replace("start: [0, 0, 0]", "start: [0.5, 1, 0]"))
    service.drive(10)
    assert service.place(A) == [0.5, 1]
    service.order(A, -5, 1)
    service.order(A, 2, 1.5, 2.0)
    service.order(C, -1, 3)
    assert service.until("goal_replaced") == "a: goal [-5, 1] replaced: the new one is [2, 1.5, 2]"
    service.drive(10)
    service.restart()
    service.drive(80)
    assert [event.kind for event in service.requests.events] == ["goal_reached"] * 2
    assert service.backend.truth[A] == pytest.approx([2, 1.5, 2], abs=0.1)
    assert service.place(C) == pytest.approx([-1, 3], abs=0.05)
    assert succeeded(service.run.close("interrupted"))


def test_a_new_goal_is_one_more_leg_whatever_others_have_counted():
    scenario, goals = parse_scenario(OPEN), np.array([[nan] * 3, [nan] * 3, [5, 6, 1]])
    route = Itinerary(scenario, Fleet(scenario), 2, doubt=False)
    for _ in range(2):
        route.direct(goals)
        route.follow(np.zeros(3, int))
    assert (route.leg.tolist(), route.target[C].tolist(), route.heading[C]) == (
        [0, 0, 1],
        [5, 6],
        1,
    )
    route.resume(*np.zeros((2, 3), int))
    assert route.target[C].tolist() == [2, 3]
    nominal = NominalControl(scenario, range(3)).nominal(0.0, np.ones((3, 3)), np.zeros((3, 2)))[0]
    assert nominal.any(axis=1).tolist() == [False, False, True]  # Two have no goal yet.


def test_a_bad_goal_is_refused_with_the_reason_and_the_old_one_stands():
    service = Service(WALLED)
    service.order(A, 0, 1)
    for goal, why, code in [
        ((A, 4.2, 0), "blocked by obstacle 1", 208),
        ((A, -3, 0), "blocked by the left wall", 208),
        ((A, 5.3, 0), "no path", 208),
        ((A, nan, 0), "not finite", 9000),
        ((A, 1, 0, inf), "not finite", 9000),
        ((A, 1, 0, 0, "odom"), "frame 'odom'", 9002),
        ((B, 1, 1), "has not joined", 9000),
    ]:
        assert service.order(*goal) is None
        assert why in service.until("goal_refused", 1)
        refusal = service.requests.goals.refusals[goal[0]]
        assert refusal.code == code and why in refusal.message
    assert "[0, 1]" in service.until("goal_reached")


def test_a_robot_whose_goal_is_given_up_stops_and_does_not_turn_back():
    service = Service()
    service.order(A, 9, 0).ended = (outcomes := []).append
    service.drive(20)
    service.requests.goals.hear(Event(0.0, "no_solution", "an old one", ("a",)))
    service.requests.goals.hear(Event(service.t, "no_solution", "another's", ("c",)))
    service.requests.goals.hear(Event(service.t, "no_solution", "no way", ("a", "c")))
    assert service.until("goal_failed", 1).endswith("no way")
    assert [outcome.code for outcome in outcomes] == [ErrorCode.NO_VALID_PATH]
    way = [service.place(A)[0]]
    for _ in range(30):
        service.drive(1)
        way.append(service.place(A)[0])
    assert way == sorted(way) and way[15] == way[-1] < way[0] + 0.3 and not service.stops[A]


def test_a_goal_fails_when_a_pinned_robot_shuts_the_way_or_the_robot_gets_no_further():
    door = "obstacles: [{min: [4, -1], max: [4.5, 2.7]}, {min: [4, 3.3], max: [4.5, 4]}]"
    text = WALLED.rpartition("\n")[0].replace(
        "[0, 3, 0], goal: [2, 3]", "[4.2, 3, 0], pinned: true"
    )
    service = Service(f"{text}\n{door}".replace("[0, 0, 0]", "[3, 2, 0]"))
    service.order(A, 5.3, 3).ended = (outcomes := []).append
    assert "blocks every path" in service.until("goal_failed")
    order, service.dead = service.order(A, 0, 0), {A}  # Its last word is of the old goal.
    order.ended = outcomes.append
    order.patience, service.bridge.emergency = 1.0, True
    service.drive(15)
    assert A in service.requests.goals.open
    service.bridge.emergency = False
    assert "no further for 1 s" in service.until("goal_failed", 15)
    assert [outcome.code for outcome in outcomes] == [208, 105]
    assert outcomes[1].message.startswith("goal [0, 0] failed: it has got no further for 1 s")


def test_an_absent_robot_is_no_obstacle_and_joins_only_clear_of_a_stopping_distance():
    service = Service()
    service.dead = {B}
    service.order(A, 4, 0)
    refused = []
    while service.place(A)[0] < 1.55:  # Their discs would touch at 1.6.
        service.drive(1)
    assert service.join(B) == (False, "it cannot join: there is no safe room between a and b")
    assert service.requests.leave(A) == (False, "it cannot leave while it moves")
    while not service.join(B)[0]:
        refused.append(service.place(A))
        service.drive(1)
    assert 2.3 < refused[-1][0] < 2.5 and max(abs(y) for _, y in refused) < 1e-6
    service.dead = set()
    service.order(A, 0, 0)
    service.until("goal_reached")
    summary = service.run.close("interrupted")
    assert summary["safe"] and summary["min_distance"] > 0.4


def test_a_robot_that_was_carried_off_joins_at_rest_with_a_good_pose_and_stays_there():
    service = Service(WALLED)
    service.order(A, 0.5, 0)
    service.drive(60)
    assert service.requests.leave(A)[0]
    for shift, steps, why in [(nan, 8, "good pose"), (3.7, 8, "obstacle 1"), (2.5, 1, "still")]:
        service.shift[A, 0] = shift
        service.drive(steps)
        assert why in service.join(A)[1] and service.stops[A] == StopReason.ABSENT
    service.drive(8)
    assert service.join(A)[0]
    service.drive(10)
    assert not service.stops[A] and service.place(A) == pytest.approx([0.5, 0], abs=0.05)


def test_a_new_bridge_knows_who_is_present_and_drives_to_no_old_goal(tmp_path):
    first = Service(file=(file := tmp_path / "fleet"))
    first.drive(5)
    assert first.requests.leave(A)[0] and first.join(B)[0] and first.order(C, 0, 5)
    second = Service(file=file)
    assert second.until("goal_failed") == "c: goal [0, 5] failed: the bridge was restarted"
    second.drive(10)
    assert second.requests.absent.tolist() == [True, False, False] and second.place(C) == [0, 3]
    edited = Service(OPEN.replace(", 0]", ", 0.1]"), file)
    edited.drive(10)
    assert edited.requests.absent is None and edited.place(C)[0] > 0.1
    file.write_text("{")
    with pytest.raises(SafetyAuctionError, match="which robots have joined"):
        Service(file=file)
    (forgetful := Service(file=file / "fleet")).drive(5)
    assert "restart would forget" in forgetful.join(B)[1]


def test_a_plan_is_thinned_and_one_that_is_empty_or_in_another_frame_is_dropped():
    external_paths, points = Service().requests.external_paths, np.arange(2000.0).reshape(-1, 2)
    for frame, spoilt, why in [
        ("map", [], ""),
        ("odom", points, "odom"),
        ("map", points * nan, "f"),
    ]:
        external_paths.take(A, "map", points)
        assert (external_paths.paths[A] == points[[0, -1]]).all()
        assert not external_paths.mistakes
        external_paths.take(A, frame, np.array(spoilt))
        assert not external_paths.paths and why in external_paths.mistakes.get(A, "")


def test_a_thinned_plan_keeps_a_small_detour_in_a_long_way_and_at_most_64_points():
    external_paths, x = Service().requests.external_paths, np.arange(0, 100, 0.05)
    detour = np.maximum(0.6 - abs(x - 2.3), 0)
    external_paths.take(A, "map", np.column_stack([x, detour]))
    assert np.interp(x, *external_paths.paths[A].T) == pytest.approx(detour, abs=0.03)
    external_paths.take(A, "map", np.column_stack([x, np.sin(5 * x)]))
    assert len(external_paths.paths[A]) == 64


def test_the_log_stays_under_its_limit_and_a_part_can_be_reported(tmp_path):
    text = OPEN + "log_limit: 0.05"
    for _ in ("at first", "after a restart"):
        service = Service(text, folder=free_folder(tmp_path, "", service=True))
        with pytest.raises(SafetyAuctionError, match="another service"):
            Service(text, folder=tmp_path)
        for _ in range(15):
            service.drive(10)
            assert sum(f.stat().st_size for f in tmp_path.rglob("*") if f.is_file()) <= 50_000
        service.run.close("interrupted")
    parts = sorted((tmp_path / "parts").glob("0*"))
    rows = [r for p in (*parts, tmp_path) for r in (p / "trajectory.csv").read_text().split()[1:]]
    steps = [round(10 * float(row.split(",")[0])) for row in rows if ",b,,,," in row]
    assert len(steps) > 50 and steps == list(range(steps[0], 151))
    assert main(["report", str(parts[-1])]) == 0
    assert "continued" in (parts[-1] / "report.html").read_text()


@pytest.mark.parametrize("command", ["run", "compare", "export"])
def test_without_ros_a_service_is_refused(tmp_path, capsys, command):
    (file := tmp_path / "service.yaml").write_text(OPEN)
    assert main([command, str(file), "--out", str(tmp_path / "out")]) == 2
    assert "time_limit is null" in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_a_run_with_a_limit_does_not_wait_for_an_absent_robot():
    scenario = parse_scenario(OPEN.replace("start: [0, 0, 0]", "start: [0, 0, 0], goal: [0, 0]"))
    run, states = (
        Run(replace(scenario, time_limit=9.0), []),
        np.array([[0, 0, 0]] * 2 + [[2, 3, 0.0]]),
    )
    assert run.look(0.0, states, None, np.array([False, True, False])) == "arrived"


def test_a_robot_without_a_goal_stays_where_it_is_put_during_an_emergency_stop():
    service = Service()
    service.drive(10)
    service.bridge.emergency = True
    for _ in range(20):
        service.shift[A, 0] -= 0.02
        service.drive(1)
    service.bridge.emergency = False
    service.drive(1)
    assert service.stops[A] == StopReason.POSE_JUMPED  # No command explains the move.
    service.drive(120)
    assert service.stops[A] == StopReason.NONE and service.place(A) == [0, 0]


def test_a_robot_without_a_goal_stays_where_it_is_when_it_is_relocalised():
    service = Service()
    service.drive(10)
    service.shift[A, 0] = -1.0
    service.drive(120)
    assert service.stops[A] == StopReason.NONE and service.place(A) == [0, 0]
