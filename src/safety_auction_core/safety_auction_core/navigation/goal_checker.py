"""Whether a robot is at its goal, and whether it is near enough to stand still there."""

from __future__ import annotations

import numpy as np

from safety_auction_core.arrays import Floats, Mask, norm

# A robot comes to rest at once within this part of its tolerance, where no nudge puts it out.
_WELL_INSIDE_FRACTION = 0.5
# The weight of a new pose in the mean, which is small so that noise averages out.
_NEW_POSE_WEIGHT = 0.1


def within_tolerance(offset: Floats, tolerance: Floats, error: float = 0.0) -> Mask:
    """Tell which offsets from a goal, (N, width), count as there.

    Args:
        error: Of a pose. With it, this tells which robots may have been seen there.
    """
    return norm(offset) <= (tolerance + 2 * error if error else tolerance)


class GoalChecker:
    """Adds hysteresis to `within_tolerance`, so that a noisy pose never makes a robot twitch.

    A robot rests once it is well inside its tolerance, or has been inside for `patience` steps.
    It moves again when the mean of its poses is outside, or one is further out than its error.
    """

    def __init__(self, patience: Floats, width: int, error: float) -> None:
        self._patience = patience
        self._error = error
        self._weight = _NEW_POSE_WEIGHT if error else 1.0
        self._mean = np.zeros((len(patience), width))
        self._steps_inside = np.zeros(len(patience))
        self._resting: Mask = np.zeros(len(patience), dtype=bool)

    def update(self, offset: Floats, tolerance: Floats, inner: Floats | None = None) -> Mask:
        """Take each robot's offset, (N, width), from where it should be. Return who rests.

        Args:
            inner: How near is well inside, if nearer than half the tolerance.
        """
        near = within_tolerance(offset, tolerance, self._error)
        if not np.count_nonzero(near | self._resting):
            self._mean = offset
            self._steps_inside[:] = 0
            return self._resting
        well_inside = np.fmin(_WELL_INSIDE_FRACTION * tolerance, np.inf if inner is None else inner)
        settling = ~self._resting & within_tolerance(offset, well_inside)
        weight = np.maximum(self._weight, settling)
        self._mean = self._mean + weight[:, None] * (offset - self._mean)
        margin = _NEW_POSE_WEIGHT * self._error * ~self._resting
        inside = near & within_tolerance(self._mean, tolerance - margin)
        self._steps_inside = (self._steps_inside + 1) * inside
        self._resting = inside & (self._resting | settling | (self._steps_inside > self._patience))
        return self._resting
