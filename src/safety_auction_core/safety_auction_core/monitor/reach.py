"""How far the commands that were sent can have moved each robot."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from safety_auction_core.arrays import Floats, Mask
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.scenario.margins import REAL, Margins


class Reach:
    """Bounds the speed of each robot's fastest motor, at any timing that the margins allow.

    Attributes:
        speed: (N,), that bound, m/s.
        way: (N,), the most that such a motor has covered since the robot's last `restart`, m.
    """

    def __init__(self, fleet: Fleet, margins: Margins, memory: float) -> None:
        """`memory` is how far back `restart` can count from, s."""
        self._fleet, self._margins, self._memory = fleet, margins, memory
        # A robot that states no braking may yet take its time, and that is no fault of its poses.
        stated = np.isfinite(fleet.acceleration)
        self._braking = np.where(stated, fleet.acceleration, REAL["acceleration"])
        self._now = -math.inf
        self._sent: deque[tuple[float, Floats]] = deque()  # When, and the speeds asked for.
        self._ramped = np.zeros(fleet.size)  # The bound on the speed before the lag.
        self.speed = np.zeros(fleet.size)
        self._past: deque[tuple[float, Floats]] = deque()  # Until when, and the way in that time.
        self.way = np.zeros(fleet.size)

    def told(self, states: Floats, commands: Floats) -> None:
        self._sent.append((self._now, self._fleet.motor_speed(states, commands)))

    def advance(self, now: float) -> None:
        """Let time pass."""
        began, self._now = self._now, now
        if not self._sent or math.isinf(began):
            return
        margins, elapsed = self._margins, now - began
        # A command has run out once the next has arrived, or else once the robot has timed out.
        while len(self._sent) > 1 and self._sent[1][0] + margins.delay + margins.timeout < began:
            self._sent.popleft()
        told = np.max([speeds for _, speeds in self._sent], axis=0)
        ramped = np.maximum(self._ramped, told)
        speed = np.maximum(self.speed, ramped)
        self.way += speed * elapsed
        self._past.append((now, speed * elapsed))
        while self._past[0][0] < now - self._memory:
            self._past.popleft()
        if elapsed:
            self._ramped = np.maximum(ramped - self._braking * elapsed, told)
            fade = math.exp(-elapsed / margins.lag) if margins.lag else 0.0
            self.speed = ramped + (speed - ramped) * fade

    def restart(self, robots: Mask, since: Floats) -> None:
        """Count some robots' ways afresh, from times within the memory, (N,)."""
        if np.count_nonzero(robots):
            ways = sum(way * (until > since) for until, way in self._past)
            self.way = np.where(robots, ways, self.way)
