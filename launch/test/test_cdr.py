"""Poses that are read from serialised messages are those that the middleware wrote."""

import struct

import pytest
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, TransformStamped
from nav_msgs.msg import Odometry
from rclpy.serialization import serialize_message
from tf2_msgs.msg import TFMessage

from robotarium_bridge.cdr import read_covariance, read_pose, read_transforms

NUMBERS = (1.5, -2.25, 0.125, 0.1, 0.2, 0.3, 0.9)
FRAMES = ["f" * length for length in range(9)] + ["büro/odom"]  # They need every padding.


def fill(header, frame, place, turn):
    header.stamp.sec = 1_800_000_000
    header.stamp.nanosec = 250_000_000
    header.frame_id = frame
    place.x, place.y, place.z, turn.x, turn.y, turn.z, turn.w = NUMBERS


@pytest.mark.parametrize("kind", [Odometry, PoseStamped, PoseWithCovarianceStamped])
def test_a_pose_is_read_whatever_the_lengths_of_its_frames(kind):
    for frame in FRAMES:
        for child in FRAMES if kind is Odometry else [""]:
            message = kind(child_frame_id=child) if child else kind()
            pose = getattr(message.pose, "pose", message.pose)
            fill(message.header, frame, pose.position, pose.orientation)
            found = read_pose(kind, serialize_message(message))
            assert found == (1_800_000_000.25, frame, child, NUMBERS)


@pytest.mark.parametrize("kind", [Odometry, PoseWithCovarianceStamped])
def test_the_covariance_of_the_pose_is_read(kind):
    message = kind()
    message.pose.covariance[:] = range(36)
    assert read_covariance(kind, serialize_message(message)) == tuple(range(36))


def test_every_transform_of_a_message_is_read():
    names = [(parent, child) for parent in FRAMES for child in FRAMES]
    links = [TransformStamped(child_frame_id=child) for _, child in names]
    for link, (parent, _) in zip(links, names, strict=True):
        fill(link.header, parent, link.transform.translation, link.transform.rotation)
    found = read_transforms(TFMessage, serialize_message(TFMessage(transforms=links)))
    assert found == [(1_800_000_000.25, parent, child, NUMBERS) for parent, child in names]
    assert read_transforms(TFMessage, serialize_message(TFMessage())) == []


def test_a_big_endian_pose_is_read_too():
    data = bytes(4) + struct.pack(">iII4s7d", 7, 500_000_000, 4, b"map", *NUMBERS)
    assert read_pose(PoseStamped, data) == (7.5, "map", "", NUMBERS)


def test_a_message_that_is_cut_short_or_garbled_is_refused():
    whole = serialize_message(PoseStamped())
    for data in (whole[:-8], whole[:10], b"\xff" * 3):
        with pytest.raises(ValueError, match=r"cut short|encoding is unknown"):
            read_pose(PoseStamped, data)
    with pytest.raises(ValueError, match="cut short"):
        read_transforms(TFMessage, b"\x00\x01\x00\x00" + b"\xff" * 4)
