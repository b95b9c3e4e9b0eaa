"""A run as arrays for drawing, thinned while it is read."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from safety_auction_core.arrays import Floats, Indices, as_vectors
from safety_auction_core.auction.bids import Settlement
from safety_auction_core.messages import faults_among
from safety_auction_core.reports.bodies import Bodies
from safety_auction_core.reports.folder import RunFolder
from safety_auction_core.reports.raster import free_part
from safety_auction_core.reports.site_marks import area_outline, keepout_boxes
from safety_auction_core.reports.trajectory import Frame
from safety_auction_core.scenario.spec import Box, Scenario

NAMED = 20  # Up to this many robots, each has its own name and colour in a picture.
_FEATURED = 7  # In a larger fleet, this many have.
_MOST_FRAMES = 4000
_MOST_AUCTIONS = 2000


@dataclass(frozen=True)
class Run:
    """F frames of N robots. The first and the last step are frames of their own.

    Each other frame stands for up to `stride` steps, and hides nothing that matters in them: it
    is the step at which two robots were nearest, with every robot that was stopped in any of the
    steps, and with the corrections and the deficit averaged over them.
    """

    folder: RunFolder
    frames: tuple[Frame, ...]
    steps: int
    stride: int
    t: Floats  # (F,), s.
    positions: Floats  # (F, N, 2), seen from above, m.
    least: Floats  # (F,), how near two robots came, m; see `Bodies.nearness`.
    correction: Floats  # (F, N)
    deficit: Floats  # (F,)
    effort: Floats  # (F, N), summed over every step up to the frame's last.
    karma: Floats  # (F, N), each robot's balance; NaN where karma is off.
    auctions: tuple[Settlement, ...]  # Evenly picked from all, if there are very many.
    auction_count: int

    @property
    def scenario(self) -> Scenario:
        return self.folder.scenario


def read_runs(folders: Sequence[RunFolder], samples: int) -> list[Run]:
    """Read runs, keeping about `samples` poses in all."""
    return [_read(folder, samples // len(folders)) for folder in folders]


def featured(runs: Sequence[Run]) -> Indices:
    """Return the robots that get their own series: all of a few, or those that gave way most."""
    given = sum(run.correction.sum(axis=0) for run in runs) + np.zeros(1)
    if given.size <= NAMED:
        return np.arange(given.size)
    return np.sort(np.argsort(-given, kind="stable")[:_FEATURED])


def ceiling(runs: Sequence[Run]) -> tuple[float, bool]:
    """Return the top of a plot of deficits, and whether it cuts off peaks.

    The aggregate's deficit leaps for a step or two when two pairs tie, and would dwarf the rest.
    """
    heights = np.concatenate([np.maximum(run.deficit, run.correction.sum(axis=1)) for run in runs])
    if not (heights > 0).any():
        return 1.0, False
    usual = np.percentile(heights[heights > 0], 90)
    kept = heights[heights <= 2 * usual]
    return float(kept.max()), len(kept) < len(heights)


def goals(scenario: Scenario) -> Floats:
    """Return each robot's goal from above, shape (N, 2); NaN for a robot without one."""
    return np.array([(*(robot.goal or (np.nan, np.nan)), 0.0)[:2] for robot in scenario.robots])


def goal_headings(scenario: Scenario) -> Floats:
    """Return the heading of each robot's goal, shape (N,); NaN for a goal without one."""
    return np.array([robot.heading for robot in scenario.robots], dtype=np.float64)


def waypoints(scenario: Scenario) -> list[Floats]:
    """Return each robot's waypoints from above, each of shape (K, 2)."""
    routes = ([(*point, 0.0)[:2] for point in robot.via] for robot in scenario.robots)
    return [np.reshape(route, (-1, 2)) for route in routes]


def view(runs: Sequence[Run]) -> Box:
    """Return the part of the floor that shows all of these runs."""
    return view_of(runs[0].scenario, np.vstack([run.positions.reshape(-1, 2) for run in runs]))


def view_of(scenario: Scenario, points: Floats) -> Box:
    """Return the part of the floor that shows a scenario and robots at `points`, shape (K, 2)."""
    robots, room = np.vstack([points, goals(scenario), *waypoints(scenario)]), max(scenario.radii)
    parts = [robots - 1.2 * room, robots + 1.2 * room]
    walls = scenario.arena or (scenario.map and free_part(scenario.map))
    for shape in [walls] if walls else scenario.obstacles + scenario.safety.zones:
        if isinstance(shape, Box):
            parts.append(np.array([shape.min, shape.max]))
        else:
            parts.append(shape.center + np.array([[-shape.radius], [shape.radius]]))
    corners = np.vstack(parts)
    corners = corners[np.isfinite(corners).all(axis=1)]
    if not walls and corners.size:
        corners = np.vstack([corners, _site_near(scenario, corners)])
    low, high = (corners.min(axis=0), corners.max(axis=0)) if corners.size else np.zeros((2, 2))
    margin = 0.02 * (high - low).max() or 1.0
    return Box(tuple((low - margin).tolist()), tuple((high + margin).tolist()))


def _site_near(scenario: Scenario, points: Floats) -> Floats:
    """Return the corners of the areas and the mask, drawn in so that they dwarf no `points`."""
    outlines = (as_vectors(area_outline(area)) for area in scenario.areas)
    corners = np.vstack([keepout_boxes(scenario.keepout).reshape(-1, 2), *outlines])
    reach = np.ptp(points, axis=0).max() / 2
    near: Floats = np.clip(corners, points.min(axis=0) - reach, points.max(axis=0) + reach)
    return near


def _read(folder: RunFolder, samples: int) -> Run:
    scenario, trajectory = folder.scenario, folder.trajectory
    inner = max(0, trajectory.steps - 2)
    room = max(1, min(_MOST_FRAMES, samples // len(scenario.robots)) - 2)
    stride = max(1, -(-inner // room))
    sizes = [1, *np.diff([*range(0, inner, stride), inner]).tolist(), 1][: trajectory.steps]
    steps, bodies = iter(trajectory), Bodies(scenario)
    frames, least = zip(*(_merge(islice(steps, size), bodies) for size in sizes), strict=True)

    t = np.array([frame.t for frame in frames])
    spent = np.array([frame.deviation for frame in frames]) * np.c_[sizes] * scenario.step
    auctions, count, karma = _follow_auctions(folder, t)
    return Run(
        folder,
        frames,
        trajectory.steps,
        stride,
        t,
        np.array([frame.positions[:, :2] for frame in frames]),
        np.array(least),
        np.array([frame.correction for frame in frames]),
        np.array([frame.deficit for frame in frames]),
        spent.cumsum(axis=0),
        karma,
        auctions,
        count,
    )


def _merge(steps: Iterator[Frame], bodies: Bodies) -> tuple[Frame, float]:
    """Return one frame for some steps, and how near two robots came in them."""
    nearest = next(steps)
    least, count = bodies.nearness(nearest.positions, nearest.headings), 1
    stops, deficit = nearest.stops, nearest.deficit
    correction, deviation = nearest.correction, nearest.deviation
    for step in steps:
        if (distance := bodies.nearness(step.positions, step.headings)) < least:
            nearest, least = step, distance
        if step.stops.any():  # A slowdown must not hide a fault that follows it.
            kept = np.where(faults_among(step.stops), faults_among(stops), stops)
            stops = np.where(kept, kept, step.stops)
        correction, deviation = correction + step.correction, deviation + step.deviation
        deficit, count = deficit + step.deficit, count + 1
    merged = replace(
        nearest,
        stops=stops,
        deficit=deficit / count,
        correction=correction / count,
        deviation=deviation / count,
    )
    if count > 1:  # Its arrays are views, which would keep all the rows around them in memory.
        merged = deepcopy(merged)
    return merged, least


def _follow_auctions(folder: RunFolder, t: Floats) -> tuple[tuple[Settlement, ...], int, Floats]:
    """Return an even pick of the auctions, their number, and the karma at times t, (F, N)."""
    scenario = folder.scenario
    column = {name: i for i, name in enumerate(scenario.names)}
    karma = np.full((len(t), len(column)), scenario.karma.initial if scenario.karma else np.nan)
    kept: list[Settlement] = []
    count, every = 0, 1
    for auction in folder.auctions():
        if count % every == 0:
            kept.append(replace(auction, karma={}))
        if len(kept) > _MOST_AUCTIONS:
            kept, every = kept[::2], 2 * every
        count += 1
        if balances := {column[n]: value for n, value in auction.karma.items() if n in column}:
            karma[np.searchsorted(t, auction.t - 1e-6) :, list(balances)] = [*balances.values()]
    return tuple(kept), count, karma
