"""What the bridge draws for RViz, on a node that only collects what it publishes."""

import math
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest
import yaml
from builtin_interfaces.msg import Time
from rclpy.serialization import serialize_message
from visualization_msgs.msg import Marker, MarkerArray

from robotarium_bridge.markers import Markers
from safety_auction_core.messages import Record, StopReason
from safety_auction_core.scenario.spec import Area, Keepout, Robot, Safety, Scenario
from safety_auction_ros import topics

TRIANGLE = ((0.5, 0.0), (-0.3, 0.3), (-0.3, -0.3))
STATES = np.array([[1.0, 2.0, math.pi / 2], [5.0, 5.0, 0.0]])
SITE = Scenario(
    Safety(0.6),
    (Robot("cart", footprint=TRIANGLE, exact_footprint=True), Robot("disc")),
    areas=(Area((2, 0), (4, 1), closed=True, from_=1.0), Area(center=(7, 2), radius=1, speed=0.5)),
    keepout=Keepout(Path(), np.array([[False, True]]), 1.0, (-3.0, -1.0)),
)


@pytest.fixture
def draw():
    """Return a function that gives the markers of a step, by their namespace."""
    node, sent = Mock(scenario=SITE), []
    node.get_clock().now().to_msg.return_value = Time()
    node.create_publisher = lambda kind, *_: Mock(
        publish=sent.append, get_subscription_count=lambda: int(kind is MarkerArray)
    )
    markers = Markers(node)

    def draw(t, stops=(0, 0)):
        markers.step(
            Record(t, STATES, np.zeros((2, 2)), np.zeros((2, 2)), np.array(stops), None), 0
        )
        assert serialize_message(sent[-1])
        groups = {}
        for marker in sent[-1].markers:
            groups.setdefault(marker.ns, []).append(marker)
        return groups

    return draw


def test_a_polygon_is_turned_to_its_heading_and_a_disc_stays_a_cylinder(draw):
    cart, disc = draw(0.0)["robots"]
    assert (cart.type, disc.type) == (Marker.TRIANGLE_LIST, Marker.CYLINDER)
    assert {(point.x, point.y) for point in cart.points} == set(TRIANGLE)
    place, turn = cart.pose.position, cart.pose.orientation
    assert [place.x, place.y, 2 * math.atan2(turn.z, turn.w)] == pytest.approx(STATES[0].tolist())


def test_only_a_fault_is_red(draw):
    slowed, held = draw(0.0, (StopReason.SPEED_LIMIT, StopReason.POSE_STALE))["robots"]
    assert held.color.g < 0.2 < 0.6 < slowed.color.g


def test_the_site_is_sent_at_first_when_an_area_begins_and_now_and_then(draw):
    first, unchanged, closed, later = map(draw, (0.0, 0.5, 1.0, 2.1))
    assert "areas" not in unchanged and "areas" in later
    assert [m.text for m in first["areas"] if m.text] == ["max 0.5 m/s", "closed from 1 s"]
    assert [m.color.a for m in first["areas"]] == [1.0, 1.0, 0.25, 0.25]
    assert [(m.id, m.color.a) for m in closed["areas"]] == [(m.id, 1.0) for m in first["areas"]]
    assert {m.type for m in first["areas"]} == {Marker.LINE_LIST, Marker.TEXT_VIEW_FACING}
    (mask,) = first["keepout"]
    assert {(p.x, p.y) for p in mask.points} == {(-3, -1), (-2, -1), (-2, 0), (-3, 0)}


def test_the_shipped_config_shows_the_live_mask_to_a_late_rviz():
    config = yaml.safe_load((Path(__file__).parents[1] / "fleet.rviz").read_text())
    (site,) = (each for each in config["Visualization Manager"]["Displays"] if "Displays" in each)
    topic = site["Displays"][0]["Topic"]
    assert (topic["Value"], topic["Durability Policy"]) == (topics.CLOSED, "Transient Local")
