"""When a robot is near enough to stand still, so that a noisy pose never makes it twitch."""

from __future__ import annotations

import numpy as np

from safety_auction_core.arrays import Floats, Mask, norm

_WELL_INSIDE = 0.5  # Of the tolerance. A robot that rests here is not put out by a nudge.
_SMOOTHING = 0.1  # The weight of a new pose in the mean, where poses have an error.


class Rest:
    """A robot rests once it is well inside its tolerance, or has been inside for `patience` steps.

    It moves again when the mean of its poses is outside, or one is further out than its error.
    """

    def __init__(self, patience: Floats, width: int, error: float) -> None:
        self._patience, self._error = patience, error
        self._weight = _SMOOTHING if error else 1.0
        self._mean = np.zeros((len(patience), width))
        self._inside = np.zeros(len(patience))  # For how many steps.
        self._resting: Mask = np.zeros(len(patience), dtype=bool)

    def __call__(self, offset: Floats, tolerance: Floats, inner: Floats | None = None) -> Mask:
        """Take each robot's offset, (N, width), from where it should be.

        Args:
            inner: How near is well inside, if nearer than half the tolerance.
        """
        distance = norm(offset)
        near = distance <= tolerance + 2 * self._error
        if not np.count_nonzero(near | self._resting):
            self._mean, self._inside[:] = offset, 0
            return self._resting
        settling = ~self._resting & (
            distance <= np.fmin(_WELL_INSIDE * tolerance, np.inf if inner is None else inner)
        )
        self._mean = self._mean + np.maximum(self._weight, settling)[:, None] * (
            offset - self._mean
        )
        inside = near & (norm(self._mean) <= tolerance - _SMOOTHING * self._error * ~self._resting)
        self._inside = (self._inside + 1) * inside
        self._resting = inside & (self._resting | settling | (self._inside > self._patience))
        return self._resting
