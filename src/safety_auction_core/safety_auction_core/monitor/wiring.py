"""What is wrong between us and the other end of a topic, and how to mend it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

DISCOVERY = 3.5  # s from the start in which nothing is said. Fast DDS announces itself every 3 s.
SETTLING = 1.0  # s that a mistake must last, as types take a while to follow.
_TOOLS = ("_", "rosbag2_")  # These take their type from us, and drive nothing.


class End(NamedTuple):
    """Another node's publisher or subscription."""

    node: str  # Its full name.
    kind: str  # Its message type, without the package.
    clash: str = ""  # Why its QoS and ours do not match.

    @property
    def tool(self) -> bool:
        return self.node.rpartition("/")[2].startswith(_TOOLS)


@dataclass(frozen=True)
class Port:
    """Our end of one of a robot's topics."""

    key: str  # Under `topics` in the scenario: pose, command, nominal or monitored.
    topic: str
    kinds: tuple[str, ...]  # The types that we can take.
    named: str | None = None  # The one that the scenario insists on.
    needed: bool = True  # Whether somebody must be at the other end.

    def choose(self, current: str, ends: Sequence[End]) -> str:
        """Return the type to use. One that is in use stays, so a newcomer cuts nobody off."""
        usable = [end for end in ends if end.kind in self.kinds]
        robots = [end for end in usable if not end.tool]
        kinds = sorted(end.kind for end in robots or usable)
        return self.named or (current if current in kinds or not kinds else kinds[0])

    def mistakes(self, kind: str, ends: Sequence[End], rivals: Sequence[End] = ()) -> Iterator[str]:
        """Take our type, the other end, and for a command whoever else publishes it."""
        topic, key = self.topic, f"topics.{self.key}"
        verb = "hears" if self.key == "command" else "publishes"
        if self.needed and all(end.tool and self.key == "command" for end in ends):
            yield f"nobody {verb} {topic}: start the node that should, remap it, or set {key}"
        for end in ends:
            if end.kind != kind:
                fix = f"make it use {kind}"
                if end.kind not in self.kinds:
                    fix = f"set {key} to a topic of {' or '.join(self.kinds)}"
                    if (self.key, end.kind) == ("pose", "TFMessage"):
                        fix = f"set {key}_type: TF"
                elif self.named:
                    fix = f"remove {key}_type, or set it to {end.kind}"
                yield f"{end.node} {verb} {topic} as {end.kind}, but we use {kind}: {fix}"
            elif end.clash:
                yield (
                    f"the QoS of {end.node} on {topic} does not match ({end.clash}): "
                    "give it ROS's default QoS, or for static transforms transient local"
                )
        for end in rivals:
            yield (
                f"{end.node} also publishes {topic}, past the guard: stop it, or remap it to the "
                "robot's topics.nominal"
            )


class Mistakes:
    """Those that have lasted, by topic.

    Attributes:
        standing: What is said of each now.
    """

    def __init__(self, now: float) -> None:
        self._earliest = now + DISCOVERY - SETTLING
        self._since: dict[str, float] = {}
        self.standing: dict[str, str] = {}

    def update(self, now: float, found: Mapping[str, str]) -> list[str]:
        """Take all that is wrong now. Return what is news."""
        self._since = {topic: self._since.get(topic, max(now, self._earliest)) for topic in found}
        before = self.standing
        self.standing = {t: found[t] for t, since in self._since.items() if now - since >= SETTLING}
        news = [text for topic, text in self.standing.items() if before.get(topic) != text]
        return news + [f"{topic} is in order now" for topic in before if topic not in found]
