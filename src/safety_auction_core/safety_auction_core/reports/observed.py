"""The margins that real robots showed in a run, beside those that its scenario declares."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from safety_auction_core.arrays import Floats, Mask, norm, wrap
from safety_auction_core.messages import faults_among, listed
from safety_auction_core.reports.folder import RunFolder
from safety_auction_core.reports.response import Estimate, Response, Track, fit, windows_among
from safety_auction_core.reports.trajectory import Frame
from safety_auction_core.runs.console import aligned
from safety_auction_core.scenario.margins import OLDEST_POSE, Margins

_UNITS = {"delay": "s", "lag": "s", "pose_error": "m", "heading_error": "rad"}
_UNKNOWN = "-"
_UNSEEN = "unseen"
_AT_LEAST = ">="
_STRETCH = 500  # Steps. A long run is read in evenly spaced stretches of this many,
_MOST_STEPS, _MOST_POSES = 6000, 200_000  # up to these totals.
_SETTLING = 1.5  # s that a robot may take to time out and brake.
_VAGUEST = 0.03  # s. A time with a greater standard error is not given.
_SURE = 3.0  # Standard errors by which a time must pass its bound.
_SLACK = 1.2  # An error must pass its bound by this factor,
_RESOLUTION = 5e-4  # and by this, m or rad.
_STRAIGHT = 0.005  # rad. A tracker that is less askew cannot be told from a wheel that slips.
_EXACT = 1e-5  # m and rad, within which a simulator's log follows its commands.


@dataclass(frozen=True)
class Figure:
    value: float | None  # None where the run cannot tell.
    passes: bool = False  # It is beyond doubt above the declared bound.

    @property
    def text(self) -> str:
        return _UNKNOWN if self.value is None else f"{self.value:.3f}"


@dataclass(frozen=True)
class LeastError(Figure):
    """A lower bound on an error. Poses alone give no upper one, as they cannot show an offset."""

    @property
    def text(self) -> str:
        if self.value is None:
            return _UNKNOWN
        if self.value < _RESOLUTION:
            return _UNSEEN
        digits = 3 if self.value >= 0.001 else 4
        rounded_down = math.floor(self.value * 10**digits) / 10**digits
        return f"{_AT_LEAST}{rounded_down:.{digits}f}"


@dataclass(frozen=True)
class Observed:
    declared: Margins
    robots: dict[str, dict[str, Figure]]  # By name, then by key under `safety`.
    dated: bool  # The run logged the age of its poses.
    localised: list[str]  # The robots whose poses came from TF.

    def rows(self) -> list[list[str]]:
        return [
            ["observed", *(f"{key}, {unit}" for key, unit in _UNITS.items())],
            *([name, *(own[key].text for key in _UNITS)] for name, own in self.robots.items()),
            ["declared", *(Figure(getattr(self.declared, key)).text for key in _UNITS)],
        ]

    def notes(self) -> list[str]:
        cells = {figure.text for own in self.robots.values() for figure in own.values()}
        notes = [
            "Delay and lag are typical, not the worst.",
            "Errors are lower bounds: an offset or a slow drift does not show in the poses.",
        ]
        if _UNSEEN in cells:
            notes.append(f"{_UNSEEN} means that the poses show no error, not that there is none.")
        if self.localised:
            notes.append(
                f"Localisation errs mostly by slow drift, so measure the errors of "
                f"{listed(self.localised)} against known places."
            )
        if not self.dated:
            notes.append("The run did not log the age of its poses, so the delay includes it.")
        if _UNKNOWN in cells:
            notes.append(f"{_UNKNOWN} means not enough motion to tell.")
        return notes

    def warnings(self) -> list[str]:
        return [
            f"robot {name!r}: observed {key} {own[key].text} {unit} passes the declared "
            f"safety.{key} of {getattr(self.declared, key):g} {unit}"
            for name, own in self.robots.items()
            for key, unit in _UNITS.items()
            if own[key].passes
        ]

    def table(self) -> str:
        return "\n".join(aligned(self.rows()) + self.notes())


def observe(folder: RunFolder) -> Observed | None:
    """Return None for a simulation, whose log holds the true poses and what the motors did."""
    declared, names = Margins.of(folder.scenario), folder.scenario.names
    trajectory = folder.trajectory
    if not (trajectory.real or declared.delay or declared.pose_error):
        return None  # Real robots get margins where the scenario states none.
    room = max(_STRETCH, min(_MOST_STEPS, _MOST_POSES // len(names)))
    stretches = trajectory.stretches(_STRETCH, every=-(-trajectory.steps // room))
    frames = next(stretches)
    if not trajectory.real and _simulated(frames, declared.step):
        return None
    frames += [frame for stretch in stretches for frame in stretch]
    t, poses, commands = _columns(frames)
    ages = np.array([frame.ages for frame in frames])
    faults = faults_among(np.array([frame.stops for frame in frames])) > 0
    dated, robots = bool(np.isfinite(ages).any()), {}
    blur = 0.0 if dated else declared.step / 2
    localised = [robot.name for robot in folder.scenario.robots if robot.topics.tf]
    for row, name in enumerate(names):
        own = poses[:, row], commands[:, row], np.nan_to_num(ages[:, row]), faults[:, row]
        track = _track(t, folder.sending, *own)
        robots[name] = dict.fromkeys(_UNITS, Figure(None))
        if len(track.windows):
            response = fit(track, declared.step, declared.delay, blur)
            drift = _drift_angle(track, declared.pose_error) if name in localised else 0.0
            robots[name] = _judge(response, declared, dated, drift)
    return Observed(declared=declared, robots=robots, dated=dated, localised=localised)


def _columns(frames: Sequence[Frame]) -> tuple[Floats, Floats, Floats]:
    """Return the times (K,), the poses (K, N, 3) and the commands (K, N, 2)."""
    places = np.array([frame.positions[:, :2] for frame in frames])
    poses = np.dstack([places, [frame.headings for frame in frames]])
    return np.array([frame.t for frame in frames]), poses, np.array([f.commands for f in frames])


def _simulated(frames: Sequence[Frame], step: float) -> bool:
    """Tell if no pose is off the step that the row before it commands. An arc is a little short."""
    _, poses, commands = _columns(frames)
    moved, told = np.diff(poses, axis=0), step * commands[:-1]
    way, turn = abs(told[..., 0]), told[..., 1]
    off = abs(norm(moved[..., :2]) - way) - way * turn**2 + abs(wrap(moved[..., 2] - turn))
    return not (off > _EXACT).any()


def _track(
    t: Floats, sending: float, poses: Floats, commands: Floats, ages: Floats, faults: Mask
) -> Track:
    """Keep the fresh poses, but none from while a robot is halted, unseen or settling."""
    commands, steps = np.nan_to_num(commands, posinf=0.0, neginf=0.0), np.diff(t, prepend=t[0])
    cut = steps > _SETTLING  # Between two stretches.
    t = np.cumsum(np.clip(steps, 0.0, _SETTLING))
    fresh = np.isfinite(norm(poses)) & (norm(np.diff(poses, axis=0, prepend=1e9)) > 0)

    def since(marks: Mask) -> Floats:
        return t - np.maximum.accumulate(np.where(marks, t, -np.inf))

    halted = faults & np.append(False, commands[:-1].any(axis=1))
    unseen = (faults | np.isnan(poses[:, 0])) & (since(fresh) > OLDEST_POSE)
    spoilt = (since(halted | cut) < _SETTLING) | unseen
    x, y, headings = poses[fresh].T
    windows = windows_among(np.where(spoilt, -1, spoilt.cumsum())[fresh])
    return Track(t + sending, commands, (t - ages)[fresh], x + 1j * y, np.unwrap(headings), windows)


def _drift_angle(track: Track, pose_error: float) -> float:
    """Return how far askew a robot seems to drive, rad, if its position drifts across the bound."""
    first, last = track.places[track.windows[:, [0, -1]]].T
    return math.atan2(2 * pose_error, abs(last - first).max())


def _judge(response: Response, declared: Margins, dated: bool, drift: float) -> dict[str, Figure]:
    # A base that ramps trails its commands by half a step. An undated pose is up to a step old.
    longest = declared.delay + declared.step / 2 + (0.0 if dated else declared.step)
    uneven = (declared.delay + declared.step) / 2  # A delay that varies looks like a lag.
    delay = _time(response.delay, longest)
    lag = _time(response.lag, float(np.hypot(declared.lag, uneven)))
    too_late = _time(response.both, longest + declared.lag + declared.step / 2).passes
    if too_late and not (delay.passes or lag.passes):  # One of them passes: name the likelier.
        if response.delay.value - longest > response.lag.value - declared.lag:
            delay = Figure(response.delay.value, True)
        else:
            lag = Figure(response.lag.value, True)
    place, heading = response.scatter
    if (askew := abs(response.askew.value) - _SURE * response.askew.error - drift) > _STRAIGHT:
        heading = (heading or 0.0) + askew
    errors = _error(place, declared.pose_error), _error(heading, declared.heading_error)
    return dict(zip(_UNITS, (delay, lag, *errors), strict=True))


def _time(estimate: Estimate, bound: float) -> Figure:
    passes = estimate.value - _SURE * estimate.error > bound
    return Figure(max(estimate.value, 0.0) if passes or estimate.error < _VAGUEST else None, passes)


def _error(value: float | None, bound: float) -> Figure:
    return LeastError(value, (value or 0.0) > _SLACK * bound + _RESOLUTION)
