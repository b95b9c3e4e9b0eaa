"""The world as a fleet's station meets it: through each robot's links, which may be cut."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
from bodies import Body
from cuts import LENGTH, Cuts
from link import Link, Message, Quality
from world import World

POSE_PERIOD = 0.03  # s
_POSE_JITTER = 0.02  # s


class Floor:
    def __init__(self, bodies: Sequence[Body], quality: Quality, cuts: int, seed: int) -> None:
        self._random, self._next_pose = np.random.default_rng(seed), 0.0
        self.world, self.cuts = World(bodies), Cuts(cuts, self._random)
        self._commands = [Link(quality, self._random) for _ in bodies]
        self._poses = [Link(Quality(0.0, _POSE_JITTER, quality.loss), self._random) for _ in bodies]

    def send(self, row: int, sent: float, v: float, omega: float) -> None:
        self._commands[row].send(self.world.t, sent, (v, omega))

    def advance(self, until: float) -> dict[int, Message]:
        """Step the physics. Return by row the newest pose to arrive: its time, x, y and heading."""
        world = self.world
        while (t := world.t) < until:
            if cut := self.cuts.draw(world):
                for row in cut.rows:
                    self._commands[row].cut(t + LENGTH)
                    self._poses[row].cut(t + LENGTH)
            for row, link in enumerate(self._commands):
                for command in link.receive(t):
                    world.command(row, *command)
            if t >= self._next_pose:
                self._next_pose += POSE_PERIOD
                for link, pose in zip(self._poses, world.measure(self._random), strict=True):
                    link.send(t, t, (t, *pose.tolist()))
            world.step()
        return {row: pose for row, link in enumerate(self._poses) for pose in link.receive(until)}

    def truth(self) -> dict[str, Any]:
        world, names = self.world, [body.name for body in self.world.bodies]
        return {
            "duration": world.t,
            "least_distance": world.least_distance if len(names) > 1 else None,
            "least_gap": world.least_gap if len(names) > 1 else None,
            "least_gap_at": world.least_gap_at,
            "contacts": sorted(world.contacts),
            "poses": dict(zip(names, world.poses.tolist(), strict=True)),
            "cuts": [asdict(cut) for cut in self.cuts.made],
            "commands": {
                count: sum(getattr(link, count) for link in self._commands)
                for count in ("sent", "lost", "late")
            },
        }
