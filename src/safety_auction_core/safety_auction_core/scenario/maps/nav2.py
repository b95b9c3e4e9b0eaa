"""Nav2's maps: a YAML file that names an image. They are read as its map server reads them."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from safety_auction_core.scenario import scalars
from safety_auction_core.scenario.checks import LARGEST
from safety_auction_core.scenario.maps.image import read_shades
from safety_auction_core.scenario.nodes import Node, Source
from safety_auction_core.scenario.spec import Keepout, Map
from safety_auction_core.scenario.syntax import parse
from safety_auction_core.scenario.text import read_text
from safety_auction_core.scenario.writer import flow
from safety_auction_core.writing import replacing, write_text

_REQUIRED = ("image", "resolution", "origin", "negate", "occupied_thresh", "free_thresh")
_MODES = ("trinary", "scale", "raw")
_UNKNOWN = 205  # The gray that Nav2's saver gives a cell that was never seen.


def read_nav2(path: Path, keepout: bool = False) -> Map:
    """Read a map, in which unknown cells are blocked, or a keep-out mask, in which they are not."""
    root = parse(read_text(path), Source(str(path), path.parent))
    if not isinstance(root.value, dict):
        raise root.refusal(f"a map with the keys {', '.join(_REQUIRED)}")
    keys = root.value
    if missing := [key for key in _REQUIRED if key not in keys]:
        raise root.error(f"lacks the key {' and '.join(map(repr, missing))}")
    cell = _within(keys["resolution"], 1e-4, 1e3)
    occupied = _within(keys["occupied_thresh"], 0, 1)
    threshold, negate = _within(keys["free_thresh"], 0, 1), scalars.flag(keys["negate"])
    mode = scalars.choice(keys["mode"], _MODES, or_plugin=False) if "mode" in keys else _MODES[0]
    origin = keys["origin"].value
    if not isinstance(origin, list) or len(origin) != 3:
        raise keys["origin"].refusal("[x, y, yaw]")
    x, y = (_within(number, -LARGEST, LARGEST) for number in origin[:2])

    shades = read_shades(scalars.path(keys["image"]))
    grays = shades.grays
    occupancy = grays.round() / 100 if mode == "raw" else grays / 255 if negate else 1 - grays / 255
    is_free = occupancy <= threshold
    if keepout:  # In `raw` mode, a value over 100 stands for unknown.
        is_free = ~((occupancy >= occupied) & (occupancy <= 1))
    notes = []
    yaw = scalars.text(origin[2], "a number")
    if "nan" in yaw.lower() or scalars.number(origin[2]):  # Some mappers write NaN for it.
        notes.append(f"{path}: the origin's yaw of {yaw} is ignored, as Nav2's costmap ignores it")
    unseen = is_free & (grays == (255 - _UNKNOWN if negate else _UNKNOWN)) & (mode != "raw")
    if not keepout and (count := np.count_nonzero(unseen[shades.codes])):
        notes.append(
            f"{path}: {count:,} cells have the gray that Nav2 saves for unknown, but a free_thresh "
            f"of {threshold:g} makes them free; to keep robots out of them, set it to 0.196"
        )
    free = np.ascontiguousarray(is_free[shades.codes[::-1]])
    return (Keepout if keepout else Map)(path, free, cell, (x, y), tuple(notes))


def write_nav2(floor: Map, path: Path) -> None:
    """Write a YAML file, and a PNG beside it, that read back as an equal map."""
    image = path.with_suffix(".png")
    with replacing(image) as file:
        Image.fromarray(floor.free[::-1].astype(np.uint8) * 255).save(file, "PNG")
    values = (image.name, floor.cell, [*floor.origin, 0.0], 0, 0.65, 0.196)
    lines = (f"{key}: {flow(value)}\n" for key, value in zip(_REQUIRED, values, strict=True))
    write_text(path, "".join(lines))


def occupancy_grid(floor: Map) -> NDArray[np.int8]:
    """Return the `data` of a nav_msgs/OccupancyGrid: 0 for a free cell, 100 for a blocked one."""
    return np.where(floor.free, np.int8(0), np.int8(100)).ravel()


def _within(node: Node, low: float, high: float) -> float:
    value = scalars.number(node)
    if not low <= value <= high:
        raise node.refusal(f"between {low:g} and {high:g}")
    return value
