"""Read a map of either kind, told apart by the file's ending."""

from collections.abc import Callable
from pathlib import Path

from safety_auction_core.errors import ScenarioError
from safety_auction_core.scenario import scalars
from safety_auction_core.scenario.maps.movingai import read_movingai
from safety_auction_core.scenario.maps.nav2 import read_nav2
from safety_auction_core.scenario.nodes import Node, Source
from safety_auction_core.scenario.spec import Map
from safety_auction_core.scenario.syntax import parse
from safety_auction_core.scenario.text import read_text

_IMAGES = (".pgm", ".png", ".bmp", ".jpg", ".jpeg")


def read_map(path: Path) -> Map:
    ending = _ending(path)
    floor = read_movingai(path) if ending == ".map" else read_nav2(path)
    if not floor.free.any():
        hint = "" if ending == ".map" else "; check negate, mode and free_thresh"
        raise ScenarioError(f"{path}: has no free cell{hint}")
    return floor


def is_map(path: Path) -> bool:
    """Tell whether a file is meant as a map, and not as a scenario."""
    if not path.is_file():
        return False
    if path.suffix.lower() in (".map", *_IMAGES):
        return True
    keys = parse(read_text(path), Source(str(path), path.parent)).value
    return isinstance(keys, dict) and "image" in keys and "robots" not in keys


def named_map(node: Node) -> Map:
    """Read the map that a scenario names."""
    return _named(node, read_map)


def named_keepout(node: Node) -> Map:
    """Read the keep-out mask that a scenario names."""
    return _named(node, _read_keepout)


def _read_keepout(path: Path) -> Map:
    if _ending(path) == ".map":
        raise ScenarioError(f"{path}: is a MovingAI map; name a Nav2 mask's YAML file")
    return read_nav2(path, keepout=True)


def _ending(path: Path) -> str:
    if (ending := path.suffix.lower()) in _IMAGES:
        raise ScenarioError(f"{path}: is an image; name the map's YAML file, which gives its scale")
    return ending


def _named(node: Node, read: Callable[[Path], Map]) -> Map:
    path = scalars.path(node)
    try:
        return read(path.resolve() if ".." in path.parts else path)
    except ScenarioError as error:
        raise ScenarioError(f"{node.place}: {error}") from None
