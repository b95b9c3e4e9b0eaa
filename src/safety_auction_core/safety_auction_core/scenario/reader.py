"""Read scenarios and valuations. Every error names the file, the line, the key and the value."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from safety_auction_core.errors import ScenarioError
from safety_auction_core.scenario import scalars
from safety_auction_core.scenario.consistency import check_consistency
from safety_auction_core.scenario.limits import check_limits
from safety_auction_core.scenario.nodes import Node, Source
from safety_auction_core.scenario.schema import read_as, read_keys
from safety_auction_core.scenario.spec import OWN_KEYS, VERSION, Robot, Scenario, Valuation
from safety_auction_core.scenario.syntax import parse
from safety_auction_core.scenario.text import read_text

_SHIPPED = Path(__file__).parent / "shipped"


def load_scenario(scenario: str | os.PathLike[str]) -> Scenario:
    """Read a scenario, given its path or the name of a shipped one.

    Raises:
        ScenarioError: The file is missing, ambiguous, past a limit, or breaks the schema.
    """
    path = find_scenario(scenario)
    return parse_scenario(read_text(path, piped=True), str(path), path.parent)


def parse_scenario(text: str, name: str = "scenario", folder: Path = Path()) -> Scenario:
    """Read a scenario from text. Errors call it `name`; its relative paths start at `folder`."""
    root = parse(text, Source(name, folder.resolve()))
    if not isinstance(root.value, dict):
        raise root.refusal("a map with the keys safety and robots")
    keys = dict(root.value)
    if "version" in keys and scalars.whole_number(keys["version"]) > VERSION:
        hint = "; this file needs a newer release of safety-auction"
        raise keys["version"].refusal(f"at most {VERSION}", hint)
    shared = _read_defaults(keys.pop("defaults")) if "defaults" in keys else {}
    fleet = {}
    if isinstance(entries := root.at("robots").value, list) and entries:
        del keys["robots"]
        fleet["robots"] = tuple(read_as(Robot, entry, shared) for entry in entries)
    scenario = read_as(Scenario, replace(root, value=keys), fleet)
    check_consistency(scenario, root)
    check_limits(scenario, root)
    return scenario


def load_valuation(path: str | os.PathLike[str]) -> Valuation:
    """Read one robot's own file: the keys of a valuation, bare or under `valuation`."""
    path = Path(path)
    root = parse(read_text(path, piped=True), Source(str(path), path.parent.resolve()))
    wrapped = isinstance(root.value, dict) and len(root.value) == 1
    return read_as(Valuation, root.at("valuation") if wrapped else root)


def find_scenario(scenario: str | os.PathLike[str]) -> Path:
    """Return the file of a scenario. A file at that path wins over a shipped one of that name."""
    name, shipped = os.fspath(scenario), shipped_names()
    if os.path.exists(name) and not os.path.isdir(name):
        return Path(name)
    if name in shipped:
        return _SHIPPED / f"{name}.yaml"
    if os.path.isdir(name):
        raise ScenarioError(f"{name}: is a folder, not a scenario file")
    hint = scalars.suggestion(name, shipped) or f"; those are {', '.join(shipped)}"
    raise ScenarioError(f"{name}: no such file or shipped scenario{hint}")


def shipped_names() -> list[str]:
    return sorted(path.stem for path in _SHIPPED.glob("*.yaml"))


def _read_defaults(node: Node) -> dict[str, Any]:
    if node.value == "" or scalars.is_null(node):
        return {}
    for own in OWN_KEYS:
        if node.at(own) is not node:
            raise node.at(own).error("cannot be shared; give it for each robot")
    return read_keys(Robot, node, {})
