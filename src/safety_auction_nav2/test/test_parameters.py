import copy

import pytest
import yaml

from safety_auction_core.errors import SafetyAuctionError
from safety_auction_nav2 import parameters
from safety_auction_nav2.parameters import BASES

STATED = yaml.safe_load("""
amcl: {ros__parameters: {scan_topic: scan, alpha1: 0.2}}
bt_navigator: {ros__parameters: {odom_topic: /odom, tree: /opt/tree.xml}}
controller_server:
  ros__parameters:
    progress_checker_plugins: [mine]
    mine: {movement_time_allowance: 10.0, required_movement_radius: 0.5}
collision_monitor:
  ros__parameters:
    cmd_vel_in_topic: cmd_vel_smoothed
    cmd_vel_out_topic: cmd_vel
    Approach: {footprint_topic: /local_costmap/published_footprint}
    scan: {topic: <robot_namespace>/scan}
local_costmap:
  local_costmap:
    ros__parameters:
      voxels: {observation_sources: front, front: {topic: /scan, data_type: LaserScan}}
global_costmap:
  global_costmap:
    ros__parameters:
      width: 3
      obstacles:
        observation_sources: front rear camera
        front: {topic: scan}
        rear: {topic: /tb1/rear/scan, data_type: LaserScan}
        camera: {topic: /points, data_type: PointCloud2}
""")


def own(rewired, node):
    return rewired[node].get(node, rewired[node])["ros__parameters"]


def test_only_the_global_costmap_gets_the_filtered_scans_and_every_topic_is_the_robots_own():
    stated = copy.deepcopy(STATED)
    rewired = parameters.for_fleet(stated, "tb1", BASES["turtlebot3"], patience=99.0)
    assert stated == STATED
    sources = own(rewired, "global_costmap")["obstacles"]
    assert [sources[name]["topic"] for name in ("front", "rear", "camera")] == [
        "/tb1/scan_without_fleet",
        "/tb1/rear/scan_without_fleet",
        "/tb1/points",
    ]
    assert parameters.global_sensors(stated, "tb1") == (
        ["/tb1/rear/scan", "/tb1/scan"],
        ["/tb1/points"],
    )
    assert own(rewired, "local_costmap")["voxels"]["front"]["topic"] == "/tb1/scan"
    monitor = own(rewired, "collision_monitor")
    assert monitor["scan"]["topic"] == "/tb1/scan"
    assert monitor["Approach"]["footprint_topic"] == "/tb1/local_costmap/published_footprint"
    assert own(rewired, "bt_navigator") == {"odom_topic": "/tb1/odom", "tree": "/opt/tree.xml"}
    assert own(rewired, "amcl") == own(STATED, "amcl")


@pytest.mark.parametrize(
    ("base", "out", "stamped"), [("turtlebot3", "cmd_vel_in", True), ("create3", "cmd_vel", False)]
)
def test_commands_pass_the_fleet_and_then_the_collision_monitor(base, out, stamped):
    rewired = parameters.for_fleet(STATED, "tb1", BASES[base], patience=99.0)
    monitor, controller = own(rewired, "collision_monitor"), own(rewired, "controller_server")
    assert (monitor["cmd_vel_in_topic"], monitor["cmd_vel_out_topic"]) == ("cmd_vel_safe", out)
    for node in ("controller_server", "velocity_smoother", "collision_monitor", "behavior_server"):
        assert own(rewired, node)["enable_stamped_cmd_vel"] is stamped
    assert controller["failure_tolerance"] == 99
    assert controller["mine"] == {"movement_time_allowance": 99, "required_movement_radius": 0.5}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (None, "cannot read"),
        ("a: [", "cannot read"),
        ("", "no parameters for controller_server"),
        (yaml.safe_dump({"tb1": STATED}), "put no namespace above it"),
        (yaml.safe_dump(STATED | {"collision_monitor": None}), "for collision_monitor"),
        (
            yaml.safe_dump(STATED).replace("sources: front\n", "sources: [front]\n"),
            "as Nav2 spells",
        ),
    ],
)
def test_parameters_that_cannot_be_rewired_are_refused_by_name(tmp_path, text, words):
    file = tmp_path / "nav2.yaml"
    if text is not None:
        file.write_text(text)
    with pytest.raises(SafetyAuctionError, match=f"nav2.yaml: .*{words}"):
        parameters.read(file)
