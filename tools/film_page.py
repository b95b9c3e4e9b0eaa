"""Film the live page of `rush_hour`, into docs/images/live.gif and live.png. It needs Chromium."""

import sys
import time
from importlib import import_module
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image

ROOT = Path(__file__).parents[1]
sys.path.append(str(ROOT / "src/safety_auction_core/test"))
rig = import_module("pages")

SECONDS = 18.0
SPEED = 1.5  # The film plays so many times as fast.
PAUSE = 0.15  # s between two pictures.
SIZE = 900, 525

pictures: list[Image.Image] = []
times: list[float] = []
with (
    TemporaryDirectory() as folder,
    rig.chromium() as browser,
    rig.serve(Path(folder), Path("rush_hour")) as served,
    rig.Tab(browser, served.address) as tab,
):
    script = [
        (3.0, lambda: tab.page.fill("#find", "ash")),
        (5.0, lambda: tab.press("Close an area")),
        (6.0, lambda: tab.drag((8.0, 4.3), (9.5, 5.9))),
        (9.0, lambda: tab.page.screenshot(path=ROOT / "docs/images/live.png")),
    ]
    while (t := tab.until("frame?.t")) < SECONDS:
        if script and t > script[0][0]:
            script.pop(0)[1]()
        picture = Image.open(BytesIO(tab.page.screenshot()))
        pictures.append(picture.convert("RGB").resize(SIZE, Image.Resampling.LANCZOS))
        times.append(t)
        time.sleep(max(0.0, t + PAUSE - tab.until("frame.t")))

palette = pictures[len(pictures) // 2].quantize(200, Image.Quantize.MAXCOVERAGE)
first, *rest = (each.quantize(palette=palette, dither=Image.Dither.NONE) for each in pictures)
duration = round(1000 * (times[-1] - times[0]) / len(times) / SPEED)
first.save(
    ROOT / "docs/images/live.gif", save_all=True, append_images=rest, duration=duration, loop=0
)
