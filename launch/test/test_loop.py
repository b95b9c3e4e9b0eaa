"""The nodes' wait loop serves all that rclpy's executor would, whenever it was made."""

import time

import pytest
from rclpy.event_handler import SubscriptionEventCallbacks
from rig import PATIENCE, loopback, probing
from std_msgs.msg import Int64
from std_srvs.srv import Trigger

from safety_auction_ros import qos
from safety_auction_ros.loop import Timer, serve, serve_all


@pytest.fixture
def node():
    with probing(loopback()) as probe:
        probe.node.executor.remove_node(probe.node)
        yield probe.node


def serve_after(node, make, done):
    """Call `make` once the loop is running."""
    deadline = time.monotonic() + PATIENCE
    serve(
        node,
        [Timer(PATIENCE, make, time.monotonic() + 0.1)],
        lambda: done() or time.monotonic() > deadline,
    )
    assert done()


def test_entities_made_later_and_qos_events_are_served(node):
    heard, clashes, answers = [], [], []

    def make():
        events = SubscriptionEventCallbacks(incompatible_qos=clashes.append)
        node.create_subscription(Int64, "count", print, qos.LATCHED, event_callbacks=events)
        node.create_subscription(Int64, "count", heard.append, qos.LATEST)
        node.create_service(Trigger, "ask", lambda *_: Trigger.Response(success=True))
        counts = node.create_publisher(Int64, "count", qos.LATEST)
        client = node.create_client(Trigger, "ask")
        node.create_timer(0.05, lambda: counts.publish(Int64()))
        node.create_timer(0.05, lambda: answers.append(client.call_async(Trigger.Request())))

    serve_after(node, make, lambda: heard and clashes and any(a.done() for a in answers))


def test_a_callback_may_destroy_its_own_subscription(node):
    heard = []

    def make():
        def once(message):
            heard.append(node.destroy_subscription(subscription))

        subscription = node.create_subscription(Int64, "count", once, qos.RECORD)
        node.create_publisher(Int64, "count", qos.RECORD).publish(Int64())

    serve_after(node, make, lambda: heard == [True])


def test_every_message_of_a_large_set_is_served_whether_urgent_or_not(node):
    heard, subscriptions = [], []
    for number in range(60):
        topic = f"count_{number}"
        subscriptions.append(node.create_subscription(Int64, topic, heard.append, qos.RECORD))
        publisher = node.create_publisher(Int64, topic, qos.RECORD)
        for turn in range(2):
            publisher.publish(Int64(data=2 * number + turn))
    deadline = time.monotonic() + PATIENCE
    serve_all(
        [node],
        [],
        lambda: len(heard) == 120 or time.monotonic() > deadline,
        unhurried=subscriptions[::2],
    )
    assert sorted(message.data for message in heard) == list(range(120))
