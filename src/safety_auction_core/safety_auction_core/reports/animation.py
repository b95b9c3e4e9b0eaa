"""A run as a GIF, for papers and slides."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from safety_auction_core.arrays import Floats
from safety_auction_core.progress import counted
from safety_auction_core.reports.folder import open_runs
from safety_auction_core.reports.reader import NAMED, Run, read_runs, view
from safety_auction_core.reports.scene import KEY_HEIGHT, Scene
from safety_auction_core.reports.site_marks import legend
from safety_auction_core.reports.style import styled
from safety_auction_core.writing import replacing

_SAMPLES = 200_000
_FRAME_TIME = 0.08  # s on the screen.
_LONGEST = 12.0  # s on the screen; a longer run plays faster.
_LAST_FRAME_TIME = 1.5
_NEARLY_WHITE = 244  # Pillow may take such a colour for white, which would tint the whole floor.
_FLAT_COLOURS = 24  # The commonest are kept exactly, or a grey rack might take a mask's purple.
_TRAIL = 8  # Frames behind each robot of a large fleet, where whole paths would hide the robots.


def write_gif(folder: Path) -> Path:
    """Write run.gif into a run folder, or into a `compare` folder with its runs side by side."""
    runs = read_runs(open_runs(folder), _SAMPLES)
    end = max(run.t[-1] for run in runs)
    speed = max(1, int(np.ceil(end / _LONGEST)))
    times = np.append(np.arange(0, end, speed * _FRAME_TIME), end)
    with styled():
        pictures = list(_pictures(runs, times, speed))
    palette = _palette(pictures)
    first, *rest = (p.quantize(palette=palette, dither=Image.Dither.NONE) for p in pictures)
    durations = [round(1000 * _FRAME_TIME)] * len(rest) + [round(1000 * _LAST_FRAME_TIME)]
    path = folder / "run.gif"
    duration = durations if rest else 0
    with replacing(path) as file:
        first.save(file, "GIF", save_all=True, append_images=rest, duration=duration, loop=0)
    return path


def _palette(pictures: Sequence[Image.Image]) -> Image.Image:
    """One palette for all frames keeps colours from flickering, and lets a frame store a change."""
    some = pictures[:: max(1, len(pictures) // 6)]
    samples = Image.fromarray(np.vstack([np.asarray(picture) for picture in some]))
    palette = samples.quantize(128 - _FLAT_COLOURS, Image.Quantize.MAXCOVERAGE)
    counted = sorted(samples.getcolors(samples.width * samples.height) or [], reverse=True)
    flat = [colour for _, colour in counted[:_FLAT_COLOURS]]
    spread = np.reshape(palette.getpalette() or [], (-1, 3))[: 128 - _FLAT_COLOURS]
    tints = np.vstack([np.array(flat), spread]).astype(np.uint8)
    tints[tints.min(axis=1) >= _NEARLY_WHITE] = 255
    palette.putpalette(tints.tobytes())
    return palette


def _pictures(runs: Sequence[Run], times: Floats, speed: int) -> Iterator[Image.Image]:
    box = view(runs)
    shape = float(np.clip((box.max[1] - box.min[1]) / (box.max[0] - box.min[0]), 0.15, 1.2))
    width = (6.4 if len(runs) == 1 else 5.0) / max(1, shape / 0.8)
    below = 0.25 + (KEY_HEIGHT if legend(runs[0].scenario) else 0.0)
    height = width * shape + below + 0.35
    figure = Figure((width * len(runs), height), dpi=100)
    canvas: Any = FigureCanvasAgg(figure)
    plots = figure.subplots(1, len(runs), squeeze=False)[0]
    figure.subplots_adjust(0.02, below / height, 0.98, 1 - 0.35 / height, wspace=0.04)
    scenes = [Scene(axes, run.scenario, box) for axes, run in zip(plots, runs, strict=True)]
    for axes, run in zip(plots, runs, strict=True):
        axes.set_title(run.folder.title + (f", at {speed}× speed" if speed > 1 else ""))
    moving = [artist for scene in scenes for artist in scene.moving]
    for artist in moving:
        artist.set_animated(True)
    canvas.draw()
    floor = canvas.copy_from_bbox(figure.bbox)
    for t in counted(times, "frames"):
        for scene, run in zip(scenes, runs, strict=True):
            now = int(np.abs(run.t - t).argmin())
            since = 0 if len(run.scenario.robots) <= NAMED else max(0, now - _TRAIL)
            trail = run.frames[since : now : 1 + now // 400]
            scene.show(run.frames[now], [frame.positions for frame in trail])
        canvas.restore_region(floor)
        for artist in moving:
            figure.draw_artist(artist)
        yield Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
