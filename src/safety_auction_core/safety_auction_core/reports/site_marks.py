"""A site's areas and its keep-out mask as plain lines and boxes, which every picture draws."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from safety_auction_core.arrays import Floats, Mask, Points, as_points, as_vectors
from safety_auction_core.scenario.spec import Area, Box, Keepout, Scenario

CLOSED, SLOW, ONE_WAY, KEEPOUT = "#cf222e", "#bf8700", "#0b7a9e", "#a475d9"
FAINT = 0.25  # The part of its opacity that an area keeps while it is not in force.

_DISC_CORNERS = 48
_HATCHES = 80  # So many hatch lines would cross the whole picture.
_ARROW, _ARROW_PITCH = 2.2, 5.5  # An arrow's length, and the step to the next, in hatch spacings.
_LABEL_ROWS = 9
_MOST_BOXES = 600  # A mask that needs more is drawn in coarser cells.


@dataclass(frozen=True)
class AreaMark:
    """How an area looks: an outline, with a hatch if it is closed, or arrows if it is one-way."""

    outline: Floats  # (K, 2), m.
    strokes: Floats  # (S, 2, 2), the two ends of each line of the hatch or the arrows, m.
    colour: str
    label: str  # Its speed limit, that it is closed, and its times. It may be empty.
    label_at: Floats  # (2,), a point inside it, m.
    start: float
    end: float

    @property
    def timed(self) -> bool:
        return self.start > 0 or self.end < math.inf

    def in_force(self, t: float) -> bool:
        return self.start <= t < self.end


def area_marks(scenario: Scenario, view: Box | None = None, around: int = 0) -> list[AreaMark]:
    """Return a mark an area, closed ones last, so that they lie on top.

    Args:
        view: What a picture shows. The marks are cut to it, and their strokes suit its size.
            Without it, they suit the size of the robots.
        around: They are cut only so many times the view's size beyond it.
    """
    marks = []
    for area in sorted(scenario.areas, key=lambda area: area.closed):
        corners = area_outline(area)
        if view:
            size = float(np.subtract(view.max, view.min).max())
            corners, spacing = _cut(corners, view, around * size), size / _HATCHES
        else:
            size = float(np.ptp(as_vectors(corners), axis=0).max())
            spacing = max(float(np.median(scenario.radii)), size / _HATCHES)
        if len(rows := _chords(corners, 1, _LABEL_ROWS)):  # Or it lies outside the view.
            marks.append(_mark(area, corners, _middle(rows), spacing))
    return marks


def legend(scenario: Scenario) -> dict[str, str]:
    """Say what each colour of a site's marks means."""
    passable = [area for area in scenario.areas if not area.closed]
    entries = [
        (SLOW, "speed limit", any(area.speed for area in passable)),
        (ONE_WAY, "one way", any(area.one_way is not None for area in passable)),
        (CLOSED, "closed to robots", len(passable) < len(scenario.areas)),
        (KEEPOUT, "keep-out mask", scenario.keepout),
    ]
    return {colour: words for colour, words, shown in entries if shown}


def area_outline(area: Area) -> Points:
    if area.min and area.max:
        (left, bottom), (right, top) = area.min, area.max
        return as_points(np.array([(left, bottom), (right, bottom), (right, top), (left, top)]))
    if area.center and area.radius:
        return complex(*area.center) + circle(area.radius)
    return as_points(np.array(area.points))


def circle(radius: float) -> Points:
    angles = np.linspace(0, 2 * np.pi, _DISC_CORNERS, endpoint=False)
    return radius * as_points(np.column_stack([np.cos(angles), np.sin(angles)]))


def keepout_boxes(mask: Keepout | None) -> Floats:
    """Return boxes that cover a mask's occupied cells, each by its corners, (B, 4, 2), m."""
    if not mask:
        return np.zeros((0, 4, 2))
    blocked, cell = ~mask.free, mask.cell
    while (boxes := _boxes(blocked)) is None:
        for axis in (0, 1):
            blocked = np.logical_or.reduceat(blocked, range(0, blocked.shape[axis], 2), axis)
        cell *= 2
    corners: Floats = np.minimum(mask.origin + cell * boxes, mask.bounds.max)
    return corners


def _boxes(blocked: Mask) -> Floats | None:
    """Join cells into runs, and equal runs of successive rows into boxes. None if too many."""
    boxes: list[list[tuple[int, int]]] = []
    began: dict[tuple[int, int], int] = {}  # The first row of each run that is still growing.
    for row, cells in enumerate([*blocked, np.zeros(1, dtype=bool)]):
        ends = np.flatnonzero(np.diff(cells, prepend=False, append=False)).tolist()
        runs = {run: began.pop(run, row) for run in zip(ends[::2], ends[1::2], strict=True)}
        for (left, right), bottom in began.items():
            boxes.append([(left, bottom), (right, bottom), (right, row), (left, row)])
        began = runs
        if len(boxes) > _MOST_BOXES:
            return None
    return np.array(boxes, dtype=np.float64).reshape(-1, 4, 2)


def _mark(area: Area, corners: Points, middle: complex, spacing: float) -> AreaMark:
    strokes: Points = np.zeros((0, 2), dtype=np.complex128)
    if area.closed:
        slant = np.exp(0.25j * np.pi)
        strokes = _chords(corners, slant, max(3, round(_width(corners, slant) / spacing)))
    elif area.one_way is not None:
        strokes = _arrows(corners, np.exp(1j * area.one_way), spacing)
    return AreaMark(
        outline=as_vectors(corners),
        strokes=as_vectors(strokes),
        colour=CLOSED if area.closed else SLOW if area.speed else ONE_WAY,
        label=_label(area),
        label_at=np.array([middle.real, middle.imag]),
        start=area.from_,
        end=area.until or math.inf,
    )


def _label(area: Area) -> str:
    """It is in ASCII, as RViz's font has nothing else."""
    rule = "closed" if area.closed else f"max {area.speed:g} m/s" if area.speed else ""
    if area.from_ and area.until:
        times = f"{area.from_:g} to {area.until:g} s"
    elif area.from_:
        times = f"from {area.from_:g} s"
    elif area.until:
        times = f"until {area.until:g} s"
    else:
        return rule
    return f"{rule or 'one way'} {times}"


def _arrows(corners: Points, along: complex, spacing: float) -> Points:
    """Return the shaft and the two barbs of each of some rows of arrows, (S, 2)."""
    width, pitch = _width(corners, along), _ARROW_PITCH * spacing
    strokes = []
    for first, last in _chords(corners, along, max(1, int(width / pitch))):
        count = max(1, int(abs(last - first) / pitch))
        arrow = along * min(_ARROW * spacing, 0.7 * abs(last - first), 2 * width)
        for tip in first + (last - first) * _spread(count) + arrow / 2:
            strokes += [(tip - arrow * back, tip) for back in (1, 0.35 + 0.22j, 0.35 - 0.22j)]
    return np.array(strokes, dtype=np.complex128).reshape(-1, 2)


def _chords(corners: Points, along: complex, count: int) -> Points:
    """Return the parts inside a polygon of evenly spaced lines in one direction, (S, 2)."""
    chords = [np.zeros(0, dtype=np.complex128)]
    if len(corners):
        first = corners / along
        second = np.roll(first, -1)
        for level in first.imag.min() + _width(corners, along) * _spread(count):
            crossed = (first.imag > level) != (second.imag > level)
            a, b = first[crossed], second[crossed]
            chords.append(np.sort(a + (b - a) * (level - a.imag) / (b - a).imag))
    return along * np.concatenate(chords).reshape(-1, 2)


def _middle(rows: Points) -> complex:
    """Return the centre of the middle one among the longest chords."""
    lengths = abs(rows[:, 1] - rows[:, 0])
    longest = rows[lengths >= 0.8 * lengths.max()]
    return complex(longest[len(longest) // 2].mean())


def _width(corners: Points, along: complex) -> float:
    return float(np.ptp((corners / along).imag))


def _spread(count: int) -> Floats:
    """Return the middles of so many equal parts of [0, 1]."""
    return (np.arange(count, dtype=np.float64) + 0.5) / count


def _cut(corners: Points, view: Box, margin: float) -> Points:
    """Return the part of a polygon that lies near a view, by Sutherland and Hodgman's algorithm."""
    low, high = complex(*view.min) - margin * (1 + 1j), complex(*view.max) + margin * (1 + 1j)
    for on_side, inward in ((low, 1), (low, 1j), (high, -1), (high, -1j)):
        depth, kept = ((corners - on_side) / inward).real, []
        for k, corner in enumerate(corners):
            if (depth[k] >= 0) != (depth[k - 1] >= 0):
                part = depth[k] / (depth[k] - depth[k - 1])
                kept.append(corner + part * (corners[k - 1] - corner))
            if depth[k] >= 0:
                kept.append(corner)
        corners = np.array(kept, dtype=np.complex128)
    return corners
