"""A radio link in one direction. Times are the world's, s."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

Message = tuple[float, ...]


@dataclass(frozen=True)
class Quality:
    delay: float
    jitter: float  # A random further delay, at most.
    loss: float  # The chance that a message is lost.


class Link:
    """A message arrives in order and within `delay + jitter` of being sent, or never.

    Attributes:
        sent, lost, late: Counts of messages. The late ones are among the lost.
    """

    def __init__(self, quality: Quality, random: np.random.Generator) -> None:
        self._quality, self._random = quality, random
        self._under_way: deque[tuple[float, Message]] = deque()
        self._dead_until = -np.inf
        self.sent = self.lost = self.late = 0

    def send(self, now: float, sent: float, message: Message) -> None:
        """Take a message that left at `sent`. A busy machine may hand it over too late."""
        quality = self._quality
        late = now > sent + quality.delay + quality.jitter
        self.sent, self.late = self.sent + 1, self.late + late
        if late or sent < self._dead_until or self._random.random() < quality.loss:
            self.lost += 1
        else:
            due = sent + quality.delay + quality.jitter * self._random.random()
            self._under_way.append((due, message))

    def receive(self, now: float) -> Iterator[Message]:
        while self._under_way and self._under_way[0][0] <= now:
            yield self._under_way.popleft()[1]

    def cut(self, until: float) -> None:
        """Lose what is under way, and all that is sent before `until`."""
        self.lost += len(self._under_way)
        self._under_way.clear()
        self._dead_until = until
