"""Holds what localisation shows of its own error against the errors that the scenario declares."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from safety_auction_core.arrays import Floats
from safety_auction_core.scenario.spec import Scenario

# An excess is told again only once it has grown by this factor, so that it cannot flood the log.
GROWTH = 1.5
_ROUNDING = 1e-6  # m and rad.
# Each error's key under `safety`, what it is an error of, and its unit.
_ERRORS = (("pose_error", "position", "m"), ("heading_error", "heading", "rad"))


@dataclass(frozen=True)
class _Excess:
    subject: str  # The robot, the error and the evidence.
    size: float
    text: str


class LocalisationCheck:
    """Warns of each robot whose covariance or corrections pass the declared errors.

    Attributes:
        standing: What is to be said now, by subject.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._names = scenario.names
        self._bounds = np.array([getattr(scenario.safety, key) or 0.0 for key, *_ in _ERRORS])
        self._told: dict[str, float] = {}  # The size that was last news, by subject.
        self.standing: dict[str, str] = {}

    def update(self, covariances: Mapping[int, Sequence[float]], corrected: Floats) -> list[str]:
        """Return what is news.

        Args:
            covariances: The latest, by row, each as the 36 numbers of a ROS pose.
            corrected: (2, N), each robot's greatest corrections so far, m and rad.
        """
        found = [*self._uncertain(covariances), *self._corrected(corrected)]
        self.standing = {excess.subject: excess.text for excess in found}
        news = [each for each in found if each.size > GROWTH * self._told.get(each.subject, 0.0)]
        self._told.update((excess.subject, excess.size) for excess in news)
        return [excess.text for excess in news]

    def _uncertain(self, covariances: Mapping[int, Sequence[float]]) -> Iterator[_Excess]:
        """One standard deviation counts, as AMCL's is wider than its worst error already."""
        for row, covariance in covariances.items():
            name = self._names[row]
            for kind, size in enumerate(standard_deviations(covariance)):
                if size <= self._bounds[kind] + _ROUNDING:
                    continue
                key, what, unit = _ERRORS[kind]
                text = (
                    f"{name}: its {what} has a standard deviation of {size:.3f} {unit}, but "
                    f"{self._declared(kind)}: raise safety.{key}, or if you have measured less, "
                    "tune the covariance (for AMCL, lower alpha1 to alpha4, or odometry_noise)"
                )
                yield _Excess(subject=f"{name}'s {what} covariance", size=size, text=text)

    def _corrected(self, corrected: Floats) -> Iterator[_Excess]:
        allowed = self._bounds[:, None] + _ROUNDING
        for kind, row in np.argwhere(corrected > allowed).tolist():
            name = self._names[row]
            size = float(corrected[kind, row])
            key, what, unit = _ERRORS[kind]
            text = (
                f"{name}: localisation corrected its {what} by {size:.3f} {unit}, but "
                f"{self._declared(kind)}: raise safety.{key} to at least that"
            )
            yield _Excess(subject=f"{name}'s {what} corrections", size=size, text=text)

    def _declared(self, kind: int) -> str:
        *_, unit = _ERRORS[kind]
        return f"the declared bound is {self._bounds[kind]:g} {unit}"


def standard_deviations(covariance: Sequence[float]) -> tuple[float, float]:
    """Return that of the position along its least certain direction, m, and of the heading, rad.

    A variance that is negative or not finite claims nothing, and gives zero.
    """
    xx, xy, yy, heading = (float(covariance[index]) for index in (0, 1, 7, 35))
    position = (xx + yy) / 2 + math.hypot((xx - yy) / 2, xy)  # The greater eigenvalue.
    return _root(position), _root(heading)


def _root(variance: float) -> float:
    return math.sqrt(variance) if 0 < variance < math.inf else 0.0
