"""How a wheeled robot's poses answer its commands: a delay, then a first-order lag.

The fit is to short windows of poses, each with an offset of its own, so that slip does not add up.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.optimize import least_squares
from scipy.signal import lfilter

from safety_auction_core.arrays import TINY, Floats, Indices

WINDOW = 32  # Poses. A window begins at every half of that.
_TICKS = 4  # A step, for the lag.
_DELAYS = np.arange(0.0, 1.0, 0.1)  # s. The search starts from the best of these.
# The delay and the lag, s; the parts of v and of ω that it makes; the angle from its heading to its
# way, rad; and how far into a step it takes its heading, for which simulators differ.
_GUESS, _LOW, _HIGH = np.array(
    [(0.0, 0.05, 1, 1, 0, 0.5), (-0.2, 0, 0.5, 0.5, -1, -2), (2, 2, 1.5, 1.5, 1, 3)]
)
_GIVEN = np.array([(1, 0, 0, 0, 0, 0), (0, 1, 0, 0, 0, 0), (1, 1, 0, 0, 0, 0), (0, 0, 0, 0, 1, 0)])
_ROUNDS = 3  # Of weighing each window by its misfit, which silences those with an outage.
_FINEST = 1e-4  # m and rad. No window is trusted to be better.
_MEMORY = 2.0  # Delays and lags, for which a change of command blurs the motion.
_PASSES = 30  # Of Lawson's iteration.

Complexes = NDArray[np.complex128]


@dataclass(frozen=True)
class Track:
    """One robot's K commands and P fresh poses."""

    sent: Floats  # (K,), s.
    commands: Floats  # (K, 2)
    taken: Floats  # (P,), s.
    places: Complexes  # (P,)
    headings: Floats  # (P,), unwrapped.
    windows: Indices  # (W, WINDOW), poses between which nothing went wrong.


@dataclass(frozen=True)
class Estimate:
    value: float
    error: float  # Its standard error.


@dataclass(frozen=True)
class Response:
    delay: Estimate
    lag: Estimate
    both: Estimate  # Their sum, which shows sooner than either.
    askew: Estimate  # The angle between the robot's heading and the way that it drives.
    scatter: list[float | None]  # The least errors of position and heading that its poses show.


def fit(track: Track, step: float, uneven: float, blur: float) -> Response:
    """The time of a command may be off by `uneven`, and that of a pose by `blur`, s."""
    model = _Model(track, step)
    guesses = [np.array([delay, *_GUESS[1:]]) for delay in _DELAYS]
    guess = min(guesses, key=lambda guess: float(np.log(_size(model.misfit(guess))).sum()))
    for _ in range(_ROUNDS):
        size = _size(model.misfit(guess))
        scale = np.maximum(size, np.median(size, axis=0))
        found = least_squares(model.weighed, guess, bounds=(_LOW, _HIGH), args=(scale,), xtol=1e-4)
        guess = found.x
    errors = _errors(found.jac, found.fun, len(track.windows))
    delay, lag, both, askew = map(Estimate, (_GIVEN @ guess).tolist(), errors.tolist())
    scatter = _scatter(track, model.misfit(guess), max(both.value, uneven) + step, blur)
    return Response(delay, lag, both, askew, scatter)


class _Model:
    def __init__(self, track: Track, step: float) -> None:
        self._track, self._tick = track, step / _TICKS
        self._times = np.arange(track.sent[0], track.sent[-1] + step, self._tick)
        ways = np.cumsum(np.diff(track.sent) * track.commands[:-1].T, axis=1)
        self._told = [np.interp(self._times, track.sent, np.append(0.0, way)) for way in ways]

    def misfit(self, guess: Floats) -> Complexes:
        """Return the places and the headings, less the model's: (W, 2, WINDOW)."""
        track, (delay, lag, grip, turn_grip, askew, within) = self._track, guess
        fade = lag / (lag + self._tick)
        way, turn = (
            np.interp(track.taken - delay, self._times, made)
            for made in lfilter([1 - fade], [1, -fade], self._told)
        )
        bearing = track.headings[:-1] + within * np.diff(track.headings) + askew
        places = np.append(0.0, np.cumsum(grip * np.diff(way) * np.exp(1j * bearing)))
        off = np.array([track.places - places, track.headings - turn_grip * turn])
        windows: Complexes = off[:, track.windows].swapaxes(0, 1)
        windows -= windows.mean(axis=2, keepdims=True)
        return windows

    def weighed(self, guess: Floats, scale: Floats) -> Floats:
        off = self.misfit(guess) / scale
        return np.hstack([off[:, 0].real, off[:, 0].imag, off[:, 1].real]).ravel()


def _size(misfit: Complexes) -> Floats:
    size: Floats = np.sqrt((abs(misfit) ** 2).mean(axis=-1, keepdims=True)) + _FINEST
    return size


def _errors(slopes: Floats, misfit: Floats, windows: int) -> Floats:
    """Return standard errors: as noise would cause, and as the windows disagree (jackknife)."""
    slopes, misfit = slopes.reshape(windows, -1, len(_GUESS)), misfit.reshape(windows, -1, 1)
    each = slopes.swapaxes(1, 2) @ slopes
    known = each.sum(axis=0) + np.diag((_HIGH - _LOW) ** -2.0)
    shifts = np.linalg.solve(known - each, slopes.swapaxes(1, 2) @ misfit)[..., 0]
    variances = [
        np.diag(_GIVEN @ own @ _GIVEN.T) for own in (np.linalg.inv(known), shifts.T @ shifts)
    ]
    errors: Floats = np.sqrt(2 * np.max(variances, axis=0))  # Each pose is in two windows.
    return errors


def _scatter(track: Track, misfit: Complexes, late: float, blur: float) -> list[float | None]:
    """Count the misfits that flicker from pose to pose, less what an uneven delay can explain."""
    half = WINDOW // 2
    times, misfit = track.taken[track.windows[:, :half]], misfit[..., :half]
    left, least = _least_error(times[:, None], misfit)
    rough, size = abs(np.diff(left, 2)), _size(left)[..., 0]  # For white noise, √6 times the size.
    flickers = (np.median(rough, axis=-1) > size) & ((rough**2).mean(axis=-1) > 6 * size**2)
    first, last = track.sent.searchsorted([times[:, 0] - _MEMORY * late, times[:, -1]])
    told = [track.commands[min(a, b - 1) : b + 1] for a, b in zip(first, last, strict=True)]
    explained = [late / 4 * np.ptp(own, axis=0) + blur * abs(own).max(axis=0) for own in told]
    shown = np.sort(np.where(flickers & (least > explained), least - explained, 0.0), axis=0)
    sure = shown[-2:][0]  # The greatest may be the edge of an outage.
    hidden = 2 * sure + _FINEST < np.median(flickers * least, axis=0)  # It never drove calmly.
    return [None if hide else value for value, hide in zip(sure.tolist(), hidden, strict=True)]


def _least_error(times: Floats, values: Complexes) -> tuple[Complexes, Floats]:
    """Return what a straight line leaves, and how far off some value is, whatever the line."""
    weights, lefts = np.full(values.shape, 1 / values.shape[-1]), []
    for _ in range(_PASSES):
        time, value = (x - (weights * x).sum(axis=-1, keepdims=True) for x in (times, values))
        slope = (weights * time * value).sum(axis=-1) / ((weights * time**2).sum(axis=-1) + TINY)
        lefts.append(left := value - slope[..., None] * time)
        least = np.sqrt((weights * abs(left) ** 2).sum(axis=-1))
        weights = weights * (abs(left) + TINY)
        weights /= weights.sum(axis=-1, keepdims=True)
    return lefts[0], least


def windows_among(spells: Indices) -> Indices:
    """Return the windows whose poses all belong to one spell. Spell −1 is left out."""
    if len(spells) < WINDOW:
        return np.zeros((0, WINDOW), dtype=np.int64)
    windows = sliding_window_view(np.arange(len(spells)), WINDOW)[:: WINDOW // 2]
    own = spells[windows]
    whole: Indices = windows[(own == own[:, :1]).all(axis=1) & (own[:, 0] >= 0)]
    return whole
