"""From a map's image, in any format that Pillow reads, to how light each pixel is."""

from __future__ import annotations

import re
import warnings
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image, UnidentifiedImageError

from safety_auction_core.arrays import Floats, Mask
from safety_auction_core.errors import ScenarioError
from safety_auction_core.scenario.maps.limit import MOST_CELLS, check_size, too_large

_CRLF_HEADER = re.compile(rb"P[56](?:(?:\s|#[^\r\n]*[\r\n])+\d+){3}\r\n")
_LONGEST_HEADER = 65536  # Bytes.


@dataclass(frozen=True)
class Shades:
    """A pixel's gray is `grays[codes[row, column]]`, so a large image needs no array of floats."""

    codes: NDArray[np.uint16]  # The top row first.
    grays: Floats  # From 0 to 255.
    opaque: Mask


def read_shades(path: Path) -> Shades:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)  # Our limit is lower.
            with Image.open(path) as image:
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
    size = image.width * image.height * len(image.getbands())
    size *= 2 if int(header[0].split()[-1]) > 255 else 1
    if len(pixels) > size + 2:  # The line ends of the whole file were converted.
        pixels = pixels.replace(b"\r\n", b"\n")
    return Image.open(BytesIO(header[0][:-1] + pixels))


def _shades(image: Image.Image) -> Shades:
    if image.mode.startswith("I"):  # 16 bits of gray, which Pillow's conversions would clip.
        codes = np.asarray(image).astype(np.uint16)
        return Shades(codes, np.arange(65536) / 257, codes != image.info.get("transparency", -1))
    pixels = np.asarray(image.convert("RGBA"))
    codes = pixels[..., 0].astype(np.uint16) + pixels[..., 1] + pixels[..., 2]
    return Shades(codes, np.arange(766) / 3, pixels[..., 3] == 255)
