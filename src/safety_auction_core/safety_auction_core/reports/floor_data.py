"""A scenario's floor and robots, as web/floor.js draws them in the replay and on the live page."""

from __future__ import annotations

import base64
from dataclasses import asdict
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from safety_auction_core.arrays import Floats
from safety_auction_core.messages import StopReason, faults_among
from safety_auction_core.reports.bodies import Bodies
from safety_auction_core.reports.raster import SOLID, rasterise
from safety_auction_core.reports.site_marks import FAINT, KEEPOUT, area_marks, keepout_boxes, legend
from safety_auction_core.reports.stop_words import STOP_WORDS
from safety_auction_core.scenario.spec import Box, Keepout, Map, Scenario

WEB = Path(__file__).with_name("web")
SHARED_STYLES = (WEB / "shared.css",)
SHARED_SCRIPTS = tuple(WEB / name for name in ("shared.js", "camera.js", "floor.js", "card.js"))
_VIEWS_AROUND = 3  # A page can be panned, so areas are drawn so far beyond what it first shows.


def floor_data(scenario: Scenario, view: Box, map_pixels: int) -> dict[str, Any]:
    """Take the part of the floor to show first, and the most pixels a side for the map."""
    row, radii = {name: i for i, name in enumerate(scenario.names)}, sorted(scenario.radii)
    faults = faults_among(np.array([stop.value for stop in StopReason])) > 0
    return {
        "names": scenario.names,
        "view": asdict(view),
        "distance": round(radii[0] + radii[:2][-1], 9),  # The least that any pair must keep.
        "radii": scenario.radii,
        **_bodies(scenario),
        "map": scenario.map and _map(scenario.map, view, map_pixels),
        "arena": scenario.arena and asdict(scenario.arena),
        "obstacles": [asdict(shape) for shape in scenario.obstacles],
        "zones": [asdict(zone) for zone in scenario.safety.zones],
        "links": [[row[name] for name in link.robots] for link in scenario.safety.links],
        "areas": areas_data(scenario, view),
        "keepout": keepout_data(scenario.keepout),
        "legend": legend(scenario),
        "faint": FAINT,
        "reasons": [
            {"name": stop.words, "fault": bool(faults[stop]), **STOP_WORDS[stop]._asdict()}
            for stop in StopReason
        ],
    }


def areas_data(scenario: Scenario, view: Box) -> list[dict[str, Any]]:
    walled = scenario.map or scenario.arena
    return [
        {
            "outline": _rounded(mark.outline),
            "strokes": _rounded(mark.strokes),
            "colour": mark.colour,
            "label": mark.label,
            "labelAt": _rounded(mark.label_at),
            "timed": mark.timed,
            "start": mark.start,
            "end": mark.end if np.isfinite(mark.end) else None,
        }
        for mark in area_marks(scenario, view, 0 if walled else _VIEWS_AROUND)
    ]


def keepout_data(mask: Keepout | None) -> dict[str, Any]:
    return {"boxes": _rounded(keepout_boxes(mask)), "colour": KEEPOUT}


def _bodies(scenario: Scenario) -> dict[str, Any]:
    """Return each different polygon once, and which of them each robot is; -1 for a disc."""
    bodies = Bodies(scenario)
    numbers: dict[bytes, int] = {}
    polygons: list[dict[str, Any]] = []
    shapes = [-1] * len(scenario.robots)
    for robot, corners in bodies.polygons.items():
        shapes[robot] = numbers.setdefault(corners.tobytes(), len(numbers))
        if len(polygons) < len(numbers):
            polygons.append({"corners": _rounded(corners), "nose": bodies.nose_sizes[robot]})
    return {"polygons": polygons, "shapes": shapes}


def _map(floor: Map, view: Box, pixels: int) -> dict[str, Any]:
    raster, file = rasterise(floor, view, pixels), BytesIO()
    raster.image.save(file, "PNG")
    address = f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}"
    return asdict(raster.box) | {"image": address, "beyond": SOLID}


def _rounded(points: Floats) -> Any:
    return points.round(4).tolist()
