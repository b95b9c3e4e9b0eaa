"""The paper's two figures: the trajectories, and the stacked corrections under the deficit."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from safety_auction_core.progress import counted
from safety_auction_core.reports.bodies import Bodies
from safety_auction_core.reports.folder import open_runs
from safety_auction_core.reports.reader import NAMED, Run, ceiling, featured, read_runs, view
from safety_auction_core.reports.scene import draw_floor, draw_zone, zone_centre
from safety_auction_core.reports.site_drawing import DrawnArea, site_key
from safety_auction_core.reports.site_marks import area_marks
from safety_auction_core.reports.style import ALARM, GREY, INK, Key, colours, label, styled
from safety_auction_core.scenario.spec import Box
from safety_auction_core.writing import replacing

_SAMPLES = 200_000  # Poses a figure; more would not show.
_MOST_ROWS = 2 * _SAMPLES  # Parsing more would take seconds, and change little.
_DPI = 180
_FLATTEST = 0.45  # The least height of a plot of trajectories, as a part of its width.
_LABELLED_AUCTIONS = 6
_LAYOUT_PASSES = 2  # With a fixed aspect, the first leaves the title over the figure's edge.


def draw_figures(folder: Path) -> list[Path]:
    """Write the two figures into a run folder, or into a `compare` folder, QP beside auction."""
    runs = read_runs(open_runs(folder, _MOST_ROWS), _SAMPLES)
    paths = [folder / "trajectories.png", folder / "corrections.png"]
    with styled():
        for path, draw in zip(counted(paths, "figures"), (trajectories, corrections), strict=True):
            figure = draw(runs)
            with replacing(path) as file:
                figure.savefig(file, format="png", dpi=_DPI)
    return paths


def trajectories(runs: Sequence[Run]) -> Figure:
    """Draw each robot's path from above, one plot a run."""
    scenario, box = runs[0].scenario, view(runs)
    shape = (box.max[1] - box.min[1]) / (box.max[0] - box.min[0])
    bare = scenario.open_floor and not (scenario.arena or scenario.safety.zones)
    via = any(robot.via for robot in scenario.robots)
    polygons = any(robot.is_polygon for robot in scenario.robots)
    to_scale = not bare or via or polygons or len(set(scenario.radii)) > 1
    stretch = 1 if to_scale else max(1, round(_FLATTEST / shape))  # Or a swerve would not show.
    figure, plots = _side_by_side(runs, float(np.clip(shape * stretch, 0.2, 1.1)))
    for axes, run in zip(plots, runs, strict=True):
        draw_floor(axes, run.scenario, box, stretch)
        for mark in area_marks(run.scenario, box):
            DrawnArea(axes, mark).show(in_force=mark.start <= run.t[-1] and run.t[0] < mark.end)
        _draw_paths(axes, run, box, stretch)
        axes.set_xlabel("x (m)")
    plots[0].set_ylabel("y (m)" if stretch == 1 else f"y (m), stretched {stretch}×")
    names = scenario.names if len(scenario.names) <= NAMED else ()
    key: Key = [
        (Line2D([], [], color=colour, linewidth=2), label(name))
        for name, colour in zip(names, colours(len(names)), strict=True)
    ]
    for marker, meaning in (("o", "start"), *[("D", "waypoint")] * via, ("x", "goal")):
        key.append((Line2D([], [], color=INK, marker=marker, ms=5, mfc="white", ls=""), meaning))
    if scenario.safety.zones:
        key.append((Patch(facecolor=f"{ALARM}1a", edgecolor=ALARM, ls="--"), "keep-out zone"))
    _add_key(figure, key + site_key(scenario))
    for _ in range(_LAYOUT_PASSES):
        figure.draw_without_rendering()
    return figure


def corrections(runs: Sequence[Run]) -> Figure:
    """Draw each robot's correction Δᵢ stacked under the deficit S, one plot a run."""
    names, shown = runs[0].scenario.names, featured(runs)
    fills = [tuple(colour) for colour in colours(len(shown))]
    key: Key = [
        (Patch(color=fill), label(names[robot])) for robot, fill in zip(shown, fills, strict=True)
    ]
    if len(names) > len(shown):
        key.append((Patch(color=GREY), f"{len(names) - len(shown):,} others"))
    key.append((Line2D([], [], color=INK, linestyle="--", linewidth=1), "deficit S"))

    figure, plots = _side_by_side(runs, 0.5)
    top, clipped = ceiling(runs)
    headroom = 1.05
    for axes, run in zip(plots, runs, strict=True):
        others = np.delete(run.correction, shown, axis=1).sum(axis=1)
        layers = [*run.correction[:, shown].T, others]
        fits = top / np.maximum(top, run.correction.sum(axis=1))
        axes.stackplot(run.t, *(fits * layers), colors=[*fills, GREY], linewidth=0, alpha=0.9)
        axes.plot(run.t, np.minimum(run.deficit, top), "--", color=INK, linewidth=0.8)
        axes.set_xlabel("time (s)")
        if _label_auctions(axes, run):
            headroom = 1.35
        if not run.deficit.any():
            text = "No robot had to give way"
            axes.text(0.5, 0.5, text, ha="center", color="#6a737d", transform=axes.transAxes)
    end = max(run.t[-1] for run in runs)
    title = "correction Δᵢ" + " (peaks cut off)" * clipped
    plots[0].set(xlim=(0, end or 1), ylim=(0, headroom * top), ylabel=title)
    _add_key(figure, key)
    return figure


def _side_by_side(runs: Sequence[Run], shape: float) -> tuple[Figure, list[Axes]]:
    """Make a titled plot a run, each `shape` times as high as wide, on shared scales."""
    width = 4.5 if len(runs) > 1 else 6.0
    size = (0.6 + width * len(runs), 0.75 + 0.97 * width * shape)
    figure = Figure(size, _DPI, layout="constrained")
    plots = list(figure.subplots(1, len(runs), sharex=True, sharey=True, squeeze=False)[0])
    for axes, run, letter in zip(plots, runs, "ab", strict=False):
        axes.set_title(f"({letter}) {run.folder.title}" if len(runs) > 1 else run.folder.title)
    return figure, plots


def _draw_paths(axes: Axes, run: Run, box: Box, stretch: int) -> None:
    paths = run.positions.swapaxes(0, 1)
    count = len(paths)
    tint = colours(count)
    weight = float(np.clip(4 / count**0.4, 0.35, 1.5))
    axes.add_collection(LineCollection(list(paths), colors=tint, linewidths=weight), autolim=False)
    x, y = paths[:, 0].T
    axes.scatter(x, y, 12 * weight**2, "white", edgecolors=tint.tolist(), lw=weight, zorder=3)
    if stretch == 1:  # Otherwise a disc would look like an ellipse.
        outlines = Bodies(run.scenario).outlines(paths[:, -1], run.frames[-1].headings)
        ends = PolyCollection(list(outlines), facecolors=tint, linewidths=0, alpha=0.18)
        axes.add_collection(ends, autolim=False)

    # Arrows stand at equal parts of each path's length, so none piles up where a robot waits.
    moves = np.nan_to_num(np.diff(paths, axis=1, append=paths[:, -1:]))
    travelled = np.linalg.norm(moves, axis=2).cumsum(axis=1)
    arrows = 4 if count <= 8 else 2 if count <= NAMED else 1
    parts = (np.arange(arrows) + 0.35) / arrows
    at = (travelled[:, None] > parts[:, None] * travelled[:, -1:, None]).argmax(axis=2)
    moved = travelled[:, -1] > 0.01 * (box.max[0] - box.min[0])
    robot, arrow = np.nonzero(np.broadcast_to(moved[:, None], at.shape))
    if robot.size:
        dx, dy = moves[robot, at[robot, arrow]].T
        angle = np.arctan2(stretch * dy, dx)
        axes.quiver(
            *paths[robot, at[robot, arrow]].T,
            np.cos(angle),
            np.sin(angle),
            color=tint[robot],
            pivot="middle",
            units="inches",
            scale=1 / (0.03 + 0.05 * weight),
            width=(0.03 + 0.05 * weight) / 5,
            headwidth=4,
            zorder=3,
        )
    for zone in run.scenario.safety.zones:
        draw_zone(axes, zone, 0)
        track = np.array([zone.center, zone_centre(zone, run.t[-1])])
        if any(zone.velocity):
            axes.plot(*track.T, ":", color=ALARM, linewidth=0.9)
            draw_zone(axes, zone, run.t[-1]).set_fill(False)


def _label_auctions(axes: Axes, run: Run) -> bool:
    """Write each auction's credits above its time, if they fit. Tell whether they did."""
    times = np.array([auction.t for auction in run.auctions])
    if (
        not 0 < len(times) <= _LABELLED_AUCTIONS
        or (np.diff(times, append=run.t[-1]) < run.t[-1] / 7).any()
        or any(len(auction.credits) > 3 for auction in run.auctions)
    ):
        return False
    for auction in run.auctions:
        lines = [f" {label(name)}: {credit:.2f}" for name, credit in auction.credits.items()]
        axes.axvline(auction.t, color=GREY, linewidth=0.7, zorder=0)
        text = "\n".join([" credits", *lines])
        place = axes.get_xaxis_transform()
        axes.text(auction.t, 1, text, size=7.5, va="top", transform=place, clip_on=True)
    return True


def _add_key(figure: Figure, key: Key) -> None:
    """Add a legend under the plots, and the room for it."""
    width, height = figure.get_size_inches()
    entry = 0.5 + 0.07 * max(len(text) for _, text in key)  # Inches.
    rows = -(-len(key) // max(1, int(width / entry)))
    room = 0.1 + 0.19 * rows
    figure.set_size_inches(width, height + room)
    floor = room / (height + room)
    figure.set_layout_engine("constrained", rect=(0, floor, 1, 1 - floor))
    legend = figure.legend(
        [handle for handle, _ in key],
        ["?"] * len(key),  # Set below, as matplotlib drops a label that begins with `_`.
        loc="lower center",
        ncols=-(-len(key) // rows),
        handlelength=1.5,
        columnspacing=1.4,
        handletextpad=0.5,
    )
    for text, (_, words) in zip(legend.get_texts(), key, strict=True):
        text.set_text(words)
