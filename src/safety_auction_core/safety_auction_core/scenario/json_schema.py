"""The scenario's schema as a JSON Schema, with which editors complete and check a file.

It gives each key's type, range, default and meaning. The reader takes more spellings, such as a
quoted number, and also checks the rules that span several keys.
"""

from dataclasses import MISSING, fields, is_dataclass
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from safety_auction_core.scenario.checks import MAY_BE_QUOTED, Check
from safety_auction_core.scenario.spec import (
    OWN_KEYS,
    VERSION,
    Keepout,
    Map,
    Plugin,
    Robot,
    Scenario,
    key_of,
)
from safety_auction_core.scenario.writer import plain

Schema = dict[str, Any]

_FILE = {"type": "string", "minLength": 1}
_SCALARS: dict[Any, Schema] = {
    bool: {"type": "boolean"},
    float: {"type": "number"},
    int: {"type": "integer"},
    str: {"type": "string"},
    NoneType: {"type": "null"},
    Path: _FILE,
    Map: _FILE,
    Keepout: _FILE,
    Plugin: {"type": "string", "pattern": r"\.py:\w+$"},
}


def json_schema() -> Schema:
    """Return it in draft 7, which the YAML language server reads."""
    schema, robot = _of_class(Scenario), _of_class(Robot)
    shared = {key: value for key, value in robot["properties"].items() if key not in OWN_KEYS}
    schema["properties"]["defaults"] = robot | {
        "description": "Keys for every robot that does not give its own",
        "properties": shared,
        "required": [],
    }
    schema["properties"]["version"]["maximum"] = VERSION
    header = {"$schema": "http://json-schema.org/draft-07/schema#"}
    return header | {"title": "A Safety Auction scenario"} | schema


def _of_class(kind: Any) -> Schema:
    properties = {}
    for key in fields(kind):
        known = key.default is not MISSING and not is_dataclass(key.default)
        default = {"default": plain(key.default)} if known else {}
        properties[key_of(key.name)] = _of(key.type) | default
    return {
        "type": "object",
        "properties": properties,
        "required": [key_of(key.name) for key in fields(kind) if key.default is MISSING],
        "additionalProperties": False,
    }


def _of(hint: Any) -> Schema:
    origin, parts = get_origin(hint), get_args(hint)
    if origin is Annotated:
        return _annotated(_of(parts[0]), parts[1:])
    if origin is Literal:
        return {"enum": list(parts)}
    if origin is tuple:  # All the places of a row have one type.
        size = {} if parts[-1] is ... else {"minItems": len(parts), "maxItems": len(parts)}
        return {"type": "array", "items": _of(parts[0])} | size
    if origin in (Union, UnionType):
        return {"anyOf": [_of(part) for part in parts]}
    return dict(_SCALARS.get(hint) or _of_class(hint))


def _annotated(schema: Schema, notes: tuple[Any, ...]) -> Schema:
    for note in notes:
        if isinstance(note, Check):
            schema |= note.keywords
        elif isinstance(note, str):
            schema["description"] = note
    if MAY_BE_QUOTED in notes:
        schema["type"] = [schema["type"], "string"]
    return schema
