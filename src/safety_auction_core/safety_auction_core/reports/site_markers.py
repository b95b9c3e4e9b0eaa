"""A site's marks in the terms of RViz's markers, for the bridge and the bag. It needs no ROS."""

from __future__ import annotations

import statistics
from dataclasses import dataclass, field, replace

import numpy as np

from safety_auction_core.arrays import Floats
from safety_auction_core.reports.site_marks import FAINT, KEEPOUT, area_marks, keepout_boxes
from safety_auction_core.scenario.spec import Scenario

LINE_LIST, TEXT_VIEW_FACING, TRIANGLE_LIST = 5, 9, 11  # As in visualization_msgs/Marker.


@dataclass(frozen=True)
class SiteMarker:
    group: str
    kind: int
    size: tuple[float, float, float]
    colour: tuple[float, ...]  # RGBA.
    place: tuple[float, ...] = (0.0, 0.0)
    points: list[list[float]] = field(default_factory=list)
    text: str = ""


class SiteMarkers:
    def __init__(self, scenario: Scenario) -> None:
        self._marks = area_marks(scenario)
        size = statistics.median(scenario.radii)  # m. Lines and text follow it.
        self._of_areas: list[list[SiteMarker]] = []
        for mark in self._marks:
            sides = np.stack([mark.outline, np.roll(mark.outline, -1, axis=0)], axis=1)
            ends = np.vstack([sides, mark.strokes]).reshape(-1, 2).tolist()
            colour = _rgba(mark.colour, 1.0)
            markers = [SiteMarker("areas", LINE_LIST, (size / 8, 0.0, 0.0), colour, points=ends)]
            if mark.label:
                place = (*mark.label_at.tolist(), size)
                letters = (0.0, 0.0, size)
                markers.append(
                    SiteMarker("areas", TEXT_VIEW_FACING, letters, colour, place, text=mark.label)
                )
            self._of_areas.append(markers)
        self._of_mask = []
        if cells := triangles(keepout_boxes(scenario.keepout)):
            colour = _rgba(KEEPOUT, 0.6)
            self._of_mask = [
                SiteMarker("keepout", TRIANGLE_LIST, (1.0, 1.0, 1.0), colour, points=cells)
            ]

    def in_force(self, t: float) -> list[bool]:
        """Tell which areas are in force. The markers change only when this does."""
        return [mark.in_force(t) for mark in self._marks]

    def at(self, t: float) -> list[SiteMarker]:
        """Return the same markers in the same order, faint for an area that is not in force."""
        return self._of_mask + [
            marker if in_force else replace(marker, colour=(*marker.colour[:3], FAINT))
            for markers, in_force in zip(self._of_areas, self.in_force(t), strict=True)
            for marker in markers
        ]


def triangles(polygons: Floats) -> list[list[float]]:
    """Return the corners of triangles that fill some convex polygons, (P, K, 2)."""
    fan = [corner for k in range(2, polygons.shape[1]) for corner in (0, k - 1, k)]
    corners: list[list[float]] = polygons[:, fan].reshape(-1, 2).tolist()
    return corners


def _rgba(colour: str, opacity: float) -> tuple[float, ...]:
    return (*(byte / 255 for byte in bytes.fromhex(colour[1:])), opacity)
