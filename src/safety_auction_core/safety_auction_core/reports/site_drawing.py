"""Draws a site's areas and its keep-out mask with matplotlib."""

from __future__ import annotations

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle
from matplotlib.patches import Patch, PathPatch, Polygon
from matplotlib.path import Path
from matplotlib.patheffects import withStroke

from safety_auction_core.reports.site_marks import (
    CLOSED,
    FAINT,
    KEEPOUT,
    ONE_WAY,
    AreaMark,
    keepout_boxes,
    legend,
)
from safety_auction_core.reports.style import INK, Key
from safety_auction_core.scenario.spec import Scenario

_FILL, _STROKE, _MASK = 0.14, 0.75, 0.55  # Opacities.
_ARROW = Path([(-1, 0), (1, 0), (0.3, 0.45), (1, 0), (0.3, -0.45)])
_LAYER = 0.5  # Above the map, and below obstacles and paths.


class DrawnArea:
    """An area on the axes. Its outline is dashed if it is in force only at times."""

    def __init__(self, axes: Axes, mark: AreaMark) -> None:
        self.mark = mark
        fill = Polygon(mark.outline, facecolor=mark.colour, linewidth=0, zorder=_LAYER)
        edge = Polygon(mark.outline, fill=False, edgecolor=mark.colour, lw=0.7, zorder=_LAYER)
        edge.set_linestyle("--" if mark.timed else "-")
        strokes = LineCollection(list(mark.strokes), colors=mark.colour, lw=0.7, zorder=_LAYER)
        axes.add_artist(fill)
        axes.add_artist(edge)
        axes.add_collection(strokes, autolim=False)
        x, y = mark.label_at
        text = axes.text(x, y, mark.label, size=6.5, color=INK, ha="center", va="center", zorder=3)
        text.set(path_effects=[withStroke(linewidth=2, foreground="white")], in_layout=False)
        self.artists: list[Artist] = [fill, edge, strokes, text]

    def show(self, in_force: bool) -> None:
        for artist, opacity in zip(self.artists, (_FILL, _STROKE, _STROKE, 1.0), strict=True):
            artist.set_alpha(opacity if in_force else opacity * FAINT)


def draw_keepout(axes: Axes, scenario: Scenario) -> None:
    if len(boxes := keepout_boxes(scenario.keepout)):
        cells = Path.make_compound_path_from_polys(boxes)  # One path has no seams.
        axes.add_artist(PathPatch(cells, facecolor=KEEPOUT, alpha=_MASK, lw=0, zorder=_LAYER))


def site_key(scenario: Scenario) -> Key:
    return [(_sample(colour), words) for colour, words in legend(scenario).items()]


def _sample(colour: str) -> Artist:
    if colour == ONE_WAY:
        return Line2D([], [], color=colour, marker=MarkerStyle(_ARROW), ms=12, mfc="none", ls="")
    if colour == KEEPOUT:
        return Patch(facecolor=colour, alpha=_MASK, linewidth=0)
    hatch = "/////" if colour == CLOSED else None
    return Patch(facecolor=f"{colour}24", edgecolor=colour, linewidth=0.7, hatch=hatch)
