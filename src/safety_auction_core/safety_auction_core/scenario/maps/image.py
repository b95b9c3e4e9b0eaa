"""From a map's image, a PGM, PNG or BMP file, to how light each pixel is."""

from __future__ import annotations

import re
import warnings
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image, UnidentifiedImageError

from safety_auction_core.arrays import Floats
from safety_auction_core.errors import ScenarioError
from safety_auction_core.reading import open_file
from safety_auction_core.scenario.maps.limit import MOST_CELLS, check_size, too_large

_CRLF_HEADER = re.compile(rb"P[56](?:(?:\s|#[^\r\n]*[\r\n])+\d+){3}\r\n")
_LONGEST_HEADER = 65536  # Bytes.
_STRIP = 2**18  # Pixels converted at a time, as all at once would take 12 bytes each.
# Pillow knows many more, and starts other programs for some. Its PPM reader is the one for PGM.
_FORMATS = ("PPM", "PNG", "BMP")
_LUMA = np.array([299, 587, 114], np.uint32)  # Thousandths of red, green and blue in a gray.
_FINENESS = 250  # Codes from one whole gray to the next. With more they would pass 16 bits.
_CLEAR = 255 * _FINENESS + 1  # The code of a transparent pixel.


@dataclass(frozen=True)
class Shades:
    """A pixel's gray is `grays[codes[row, column]]`, so a large image needs no array of floats."""

    codes: NDArray[np.uint16]  # The top row first.
    grays: Floats  # From 0 to 255; NaN for a pixel that is at all transparent.


def read_shades(path: Path) -> Shades:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)  # Our limit is lower.
            with open_file(path) as file, Image.open(file, formats=_FORMATS) as image:
                check_size(path, *image.size)
                return _shades(_realigned(path, image))
    except ScenarioError:
        raise
    except Image.DecompressionBombError:
        raise too_large(path, f"over {MOST_CELLS:,}") from None
    except UnidentifiedImageError:
        raise ScenarioError(f"{path}: is cut off, or is no PGM, PNG or BMP image") from None
    except (OSError, ValueError, SyntaxError, EOFError) as error:  # Pillow raises all of these.
        if cause := getattr(error, "strerror", None):
            raise ScenarioError(f"{path}: cannot be read: {cause}") from None
        raise ScenarioError(f"{path}: the image is cut off or damaged: {error}") from None


def _realigned(path: Path, image: Image.Image) -> Image.Image:
    """Mend a binary PGM with CRLF in its header, whose last LF Pillow would take for a pixel."""
    with path.open("rb") as file:
        start = file.read(_LONGEST_HEADER)
        if not (header := _CRLF_HEADER.match(start)):
            return image
        pixels = start[header.end() :] + file.read()
    if pixels.count(b"\n") == pixels.count(b"\r\n"):  # The whole file's line ends were converted.
        pixels = pixels.replace(b"\r\n", b"\n")
    return Image.open(BytesIO(header[0][:-1] + pixels), formats=_FORMATS)


def _shades(image: Image.Image) -> Shades:
    if image.mode.startswith("I"):  # 16 bits of gray, which Pillow's conversions would clip.
        levels = np.arange(65536)
        grays = np.where(levels == image.info.get("transparency", -1), np.nan, levels / 257)
        return Shades(np.asarray(image).astype(np.uint16), grays)
    width, height = image.size
    codes, rows = np.empty((height, width), np.uint16), 1 + _STRIP // width
    for top in range(0, height, rows):
        strip = image.crop((0, top, width, min(top + rows, height))).convert("RGBA")
        pixels = np.asarray(strip)
        gray = pixels[..., :3] @ _LUMA // (1000 // _FINENESS)
        codes[top : top + rows] = np.where(pixels[..., 3] == 255, gray, _CLEAR)
    return Shades(codes, np.append(np.arange(_CLEAR) / _FINENESS, np.nan))
