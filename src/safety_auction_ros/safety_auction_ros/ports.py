"""The robots' own topics. Unless the scenario names a type, ours follows the other end's."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any

from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
from rclpy.qos import QoSCompatibility, qos_check_compatible

from safety_auction_core.errors import SafetyAuctionError
from safety_auction_core.monitor.wiring import End, Port
from safety_auction_core.scenario.spec import Topics
from safety_auction_ros.topics import under

LOOK_EVERY = 0.25  # s between two looks at the other end.
_POSES = ("Odometry", "PoseStamped", "PoseWithCovarianceStamped")
_COMMANDS = ("TwistStamped", "Twist")
_PACKAGES = {"Odometry": "nav_msgs", "TFMessage": "tf2_msgs"}


def pose_ports(space: str, own: Topics) -> list[Port]:
    """Return one port; for TF, that of the static transforms as well."""
    if not own.tf:
        return [Port("pose", under(space, own.pose), _POSES, own.pose_type)]
    topic = under(space, own.tf)
    return [
        Port("pose", topic, ("TFMessage",)),
        Port("pose", f"{topic}_static", ("TFMessage",), needed=False),
    ]


def command_port(space: str, own: Topics) -> Port:
    return Port("command", under(space, own.command), _COMMANDS, own.command_type)


def nominal_port(space: str, own: Topics) -> Port:
    return Port("nominal", under(space, own.nominal), _COMMANDS, own.nominal_type)


def monitored_ports(space: str, own: Topics) -> list[Port]:
    return [Port("monitored", under(space, own.monitored), _COMMANDS)] if own.monitored else []


def robot_ports(space: str, own: Topics) -> list[Port]:
    """Return one port for each key."""
    moving = pose_ports(space, own)[0], command_port(space, own), nominal_port(space, own)
    return [*moving, *monitored_ports(space, own)]


class Plug:
    """A subscription if it has a callback, and else a publisher.

    Args:
        raw: The callback gets the message's type and its serialised bytes, and not the message.

    Attributes:
        entity: That of rclpy. `adapt` may replace it.
    """

    def __init__(
        self,
        node: Any,
        port: Port,
        qos: Any,
        callback: Callable[..., None] | None = None,
        raw: bool = False,
    ) -> None:
        self._node = node
        self.port = port
        self._qos = qos
        self._callback = callback
        self._raw = raw
        self._kind = port.choose(port.kinds[0], [])
        self.entity = self._create()

    def adapt(self) -> None:
        node, topic = self._node, self.port.topic
        if self._callback:
            look, destroy = node.get_publishers_info_by_topic, node.destroy_subscription
        else:
            look, destroy = node.get_subscriptions_info_by_topic, node.destroy_publisher
        if (kind := self.port.choose(self._kind, [*map(_end, look(topic))])) != self._kind:
            destroy(self.entity)  # First, as a process can have only one type on a topic.
            self._kind = kind
            self.entity = self._create()

    def _create(self) -> Any:
        """rclpy's own warnings on QoS are left out, as `mistakes` also says how to mend it."""
        kind, topic, node = _message_type(self._kind), self.port.topic, self._node
        if self._callback:
            quiet = SubscriptionEventCallbacks(use_default_callbacks=False)
            callback = partial(self._callback, kind) if self._raw else self._callback
            return node.create_subscription(
                kind, topic, callback, self._qos, event_callbacks=quiet, raw=self._raw
            )
        quiet = PublisherEventCallbacks(use_default_callbacks=False)
        return node.create_publisher(kind, topic, self._qos, event_callbacks=quiet)


def mistakes(node: Any, port: Port, owner: str) -> list[str]:
    """Say what the graph shows to be wrong with a port of the node `owner`, once that is there."""
    writers = node.get_publishers_info_by_topic(port.topic)
    readers = node.get_subscriptions_info_by_topic(port.topic)
    ours, theirs = (writers, readers) if (writes := port.key == "command") else (readers, writers)
    if not (own := next((info for info in ours if _end(info).node == owner), None)):
        return []
    ends = []
    for info in theirs:
        pair = (own, info) if writes else (info, own)
        verdict, why = qos_check_compatible(*(side.qos_profile for side in pair))
        clashes = (part.removeprefix("ERROR: ") for part in why.split(";") if "ERROR" in part)
        ends.append(_end(info, ", ".join(clashes) if verdict == QoSCompatibility.ERROR else ""))
    rivals = [_end(info) for info in ours if writes and info is not own]
    return sorted(set(port.mistakes(_end(own).kind, ends, rivals)))


def _end(info: Any, clash: str = "") -> End:
    name = f"{info.node_namespace.rstrip('/')}/{info.node_name}"
    return End(name, info.topic_type.rpartition("/")[2], clash)


def _message_type(kind: str) -> Any:
    package = _PACKAGES.get(kind, "geometry_msgs")
    try:
        return getattr(import_module(f"{package}.msg"), kind)
    except ImportError:
        raise SafetyAuctionError(f"{package} is missing: install it, or use ./run") from None
