"""Draws the floor, and the robots on it at one moment."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.markers import MarkerStyle
from matplotlib.patches import Circle, Patch, Rectangle
from matplotlib.path import Path

from safety_auction_core.arrays import Floats
from safety_auction_core.messages import StopReason, faults_among
from safety_auction_core.reports.bodies import Bodies
from safety_auction_core.reports.raster import SOLID, rasterise
from safety_auction_core.reports.reader import NAMED, goal_headings, goals, waypoints
from safety_auction_core.reports.site_drawing import DrawnArea, draw_keepout, site_key
from safety_auction_core.reports.site_marks import area_marks
from safety_auction_core.reports.style import ALARM, CAUTION, GREY, INK, colours, label
from safety_auction_core.reports.trajectory import Frame
from safety_auction_core.scenario.spec import Box, Map, Scenario, Zone

_NOSE = np.array([0.8, -0.45 + 0.5j, -0.2, -0.45 - 0.5j])  # An arrowhead in the unit disc.
_STOPS_LISTED = 4
KEY_HEIGHT = 0.35  # Inches that a scene's legend takes, under its list of stops.
# An arrow that leaves a goal's cross along +x, drawn in one stroke.
_POINTER = np.array([0.35, 1, 0.75 + 0.17j, 1, 0.75 - 0.17j])


def draw_floor(axes: Axes, scenario: Scenario, view: Box, stretch: int = 1) -> None:
    """Draw what never moves: the map, the mask, the arena, the obstacles and the routes."""
    if scenario.map:
        _draw_map(axes, scenario.map, view)
    draw_keepout(axes, scenario)
    if scenario.arena:
        axes.add_artist(_rectangle(scenario.arena, fill=False, edgecolor=INK, linewidth=1.2))
    for shape in scenario.obstacles:
        patch = _rectangle(shape) if isinstance(shape, Box) else Circle(shape.center, shape.radius)
        patch.set(facecolor=GREY, edgecolor="#6a737d", linewidth=0.7)
        axes.add_artist(patch)
    _draw_routes(axes, scenario, stretch)
    axes.set(xlim=(view.min[0], view.max[0]), ylim=(view.min[1], view.max[1]), aspect=stretch)


def draw_zone(axes: Axes, zone: Zone, t: float) -> Circle:
    """Draw a keep-out zone where it is at time t."""
    patch = Circle(zone_centre(zone, t), zone.radius, linestyle="--", linewidth=0.9)
    patch.set(facecolor=f"{ALARM}1a", edgecolor=ALARM)
    axes.add_artist(patch)
    return patch


def zone_centre(zone: Zone, t: float) -> tuple[float, float]:
    return zone.center[0] + zone.velocity[0] * t, zone.center[1] + zone.velocity[1] * t


class Scene:
    """The robots' discs and polygons, which touch when two are as near as they may be."""

    def __init__(self, axes: Axes, scenario: Scenario, view: Box) -> None:
        self._scenario = scenario
        self._names = [label(name) for name in scenario.names]
        self._colours = colours(len(self._names))
        self._bodies = Bodies(scenario)
        links = [[scenario.names.index(n) for n in link.robots] for link in scenario.safety.links]
        self._linked = np.array(links, dtype=np.int64).reshape(-1, 2)
        draw_floor(axes, scenario, view)
        axes.set_axis_off()
        areas = [DrawnArea(axes, mark) for mark in area_marks(scenario, view)]
        for area in areas:
            area.show(in_force=True)
        self._timed = [area for area in areas if area.mark.timed]
        _add_legend(axes, scenario, bool(self._timed))

        thin = 1.0 if len(self._names) <= NAMED else 0.4
        self._trails = LineCollection([], colors=self._colours, linewidths=thin, alpha=0.55)
        self._links = LineCollection([], colors=INK, linewidths=thin, linestyles=":")
        self._conflicts = LineCollection([], colors=INK, linewidths=thin, alpha=0.6)
        self._shapes = PolyCollection([], facecolors=0.3 * self._colours + 0.7, zorder=3)
        self._noses = PolyCollection([], facecolors=self._colours, linewidths=0, zorder=4)
        layers = [self._trails, self._links, self._conflicts, self._shapes, self._noses]
        for layer in layers:
            axes.add_collection(layer, autolim=False)
        self._zones = [draw_zone(axes, zone, 0) for zone in scenario.safety.zones]
        named = self._names if len(self._names) <= NAMED else []
        self._tags = [axes.text(0, 0, "", size=7, ha="center", va="bottom") for _ in named]
        corner = axes.transAxes
        self._clock = axes.text(1, 1.01, "", ha="right", va="bottom", transform=corner)
        self._stops = axes.text(0, 0, "", size=8, color=ALARM, va="top", transform=corner)
        self.moving: list[Artist] = [artist for area in self._timed for artist in area.artists]
        self.moving += [*self._zones, *layers, *self._tags, self._clock, self._stops]

    def show(self, frame: Frame, trail: Sequence[Floats]) -> None:
        """Move everything to a frame. `trail` holds the earlier positions, each (N, 2) or more."""
        points = frame.positions[:, :2]
        stopped = frame.stops != StopReason.NONE
        faulty = faults_among(frame.stops) != StopReason.NONE
        for area in self._timed:
            area.show(area.mark.in_force(frame.t))
        self._trails.set_segments(list(np.stack([*trail, frame.positions], axis=1)[..., :2]))
        self._links.set_segments(list(points[self._linked]))
        self._conflicts.set_segments(list(_spokes(frame)))
        outlines = self._bodies.outlines(points, frame.headings)
        rings = np.where(faulty[:, None], to_rgba(ALARM), to_rgba(CAUTION))
        self._shapes.set_verts(list(outlines))
        self._shapes.set(
            edgecolor=np.where(stopped[:, None], rings, self._colours),
            linewidth=np.where(stopped, 2.2, 0.8) * (1 if self._tags else 0.4),
        )
        noses = (self._bodies.nose_sizes * np.exp(1j * frame.headings))[:, None] * _NOSE
        self._noses.set_verts(list(points[:, None] + np.dstack([noses.real, noses.imag])))
        for patch, zone in zip(self._zones, self._scenario.safety.zones, strict=True):
            patch.set_center(zone_centre(zone, frame.t))
        tops = outlines[..., 1].max(axis=1) + 0.1 * self._bodies.nose_sizes
        for tag, name, x, top, credit in zip(
            self._tags, self._names, points[:, 0], tops, frame.credit, strict=False
        ):
            text = name if np.isnan(credit) else f"{name} {credit:.2f}"
            tag.set(text=text, position=(x, top))
        self._clock.set_text(f"{frame.t:.1f} s")
        faults_first = np.r_[np.flatnonzero(faulty), np.flatnonzero(stopped & ~faulty)]
        reasons = [
            f"{self._names[i]}: {StopReason(frame.stops[i]).words}"
            for i in faults_first[:_STOPS_LISTED]
        ]
        more = int(stopped.sum()) - len(reasons)
        self._stops.set_text(", ".join(reasons) + (f" and {more} more" if more else ""))
        self._stops.set_color(ALARM if faulty.any() else CAUTION)


def _add_legend(axes: Axes, scenario: Scenario, timed: bool) -> None:
    key = site_key(scenario)
    if timed:
        key.append((Patch(fill=False, edgecolor=GREY, linestyle="--"), "faint: not in force now"))
    if key:
        axes.legend(
            *zip(*key, strict=True),
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            borderaxespad=1.8,
            ncols=3,
            fontsize=7,
        )


def _draw_map(axes: Axes, floor: Map, view: Box) -> None:
    raster = rasterise(floor, view, int(max(axes.bbox.size)))
    (left, bottom), (right, top) = raster.box.min, raster.box.max
    axes.add_artist(_rectangle(view, facecolor=SOLID, linewidth=0, zorder=-1))
    axes.imshow(raster.image.convert("RGB"), extent=(left, right, bottom, top), origin="upper")


def _draw_routes(axes: Axes, scenario: Scenario, stretch: int) -> None:
    """Draw a diamond at each waypoint, a cross at each goal, and an arrow along its heading."""
    count = len(scenario.robots)
    size, tint = 30 if count <= NAMED else 600 / count**0.8, colours(count)
    weight, places, routes = size**0.5 / 4, goals(scenario), waypoints(scenario)
    edges = np.repeat(tint, [len(route) for route in routes], axis=0).tolist()
    look: dict[str, Any] = {"linewidths": 0.7 * weight, "zorder": 2.5}
    x, y = np.vstack(routes).T
    axes.scatter(x, y, size / 2.5, "white", marker="D", edgecolors=edges, **look)
    x, y = places.T
    axes.scatter(x, y, size, tint, marker="x", linewidths=weight, zorder=2.5)
    for (x, y), heading, colour in zip(places, goal_headings(scenario), tint, strict=True):
        if np.isfinite(heading):
            arrow = _POINTER * np.exp(1j * np.arctan2(stretch * np.sin(heading), np.cos(heading)))
            marker = MarkerStyle(Path(np.column_stack([arrow.real, arrow.imag])))
            axes.scatter(x, y, 20 * size, "none", marker=marker, edgecolors=[colour], **look)


def _spokes(frame: Frame) -> Floats:
    """Return a line from each robot in a conflict to that conflict's centre, shape (K, 2, 2)."""
    inside = frame.conflict >= 0
    points = frame.positions[inside, :2]
    _, group, sizes = np.unique(frame.conflict[inside], return_inverse=True, return_counts=True)
    centres = np.zeros((len(sizes), 2))
    np.add.at(centres, group, points / sizes[group, None])
    return np.stack([points, centres[group]], axis=1)


def _rectangle(box: Box, **look: object) -> Rectangle:
    patch = Rectangle(box.min, box.max[0] - box.min[0], box.max[1] - box.min[1])
    patch.set(**look)
    return patch
