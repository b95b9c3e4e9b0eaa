"""Read a map of either kind, told apart by the file's ending."""

from pathlib import Path

from safety_auction_core.errors import ScenarioError
from safety_auction_core.scenario import scalars
from safety_auction_core.scenario.maps.movingai import read_movingai
from safety_auction_core.scenario.maps.nav2 import read_nav2
from safety_auction_core.scenario.nodes import Node
from safety_auction_core.scenario.spec import Map

_IMAGES = (".pgm", ".png", ".bmp", ".jpg", ".jpeg")


def read_map(path: Path) -> Map:
    if (ending := path.suffix.lower()) in _IMAGES:
        raise ScenarioError(f"{path}: is an image; name the map's YAML file, which gives its scale")
    floor = read_movingai(path) if ending == ".map" else read_nav2(path)
    if not floor.free.any():
        hint = "" if ending == ".map" else "; check negate, mode and free_thresh"
        raise ScenarioError(f"{path}: has no free cell{hint}")
    return floor


def named_map(node: Node) -> Map:
    """Read the map that a scenario names."""
    path = scalars.path(node)
    try:
        return read_map(path.resolve() if ".." in path.parts else path)
    except ScenarioError as error:
        raise ScenarioError(f"{node.place}: {error}") from None
