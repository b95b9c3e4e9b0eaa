"""One live service, with stand-in robots: goals, joining and leaving, and restarts."""

import math

import pytest
from action_msgs.msg import GoalStatus
from geometry_msgs.msg import PoseWithCovarianceStamped
from lifecycle_msgs.srv import ChangeState, GetState
from nav_msgs.msg import Path
from rclpy.action import ActionClient
from rig import Graph, StandIns, goal, lines, loopback, probing

from safety_auction_core.scenario.reader import parse_scenario
from safety_auction_msgs import msg
from safety_auction_ros import qos

SCENARIO = parse_scenario("""
time_limit: null
step: 0.05
safety: {distance: 0.2}
arena: {min: [-9, -9], max: [9, 9]}
defaults: {speed: 0.5, limits: {speed: 0.6}, goal_tolerance: 0.1, heading_tolerance: 0.2}
robots:
  - {name: r1, start: [0, 0, 0]}
  - {name: r2, start: [0, 2, 0], goal: [0, 2]}
  - {name: r3, start: [0, -2, 0], present: false, controller: {type: topic}}
""")
BASES = {name: {"timeout": 0.4} for name in SCENARIO.names}


class Live:
    def __init__(self, probe, graph, robots):
        self.probe, self.graph, self.robots, self.events, self.seen = probe, graph, robots, [], None
        node = probe.node
        node.create_subscription(msg.Event, "/fleet/events", self.events.append, qos.RECORD)
        node.create_subscription(
            msg.Observation, "/fleet/observation", lambda m: setattr(self, "seen", m), qos.LATEST
        )
        self._publishers = {}

    def send(self, topic, message):
        if topic not in self._publishers:
            self._publishers[topic] = self.probe.node.create_publisher(type(message), topic, 8)
        self.probe.until(self._publishers[topic].get_subscription_count)
        self._publishers[topic].publish(message)

    def told(self, kind, words):
        self.probe.until(lambda: any(e.kind == kind and words in e.message for e in self.events))

    def pose(self, row):
        return list(self.seen.states[3 * row : 3 * row + 3])


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    variables = loopback()
    with (
        probing(variables) as probe,
        StandIns(SCENARIO, variables, bases=BASES) as robots,
        Graph(SCENARIO, tmp_path_factory.mktemp("service"), variables, backend="topics") as graph,
    ):
        robots.spoil("r3", "silent")
        graph.start("/bridge", "/auctioneer", "/r1/agent", "/r2/agent")
        probe.watch(SCENARIO)
        live = Live(probe, graph, robots)
        probe.until(lambda: [*map(probe.states.get, SCENARIO.names)] == ["ok", "ok", "absent"])
        yield live


def test_a_goal_outlasts_a_bad_one_and_a_restart_of_its_agent_and_the_auctioneer(live):
    live.send("/r1/goal_pose", goal(0.6, 0, 0.8))
    live.send("/r1/goal_pose", goal(20, 0))
    live.send("/r1/goal_pose", goal(1, 0, math.nan))
    live.told("goal_refused", "the right wall")
    live.told("goal_refused", "not finite")
    for node in ("/r1/agent", "/auctioneer"):
        live.graph.kill(node)
        live.graph.start(node)
    live.told("goal_reached", "r1: goal [0.6, 0, 0.8]")
    live.probe.until(lambda: live.pose(0) == pytest.approx([0.6, 0, 0.8], abs=0.2))
    logged = [event["kind"] for event in lines(live.graph.out / "events.jsonl")]
    assert logged.count("goal_accepted") == logged.count("goal_reached") == 1


def test_a_robot_joins_with_a_good_pose_and_its_plan_reaches_the_auctioneer(live):
    assert "good pose" in live.probe.ask("/r3/join").message
    live.robots.spoil("r3", "none")
    live.probe.until(lambda: live.probe.ask("/r3/join").success)
    path = Path(
        poses=[goal(k / 100, -2 + k % 2 / 10) for k in range(200)], header=goal(0, 0).header
    )
    live.send("/r3/plan", path)
    live.probe.until(lambda: list(live.seen.path_rows) == [2] * 64 and not live.seen.absent)
    path.header.frame_id = "odom"
    live.send("/r3/plan", path)
    live.probe.until(lambda: "'odom'" in live.probe.states.get("/r3/plan", ""))
    assert not live.seen.paths


def navigate(live, x, y, feedback=None):
    action = pytest.importorskip("nav2_msgs.action").NavigateToPose
    if not hasattr(live, "client"):
        live.client = ActionClient(live.probe.node, action, "/r2/navigate_to_pose")
    live.probe.until(live.client.server_is_ready)
    answer = live.client.send_goal_async(action.Goal(pose=goal(x, y)), feedback)
    live.probe.until(answer.done)
    handle = answer.result()
    return handle.accepted and (handle, handle.get_result_async())


def status(live, result):
    live.probe.until(result.done)
    return result.result().status


def error(result):
    return result.result().result.error_code, result.result().result.error_msg


def test_the_action_refuses_replaces_cancels_and_succeeds(live):
    feedback = []
    assert not navigate(live, 0, 20)
    _, first = navigate(live, 7, 2)
    handle, second = navigate(live, 8, 2, feedback.append)
    assert status(live, first) == GoalStatus.STATUS_ABORTED
    assert error(first) == (9000, "goal [7, 2] replaced: the new one is [8, 2]")
    live.probe.until(lambda: feedback and feedback[-1].feedback.distance_remaining < 7.95)
    assert feedback[-1].feedback.current_pose.pose.position.y == pytest.approx(2, abs=0.05)
    handle.cancel_goal_async()
    assert status(live, second) == GoalStatus.STATUS_CANCELED
    live.probe.until(lambda: live.probe.commands["r2"] == (0, 0))
    _, third = navigate(live, live.pose(1)[0] + 0.3, 2)
    assert status(live, third) == GoalStatus.STATUS_SUCCEEDED
    assert error(second) == error(third) == (0, "")


@pytest.fixture
def commander(live):
    """Do for r2 what `waitUntilNav2Active` does. Give the messages on `amcl_pose`."""
    pytest.importorskip("nav2_msgs.action")
    probe, node, poses = live.probe, live.probe.node, []
    kind = PoseWithCovarianceStamped
    subscription = node.create_subscription(kind, "/r2/amcl_pose", poses.append, qos.LATCHED)
    clients = []

    def wait_until_active(name):
        clients.append(client := node.create_client(GetState, f"/r2/{name}/get_state"))
        probe.until(client.service_is_ready)
        answer = client.call_async(GetState.Request())
        probe.until(answer.done)
        assert answer.result().current_state.label == "active"

    wait_until_active("amcl")
    probe.until(lambda: live.send("/r2/initialpose", kind()) or poses)
    wait_until_active("bt_navigator")
    yield poses
    node.destroy_subscription(subscription)
    for client in clients:
        node.destroy_client(client)
    probe.until(lambda: not any(node.count_services(client.srv_name) for client in clients))


def test_a_commander_gets_the_robots_own_pose_and_is_told_that_its_own_is_ignored(live, commander):
    x, y, _ = live.pose(1)
    place = commander[0].pose.pose.position
    assert [place.x, place.y] == pytest.approx([x, y], abs=0.1)
    assert commander[0].header.frame_id == "map" and not commander[0].pose.covariance.any()
    navigate(live, x + 0.4, y)
    live.probe.until(lambda: commander[-1].pose.pose.position.x > x + 0.2)
    said = [event["message"] for event in lines(live.graph.out / "events.jsonl")]
    assert sum("/r2/initialpose is ignored" in message for message in said) == 1


def test_a_commanders_bad_goal_is_aborted_with_the_reason_and_the_old_one_stands(live, commander):
    handle, old = navigate(live, 8, 2)
    _, bad = navigate(live, 0, 20)
    assert status(live, bad) == GoalStatus.STATUS_ABORTED
    code, message = error(bad)
    assert code == 208 and "refused: it is blocked by the top wall" in message
    handle.cancel_goal_async()
    assert status(live, old) == GoalStatus.STATUS_CANCELED


def test_the_bridge_stands_in_for_amcl_only_while_there_is_no_sign_of_a_real_one(live, commander):
    node, transition = live.probe.node, "/r2/amcl/change_state"

    def publishers():
        return [each.node_name for each in node.get_publishers_info_by_topic("/r2/amcl_pose")]

    for appear, vanish in [
        (
            lambda: node.create_publisher(PoseWithCovarianceStamped, "/r2/amcl_pose", qos.LATCHED),
            node.destroy_publisher,
        ),
        (lambda: node.create_service(ChangeState, transition, max), node.destroy_service),
        (lambda: node.create_client(ChangeState, transition), node.destroy_client),
    ]:
        sign = appear()
        live.probe.until(lambda: not node.count_services("/r2/amcl/get_state"))
        live.probe.until(lambda: "bridge" not in publishers())
        vanish(sign)
        live.probe.until(lambda: node.count_services("/r2/amcl/get_state"))


def test_a_new_bridge_fails_the_open_goal_and_knows_who_is_present(live):
    probe = live.probe
    live.send("/r2/goal_pose", goal(8.5, 2))
    probe.until(lambda: live.seen.goals[3] == 8.5 and probe.commands["r2"][0] > 0.4)
    assert "while it moves" in probe.ask("/r2/leave").message
    probe.until(lambda: probe.ask("/r3/join").success and probe.ask("/r1/leave").success)
    live.graph.kill("/bridge")
    run = live.seen.run
    live.graph.start("/bridge")
    live.told("goal_failed", "r2: goal [8.5, 2] failed: the bridge was restarted")
    probe.until(lambda: live.seen.run != run and not live.seen.held[1])
    place, step = live.pose(1), live.seen.step
    probe.until(lambda: live.seen.step > step + 10)
    assert list(live.seen.absent) == [1, 0, 0] and live.pose(1) == pytest.approx(place, abs=1e-3)


def test_a_service_that_is_stopped_aborts_its_action_and_ends_well(live):
    _, result = navigate(live, -8, 2)
    live.probe.until_moving("r2")
    live.graph.running["/bridge"].terminate()
    assert status(live, result) == GoalStatus.STATUS_ABORTED
    assert error(result) == (9000, "goal [-8, 2] failed: the bridge has stopped")
    assert live.graph.finish()["ending"] == "interrupted"
    assert live.graph.running["/bridge"].returncode == 0
