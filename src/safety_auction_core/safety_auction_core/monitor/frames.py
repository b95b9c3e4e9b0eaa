"""A robot's pose from a tree of transforms, as TF sends them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from safety_auction_core.arrays import Floats, wrap
from safety_auction_core.monitor.motions import (
    IDENTITY,
    Motion,
    compose,
    inverse,
    motion,
    projected,
)

LOCALISATION_LASTS = 5.0  # s. AMCL repeats its transform with every scan.
_MOST_NAMES = 8

Pose = tuple[float, float, float]


class Transform(NamedTuple):
    parent: str
    numbers: Sequence[float]  # x, y, z, and a quaternion's x, y, z, w.
    heard: float | None = None  # When it came, s; none for a static one.
    stamp: float = 0.0
    lag: float = 0.0  # How old its stamp was then, s.


class Located(NamedTuple):
    pose: Pose
    odometry: Pose  # The pose in the frame that localisation does not correct.
    heard: float  # These three are of the oldest transform below that frame.
    stamp: float
    lag: float


class _Chain(NamedTuple):
    """The frames between a robot and the fleet's frame. Each list has a child before its parent."""

    odometry: list[str]  # From the robot up to its odometry's frame.
    localisation: list[str]  # From there up to the common ancestor.
    down: list[str]  # From the fleet's frame up to that ancestor.


class NotLocated(Exception):
    """The message says what is missing, and how to mend it."""


class Tree:
    """Keeps the latest transform to each frame.

    Those above a frame with `odom` in its name are localisation (REP 105). Their stamps say nothing
    of a pose's age: AMCL dates them into the future.
    """

    def __init__(self) -> None:
        self._links: dict[str, Transform] = {}
        self._chains: dict[tuple[str, str], _Chain] = {}  # They last while no parent changes.

    def take(self, child: str, transform: Transform) -> None:
        child = child.lstrip("/")
        if transform.parent.startswith("/"):
            transform = transform._replace(parent=transform.parent.lstrip("/"))
        before = self._links.get(child)
        if before is None or before.parent != transform.parent:
            self._chains.clear()
        self._links[child] = transform

    def locate(self, now: float, frame: str, base: str) -> Located:
        """Return the pose of `base` in `frame`, or raise NotLocated."""
        if (frame, base) not in self._chains:
            self._chains[frame, base] = self._chain(frame, base)
        chain = self._chains[frame, base]
        for name in chain.localisation + chain.down:
            link = self._links[name]
            if link.heard is not None and now - link.heard > LOCALISATION_LASTS:
                raise NotLocated(
                    f"the transform from {link.parent!r} to {name!r} has not come for "
                    f"{LOCALISATION_LASTS:g} s: check its localisation"
                )
        links = (self._links[name] for name in chain.odometry)
        moving = [(link.heard, link.stamp, link.lag) for link in links if link.heard is not None]
        if not moving:
            raise NotLocated(
                f"no odometry moves {base!r} in {frame!r}: set topics.base_frame to a frame on the "
                "robot"
            )
        odometry = self._product(chain.odometry)
        pose = self._product(chain.localisation, below=odometry)
        if chain.down:
            pose = compose(inverse(self._product(chain.down)), pose)
        oldest = min(moving, key=lambda times: times[0] - times[2])
        return Located(projected(pose), projected(odometry), *oldest)

    def mounting(self, base: str, sensor: str) -> Floats:
        """Return the 4 × 4 matrix from a sensor's frame to `base`, or raise NotLocated."""
        up, down = self._lineage(sensor.lstrip("/")), self._lineage(base.lstrip("/"))
        if up[-1] != down[-1]:
            raise NotLocated(
                f"no transform leads from {base!r} to {sensor!r}: start the robot's state publisher"
            )
        up, down = _below_common_ancestor(up, down)
        return rigid(*compose(inverse(self._product(down)), self._product(up)))

    def _chain(self, frame: str, base: str) -> _Chain:
        up, down = self._lineage(base.lstrip("/")), self._lineage(frame.lstrip("/"))
        if up[-1] != down[-1]:
            raise NotLocated(f"no transform leads from {frame!r} to {base!r}: {self._fix(up)}")
        up, down = _below_common_ancestor(up, down)
        odom = (k for k, name in enumerate(up) if "odom" in name.rpartition("/")[2])
        split = next(odom, len(up))
        return _Chain(odometry=up[:split], localisation=up[split:], down=down)

    def _lineage(self, frame: str) -> list[str]:
        """Return a frame and its ancestors."""
        names = [frame]
        while (link := self._links.get(names[-1])) and link.parent not in names:
            names.append(link.parent)
        return names

    def _product(self, lineage: Iterable[str], below: Motion = IDENTITY) -> Motion:
        for name in lineage:
            below = compose(motion(self._links[name].numbers), below)
        return below

    def _fix(self, lineage: list[str]) -> str:
        if len(lineage) > 1:
            return (
                f"its tree ends at {lineage[-1]!r}; start its odometry and localisation and give "
                "it an initial pose, or set topics.frame"
            )
        if not self._links:
            return "none has come; start the robot, or set topics.pose to its TF topic"
        names = sorted(self._links, key=lambda name: (lineage[0] not in name, name))
        return f"set topics.base_frame to a frame that is there: {', '.join(names[:_MOST_NAMES])}"


def _below_common_ancestor(up: list[str], down: list[str]) -> tuple[list[str], list[str]]:
    """Return two lineages without the frames that they share."""
    while up and down and up[-1] == down[-1]:
        up, down = up[:-1], down[:-1]
    return up, down


def rigid(*numbers: float) -> Floats:
    """Return the 4 × 4 matrix of a position and a quaternion; NaN if that is no rotation."""
    *place, x, y, z, w = motion(numbers)
    if math.isnan(w):
        return np.full((4, 4), np.nan)
    return np.array(
        [
            [1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w), place[0]],
            [2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w), place[1]],
            [2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y), place[2]],
            [0.0, 0.0, 0.0, 1.0],
        ]
    )


def planar(matrix: Floats) -> Pose:
    return float(matrix[0, 3]), float(matrix[1, 3]), math.atan2(matrix[1, 0], matrix[0, 0])


def correction(
    poses: Floats, odometry: Floats, later_poses: Floats, later_odometry: Floats
) -> tuple[Floats, Floats]:
    """Return how far, m and rad, localisation has moved each robot beyond its odometry; (N,)."""
    turn, seen, driven = (
        poses[:, 2] - odometry[:, 2],
        later_poses - poses,
        later_odometry - odometry,
    )
    shift = seen[:, 0] + 1j * seen[:, 1] - (driven[:, 0] + 1j * driven[:, 1]) * np.exp(1j * turn)
    return abs(shift), abs(wrap(seen[:, 2] - driven[:, 2]))
