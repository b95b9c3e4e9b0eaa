"""One bridge, and a robot for each mistake in the wiring."""

import time
from dataclasses import replace
from xml.etree import ElementTree

import pytest
from geometry_msgs.msg import (
    PoseStamped,
    PoseWithCovarianceStamped,
    TransformStamped,
    Twist,
    TwistStamped,
)
from lifecycle_msgs.srv import GetState
from nav_msgs.msg import Odometry
from rig import Graph, endpoints, lines, loopback, permitted, probing
from rosgraph_msgs.msg import Clock
from std_msgs.msg import String
from tf2_msgs.msg import TFMessage

from safety_auction.plan import Options, fleet_plan
from safety_auction.policy import policy
from safety_auction_core import ScenarioError
from safety_auction_core.scenario.margins import REAL, assumptions
from safety_auction_core.scenario.reader import parse_scenario
from safety_auction_core.scenario.spec import Topics
from safety_auction_ros import qos
from safety_auction_ros.offer import Navigation

SCENARIO = parse_scenario("""
safety: {distance: 0.15}
robots:
  - {name: deaf, goal: [0, 0], topics: {frame: world}}
  - {name: named, goal: [0, 0], topics: {command_type: Twist, pose_type: Odometry}}
  - {name: fussy, goal: [0, 0], topics: {pose_type: TF}}
  - {name: rival, controller: {type: topic}, topics: {nominal_type: Twist}}
  - {name: lost, goal: [0, 0], topics: {pose_type: TF}}
""")
SAID = {
    "/deaf/cmd_vel": ("nobody hears /deaf/cmd_vel", "set topics.command"),
    "deaf's pose": ("in frame 'odom', not 'world'", "set topics.frame: odom"),
    "/named/cmd_vel": ("/probe hears /named/cmd_vel as TwistStamped", "remove topics.command_type"),
    "/named/odom": ("as PoseStamped, but we use Odometry", "remove topics.pose_type"),
    "/fussy/cmd_vel": ("QoS of /probe on /fussy/cmd_vel", "transient local", "default QoS"),
    "/fussy/tf_static": ("QoS of /probe on /fussy/tf_static", "transforms transient local"),
    "fussy's pose": ("from 'map' to 'base_link'", "set topics.base_frame", "fussy/base_link"),
    "/rival/cmd_vel": ("/probe also publishes /rival/cmd_vel", "remap it"),
    "/rival/cmd_vel_nominal": ("as TwistStamped, but we use Twist", "remove topics.nominal_type"),
    "/rival/odom": ("as String", "set topics.pose to a topic of Odometry or PoseStamped"),
    "lost's pose": ("its tree ends at 'odom'", "initial pose"),
    "lost's position covariance": ("of 0.500 m", "is 0.005 m", "raise safety.pose_error"),
    "deaf's heading covariance": ("of 0.300 rad", "is 0.02 rad", "raise safety.heading_error"),
    "/clock": ("we keep the wall clock", "--use-sim-time"),
}
STANDING_IN_FOR_AMCL = [
    ("reply", "amcl/get_state"),
    ("publish", "amcl_pose"),
    ("subscribe", "initialpose"),
]


def unsaid(states, *topics):
    return [words for what in topics for words in SAID[what] if words not in states.get(what, "")]


def miswire(node):
    def repeat(topic, message):
        publisher = node.create_publisher(type(message), topic, 1)
        node.create_timer(0.1, lambda: publisher.publish(message))

    def link(parent, child):
        transform = TransformStamped(child_frame_id=child)
        transform.header.frame_id = parent
        return TFMessage(transforms=[transform])

    (odometry := Odometry()).header.frame_id = "odom"
    odometry.pose.covariance[35] = 0.09
    repeat("/deaf/odom", odometry)
    repeat("/fussy/tf", link("fussy/odom", "fussy/base_link"))
    repeat("/lost/tf", link("odom", "base_link"))
    estimate = PoseWithCovarianceStamped()
    estimate.pose.covariance[0] = 0.25
    # Once, and before the bridge starts, as AMCL says nothing more of a robot that stands.
    node.create_publisher(type(estimate), "/lost/amcl_pose", qos.LATCHED).publish(estimate)
    for kind, topic in (
        (PoseStamped, "/named/odom"),
        (TFMessage, "/fussy/tf_static"),
        (Twist, "/rival/cmd_vel"),
        (TwistStamped, "/rival/cmd_vel_nominal"),
        (String, "/rival/odom"),
        (Clock, "/clock"),
    ):
        node.create_publisher(kind, topic, 1)
    node.create_subscription(TwistStamped, "/named/cmd_vel", id, 1)
    node.create_subscription(TwistStamped, "/fussy/cmd_vel", id, qos.LATCHED)
    node.create_subscription(Twist, "/rival/cmd_vel", id, 1)
    node.create_subscription(Twist, "/lost/cmd_vel", id, 1)


@pytest.fixture(scope="module")
def miswired(tmp_path_factory):
    variables, folder = loopback(), tmp_path_factory.mktemp("wiring")
    with probing(variables) as probe, Graph(SCENARIO, folder, variables, backend="topics") as graph:
        miswire(probe.node)
        probe.watch()
        graph.start("/rival/agent")
        probe.until(lambda: probe.node.count_subscribers("/rival/cmd_vel_nominal"))
        graph.start("/bridge", prefix=["sh", "-c", 'exec "$@" >"$0"', str(folder / "terminal")])
        probe.until(lambda: probe.node.count_publishers("/diagnostics"))
        began = time.monotonic()
        probe.until(lambda: not unsaid(probe.states, *SAID) or time.monotonic() > began + 5)
        yield probe, graph, dict(probe.states), folder / "terminal"


@pytest.mark.parametrize("what", SAID)
def test_a_mistake_is_named_within_five_seconds_with_its_fix(miswired, what):
    probe, _, states, terminal = miswired
    assert unsaid(states, what) == []
    probe.until(lambda: states[what] in terminal.read_text())


def test_nothing_is_said_of_what_is_right_or_has_been_mended(miswired):
    probe, _, states, terminal = miswired
    assert states.keys() == {*SAID, *SCENARIO.names, *assumptions(SCENARIO, REAL)}
    probe.node.create_subscription(Twist, "/deaf/cmd_vel", (heard := []).append, 1)
    probe.until(lambda: heard and "/deaf/cmd_vel" not in probe.states)
    probe.until(lambda: "/deaf/cmd_vel is in order now" in terminal.read_text())


def test_a_localiser_that_is_less_sure_than_the_scenario_is_logged_once(miswired):
    _, graph, states, _ = miswired
    said = [event["message"] for event in lines(graph.out / "events.jsonl")]
    shown = [states["deaf's heading covariance"], states["lost's position covariance"]]
    assert sorted(text for text in said if "deviation" in text) == shown


def test_a_robot_whose_pose_comes_from_amcl_pose_is_never_fed_our_own():
    robot = SCENARIO.robots[0]
    assert Navigation.of("deaf", robot).amcl.pose == "/deaf/amcl_pose"
    assert not Navigation.of("deaf", replace(robot, topics=Topics(pose="amcl_pose"))).amcl


def test_the_policy_covers_tf_and_the_clock(miswired, tmp_path):
    probe, graph, *_ = miswired

    def allowed(plan):
        return permitted(ElementTree.fromstring(policy(SCENARIO, plan)).find(".//profile"))

    real = allowed([graph.plan["/bridge"]])
    for verb, name in real:
        if verb == "reply" and name.endswith("/get_state"):
            probe.node.create_client(GetState, name)
    # No robot here has a pose, without which the bridge does not stand in for AMCL.
    amcl = {
        (verb, f"/{robot}/{name}")
        for robot in SCENARIO.names
        for verb, name in STANDING_IN_FOR_AMCL
    }
    probe.until(lambda: endpoints(probe, graph.plan["/bridge"]) == real - amcl)
    simulated = fleet_plan(SCENARIO, Options(backend="topics", use_sim_time=True), tmp_path)
    assert allowed(simulated) == real | {("subscribe", "/clock")}


def test_robots_that_share_a_tree_need_frames_of_their_own(tmp_path):
    shared = parse_scenario("""
    safety: {distance: 0.15}
    defaults: {controller: {type: topic}, topics: {pose: /tf, pose_type: TF}}
    robots: [{name: a}, {name: b}]
    """)
    with pytest.raises(ScenarioError, match="base_frame are both 'base_link' on /tf: prefix"):
        fleet_plan(shared, Options(backend="topics"), tmp_path)
