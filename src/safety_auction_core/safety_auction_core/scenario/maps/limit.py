"""The largest map. Each reader checks it from the header, before it reads a cell."""

from pathlib import Path

from safety_auction_core.errors import ScenarioError

MOST_CELLS = 50_000_000  # A square of 350 m at 5 cm.


def too_large(path: Path, size: str) -> ScenarioError:
    return ScenarioError(
        f"{path}: has {size} cells, past the limit of {MOST_CELLS:,}; "
        "crop the map, or save it at a coarser resolution"
    )


def check_size(path: Path, width: int, height: int) -> None:
    if width * height > MOST_CELLS:
        raise too_large(path, f"{width:,} x {height:,}")
