"""Print the tables of keys in docs/scenarios.md, from the schema. A test keeps the two equal."""

from collections.abc import Iterator
from dataclasses import MISSING, fields, is_dataclass
from typing import Any, Literal, get_args, get_origin

from safety_auction_core.scenario.spec import Keepout, Map, Plugin, Robot, Scenario, key_of
from safety_auction_core.scenario.writer import flow, plain

_UNLISTED = (Keepout, Map, Plugin, Robot)  # These have no keys, or a table of their own.


def parts(hint: Any) -> Iterator[Any]:
    yield hint
    for part in get_args(hint):
        yield from parts(part)


def rows(kind: Any, prefix: str = "") -> Iterator[str]:
    for key in fields(kind):
        hint, *_, meaning = get_args(key.type)
        inner = list(parts(hint))
        values = [v for part in inner if get_origin(part) is Literal for v in get_args(part)]
        if values := values + ["file.py:name"] * (Plugin in inner):
            meaning += ": " + ", ".join(f"`{value}`" for value in values)
        default = "required" if key.default is MISSING else "none"
        if key.default not in (MISSING, None, ()):
            default = "" if is_dataclass(key.default) else f"`{flow(plain(key.default))}`"
        yield f"| `{prefix}{key_of(key.name)}` | {default} | {meaning} |"
        listed = "[]" * any(get_origin(part) is tuple for part in inner)
        for part in inner:
            if isinstance(part, type) and is_dataclass(part) and part not in _UNLISTED:
                yield from rows(part, f"{prefix}{key.name}{listed}.")


for title, kind in (("The fleet", Scenario), ("A robot", Robot)):
    print(
        f"## {title}\n\n| Key | Default | Meaning |\n| --- | --- | --- |", *rows(kind), "", sep="\n"
    )
