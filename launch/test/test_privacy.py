"""Who can see what on a live graph."""

import struct
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from geometry_msgs.msg import PoseArray
from lifecycle_msgs.srv import GetState
from nav_msgs.msg import OccupancyGrid
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rig import REPOSITORY, Graph, endpoints, lines, loopback, permitted, probing, shuttle
from visualization_msgs.msg import MarkerArray

from safety_auction.policy import policy
from safety_auction_core.scenario.spec import Map, Valuation
from safety_auction_ros import qos

SECRETS = {"r1": (1.2345671, 4.5678912, 1.0000345), "r2": (0.7654329, 5.4321987, 1.0000567)}
FLEET = shuttle(2, trips=999, radius=0.3)
RADII = {"r1": 0.06, "r2": 0.09}
FLOOR = np.ones((300, 400), bool)  # More than one datagram holds.
FLOOR[:20, :50] = False
SCENARIO = replace(
    FLEET,
    map=Map(Path(), FLOOR, 0.02, (-4.0, -3.0)),
    robots=tuple(
        replace(r, valuation=Valuation("exponential", *SECRETS[r.name]), radius=RADII[r.name])
        for r in FLEET.robots
    ),
)


def leaks(data, owner=None):
    numbers = [number for name in SECRETS if name != owner for number in SECRETS[name]]
    return [n for n in numbers if str(n).encode() in data or struct.pack("<d", n) in data]


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    variables = loopback()
    with (
        probing(variables) as probe,
        Graph(SCENARIO, tmp_path_factory.mktemp("privacy"), variables) as graph,
    ):
        graph.start()
        probe.watch(SCENARIO)
        probe.until(lambda: probe.states.get("r1") == "ok")
        yield probe, graph


def test_the_policy_matches_the_graph_and_keeps_bids_to_two_nodes(live):
    probe, graph = live
    for name in SCENARIO.names:  # The bridge offers these only to a client.
        for server in ("amcl", "bt_navigator"):
            probe.node.create_client(GetState, f"/{name}/{server}/get_state")
    allowed = {
        enclave.get("path"): permitted(enclave.find("*/profile"))
        for enclave in ElementTree.fromstring(policy(SCENARIO, list(graph.plan.values()))).iter(
            "enclave"
        )
    }
    for name, process in graph.plan.items():
        probe.until(lambda name=name, process=process: endpoints(probe, process) == allowed[name])
    for action, only in (("publish", "/r1/agent"), ("subscribe", "/auctioneer")):
        assert [name for name in allowed if (action, "/r1/bid") in allowed[name]] == [only]
    assert not [
        name for action, name in allowed["/r1/agent"] if action == "reply"
    ]  # No parameter services.


def test_no_valuation_reaches_a_topic_another_process_or_the_run_folder(live):
    probe, graph = live
    heard = {}
    probe.until(
        lambda: all(map(probe.node.count_publishers, ("/r1/bid", "/r2/bid", "/fleet/auctions")))
    )
    for topic, (kind, *_) in probe.node.get_topic_names_and_types():
        package, folder, name = kind.split("/")
        module = import_module(f"{package}.{folder}")
        if folder == "action":
            kind = getattr(module, name.partition("_")[0]).Impl.FeedbackMessage
        else:
            kind = getattr(module, name)
        kept = heard.setdefault(topic, [])
        probe.node.create_subscription(kind, topic, kept.append, qos.BIDS, raw=True)
    probe.until(lambda: heard["/r1/bid"] and heard["/r2/bid"] and heard["/fleet/auctions"])
    assert not leaks(b"".join(b"".join(messages) for messages in heard.values()))
    assert not leaks(b"".join(file.read_bytes() for file in graph.out.iterdir()))
    for name, process in graph.plan.items():
        given = b"".join(
            Path(f"/proc/{graph.running[name].pid}/{part}").read_bytes()
            for part in ("cmdline", "environ")
        )
        files = [Path(str(value)) for value in process.parameters.values()]
        given += b"".join(file.read_bytes() for file in files if file.is_file())
        owner = process.namespace[1:]
        assert not leaks(given, owner)
        assert bool(leaks(given)) == (owner in SECRETS)


def test_markers_and_poses_come_when_somebody_subscribes(live):
    probe, markers, poses = live[0], [], []
    probe.node.create_subscription(MarkerArray, "/fleet/markers", markers.append, 1)
    probe.node.create_subscription(PoseArray, "/fleet/poses", poses.append, 1)
    probe.until(lambda: markers and poses)
    assert [m.text.split()[0] for m in markers[0].markers if m.ns == "names"] == ["r1", "r2"]
    assert [m.scale.x / 2 for m in markers[0].markers if m.ns == "robots"] == [*RADII.values()]
    assert (poses[0].header.frame_id, len(poses[0].poses)) == ("map", 2)


def test_the_map_reaches_a_late_subscriber_that_asks_as_rviz_does(live):
    probe, grids = live[0], []
    config = yaml.safe_load((REPOSITORY / "launch/fleet.rviz").read_text())
    (topic,) = (
        display["Topic"]
        for display in config["Visualization Manager"]["Displays"]
        if display["Class"] == "rviz_default_plugins/Map"
    )
    asked = QoSProfile(
        depth=topic["Depth"],
        reliability=ReliabilityPolicy[topic["Reliability Policy"].upper()],
        durability=DurabilityPolicy[topic["Durability Policy"].upper().replace(" ", "_")],
    )
    probe.node.create_subscription(OccupancyGrid, topic["Value"], grids.append, asked)
    (grid,) = probe.until(lambda: grids)
    info, corner = grid.info, grid.info.origin.position
    assert (topic["Value"], grid.header.frame_id) == ("/fleet/map", "map")
    assert (info.resolution, corner.x, corner.y) == pytest.approx((0.02, -4, -3))
    assert info.origin.orientation.w == 1
    assert np.array_equal(np.reshape(grid.data, (info.height, info.width)), 100 * ~FLOOR)


def test_the_emergency_stop_holds_a_simulation_too(live):
    probe = live[0]
    probe.call("/emergency_stop")
    probe.until(lambda: probe.states["r1"] == "stopped: emergency stop")
    probe.call("/resume")
    probe.until(lambda: probe.states["r1"] == "ok")


def test_an_owner_can_change_a_valuation_while_it_runs(live):
    probe, graph = live
    (graph.private / "r2.valuation.yaml").write_text("{base: 1000000}")
    probe.until(lambda: any(a["credits"]["r2"] == 1 for a in lines(graph.out / "auctions.jsonl")))
