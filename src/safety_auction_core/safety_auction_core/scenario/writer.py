"""Write scenarios: as a file that reads back equal, and as a plain map for JSON."""

import json
import os
import re
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

from safety_auction_core.scenario.spec import OWN_KEYS, Map, Plugin, Scenario, key_of

_WORD = re.compile(r"(?!(y|n|yes|no|on|off|true|false|null)$)[a-z_][a-z0-9_]*", re.IGNORECASE)


def dump_scenario(scenario: Scenario, folder: Path | None = None) -> str:
    """Return a scenario as YAML, a robot a line, without the values that are defaults.

    Valuations are written too, unless withheld: dump `scenario.public()` for others to read.

    Args:
        folder: Where the text will be saved. Absolute paths are then written relative to it.
    """
    keys = {"version": scenario.version} | plain(scenario, sparse=True, folder=folder)
    robots = keys.pop("robots")
    shared = {
        key: value
        for key, value in robots[0].items()
        if key not in OWN_KEYS and all(key in robot and robot[key] == value for robot in robots)
    }
    if shared:
        keys["defaults"] = shared
    own = ({key: robot[key] for key in robot if key not in shared} for robot in robots)
    lines = [f"{key}: {flow(value)}" for key, value in keys.items()]
    return "\n".join([*lines, "robots:", *(f"  - {flow(robot)}" for robot in own), ""])


def plain(value: Any, sparse: bool = False, folder: Path | None = None) -> Any:
    """Return part of a scenario as maps, lists, numbers and text, under the file's keys.

    Left out are the keys that hold None or, if `sparse`, those that hold their default.
    """
    if value is None or isinstance(value, float | int | str):
        return value
    if isinstance(value, Plugin):
        return f"{_spelt(value.path, folder)}:{value.name}"
    if isinstance(value, Map):
        return _spelt(value.path, folder)
    if isinstance(value, Path):
        return _spelt(value, folder)
    if is_dataclass(value):
        held = ((key, getattr(value, key.name)) for key in fields(value))
        return {
            key_of(key.name): plain(item, sparse, folder)
            for key, item in held
            if (item != key.default if sparse else item is not None)
        }
    return [plain(item, sparse, folder) for item in value]


def _spelt(path: Path, folder: Path | None) -> str:
    if folder is None or not path.is_absolute():
        return str(path)
    return os.path.relpath(path.resolve() if ".." in path.parts else path, folder.resolve())


def flow(value: Any) -> str:
    """Return a plain value as one line that every YAML reader takes the same way."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {flow(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(flow, value)) + "]"
    if isinstance(value, float):  # YAML 1.1 takes 1e-05 for text, and 1.0e-05 for a number.
        digits = repr(float(value))
        return digits if "." in digits else digits.replace("e", ".0e")
    if isinstance(value, str) and _WORD.fullmatch(value):
        return value
    return json.dumps(value, ensure_ascii=False)
