"""Each fault on one live graph with stand-in robots: a named stop, and then healing."""

import re
import signal
from dataclasses import replace

import pytest
from geometry_msgs.msg import TwistStamped
from network import Unavailable, run_over_a_bad_link
from rig import Graph, StandIns, lines, loopback, probing, shuttle

from safety_auction_core.scenario.spec import Controller
from safety_auction_msgs import msg
from safety_auction_ros import qos

SCENARIO = shuttle(2, trips=999)


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    """Nodes start out of order, and one pose comes late."""
    variables, folder = loopback(), tmp_path_factory.mktemp("faults")
    with (
        probing(variables) as probe,
        StandIns(SCENARIO, variables) as robots,
        Graph(SCENARIO, folder, variables, backend="topics") as graph,
    ):
        robots.spoil("r2", "silent")
        probe.watch(SCENARIO)
        graph.start("/r2/agent", "/bridge", "/r1/agent")
        probe.until_stopped("waiting for poses", "r1", "r2")
        robots.spoil("r2", "none")
        probe.until_stopped("no auctioneer", "r1", "r2")
        graph.start("/auctioneer")
        yield probe, robots, graph
    assert robots.truth["least"] >= SCENARIO.safety.distance
    assert robots.truth["moving"] == []


@pytest.fixture(autouse=True)
def moving_before_and_after(request):
    probes = [request.getfixturevalue("fleet")[0]] if "fleet" in request.fixturenames else []
    for probe in probes:
        probe.until_moving("r1", "r2")
    yield
    for probe in probes:
        probe.until_moving("r1", "r2")


@pytest.mark.parametrize(
    ("fault", "why"),
    [
        ("silent", "pose stale"),
        ("nan", "pose not finite"),
        ("jump", "pose jumped"),
        ("frame", "pose wrong frame"),
    ],
)
def test_a_flawed_pose_stops_its_robot_alone(fleet, fault, why):
    probe, robots, graph = fleet
    robots.spoil("r1", fault)
    probe.until_stopped(why, "r1")
    probe.until_moving("r2")
    robots.spoil("r1", "none")
    probe.until(lambda: any(why in event["message"] for event in lines(graph.out / "events.jsonl")))


@pytest.mark.parametrize("fault", ["ahead", "behind"])
def test_a_clock_that_is_off_is_named_with_its_robot_and_offset(fleet, fault):
    probe, robots, graph = fleet
    robots.spoil("r1", fault)
    words = re.compile(rf"r1.*its stamps are [23]\.\d\d s {fault}")
    probe.until(lambda: words.search("r1" + probe.states["r1"]))
    probe.until(lambda: any(words.search(e["message"]) for e in lines(graph.out / "events.jsonl")))
    robots.spoil("r1", "none")


def test_a_frozen_tracker_stops_its_robot_until_resume_or_until_the_pose_moves(tmp_path):
    variables, scenario = loopback(), shuttle(1, radius=20)
    scenario = replace(scenario, arena=None)
    with (
        probing(variables) as probe,
        StandIns(scenario, variables) as robots,
        Graph(scenario, tmp_path, variables, backend="topics") as graph,
    ):
        probe.watch(scenario)
        graph.start()
        for mend in (lambda: robots.spoil("r1", "none"), lambda: probe.call("/resume")):
            probe.until_moving("r1")
            robots.spoil("r1", "frozen")
            probe.until_stopped("not following", "r1")
            mend()
            probe.until_moving("r1")


def test_a_silent_agent_stops_its_robot_alone(fleet):
    probe, _, graph = fleet
    graph.running["/r1/agent"].send_signal(signal.SIGSTOP)
    probe.until_stopped("no command", "r1")
    probe.until_moving("r2")
    graph.running["/r1/agent"].send_signal(signal.SIGCONT)


def test_a_dead_auctioneer_stops_the_fleet_and_a_new_one_carries_on(fleet):
    probe, _, graph = fleet
    graph.kill("/auctioneer")
    probe.until_stopped("no auctioneer", "r1", "r2")
    graph.start("/auctioneer")


def test_the_emergency_stop_latches_until_resume(fleet):
    probe = fleet[0]
    probe.call("/emergency_stop")
    for _ in range(3):  # Three reports, a second apart.
        probe.states = {}
        probe.until_stopped("emergency stop", "r1", "r2")
    probe.call("/resume")


def test_an_unasked_bid_is_reported(fleet):
    probe, _, graph = fleet
    forger = probe.node.create_publisher(msg.Bid, "/r1/bid", qos.BIDS)
    timer = probe.node.create_timer(0.2, lambda: forger.publish(msg.Bid(auction=-5, demands=[7.0])))
    probe.until(lambda: any(e["kind"] == "bid_ignored" for e in lines(graph.out / "events.jsonl")))
    probe.node.destroy_timer(timer)


def test_an_agent_that_never_bids_and_ignores_its_share_causes_no_collision(tmp_path):
    """r1's agent is replaced by one that drives at r2 flat out. r2 has no room to get past."""
    variables, scenario = loopback(), shuttle(2, radius=0.3)
    scenario = replace(
        scenario, robots=(replace(scenario.robots[0], goal=(9, 9)), scenario.robots[1])
    )
    scenario = replace(scenario, arena=replace(scenario.arena, min=(-0.4, -0.1), max=(1, 0.1)))
    with (
        probing(variables) as probe,
        StandIns(scenario, variables) as robots,
        Graph(scenario, tmp_path, variables, backend="topics") as graph,
    ):
        replies = probe.node.create_publisher(msg.Reply, "/r1/reply", qos.LATEST)

        def ram(plan):
            replies.publish(
                msg.Reply(run=plan.run, step=plan.step, command=[9.0, 0.0], nominal=[0.2, 0.0])
            )

        probe.node.create_subscription(msg.Plan, "/fleet/plan", ram, qos.LATEST)
        probe.watch(scenario)
        graph.start("/bridge", "/auctioneer", "/r2/agent")
        probe.until(lambda: probe.states.get("r1") == "slowed: robot near")
        auctions = probe.until(lambda: lines(graph.out / "auctions.jsonl"))
        probe.until(lambda: abs(probe.commands["r1"][0]) < 1e-3 and "slowed" in probe.states["r1"])
    assert auctions[0]["credits"] == {"r1": 0.5, "r2": 0.5} and "r1" in auctions[0]["outcome"]
    assert 0.15 <= robots.truth["least"] < 0.25


def test_a_users_own_stack_is_filtered_and_stops_when_it_goes_quiet(tmp_path):
    variables, scenario = loopback(), shuttle(1)
    robot = replace(scenario.robots[0], goal=None, controller=Controller("topic"))
    scenario = replace(scenario, robots=(robot,))
    with (
        probing(variables) as probe,
        StandIns(scenario, variables),
        Graph(scenario, tmp_path, variables, backend="topics") as graph,
    ):
        stack, wish = (
            probe.node.create_publisher(TwistStamped, "/r1/cmd_vel_nominal", 1),
            TwistStamped(),
        )
        wish.twist.linear.x, wish.twist.angular.z = 0.05, 0.5
        timer = probe.node.create_timer(0.05, lambda: stack.publish(wish))
        probe.watch(scenario)
        graph.start()
        probe.until(lambda: probe.commands.get("r1") == (0.05, 0.5))
        timer.cancel()
        probe.until_stopped("no nominal", "r1")


def test_a_lossy_link_and_a_partition_cause_no_breach(tmp_path):
    try:
        summary, truth = run_over_a_bad_link(shuttle(2, radius=0.7), tmp_path)
    except Unavailable as reason:
        pytest.skip(str(reason))
    assert summary["ending"] == "arrived" and summary["stops"]["no_command"] > 0
    assert truth["least"] >= 0.15
