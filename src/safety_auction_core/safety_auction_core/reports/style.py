"""The look that the figures, the GIF and the live window share."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib
import numpy as np
from matplotlib import font_manager, style
from matplotlib.artist import Artist

from safety_auction_core.arrays import Floats

INK = "#22272e"
GREY = "#b6bcc4"
ALARM = "#d1242f"
CAUTION = "#9a6700"  # The guard slowed a robot, which is no fault.

Key = list[tuple[Artist, str]]

_RC = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.edgecolor": "#6a737d",
    "axes.linewidth": 0.7,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "text.color": INK,
    "text.parse_math": False,  # A `$` in a robot's name is only a `$`.
}
_WIDE_FONTS = {"Noto Sans CJK JP", "PingFang SC", "Microsoft YaHei", "Arial Unicode MS"}
_LONGEST_LABEL = 24


@contextmanager
def styled() -> Iterator[None]:
    """Draw in our style whatever the user's matplotlibrc says, and restore theirs afterwards."""
    spare = _WIDE_FONTS & {font.name for font in font_manager.fontManager.ttflist}
    fonts = {"font.family": ["DejaVu Sans", *sorted(spare)]}
    with style.context(["default", _RC, fonts]), warnings.catch_warnings():
        # A letter that no installed font has is drawn as a box, which says so well enough.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def colours(count: int) -> Floats:
    """Return an RGBA colour a robot, shape (count, 4). The first is blue, as in the paper."""
    if count > 20:
        return np.asarray(matplotlib.colormaps["turbo"](np.linspace(0.04, 0.96, count)))
    dark_then_light = np.r_[0:20:2, 1:20:2]
    return np.asarray(matplotlib.colormaps["tab20"](dark_then_light[:count]))


def label(name: str) -> str:
    """Return a name short enough for a figure. Numbered names differ at the end, so it is kept."""
    if len(name) <= _LONGEST_LABEL:
        return name
    half = _LONGEST_LABEL // 2
    return f"{name[: half - 1]}…{name[-half:]}"
