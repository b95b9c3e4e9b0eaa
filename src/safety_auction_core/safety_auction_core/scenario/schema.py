"""From a tree of nodes to the classes of `spec`, led by their annotations."""

from collections.abc import Callable, Mapping
from dataclasses import MISSING, fields, is_dataclass
from functools import cache, partial
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, cast, get_args, get_origin

from safety_auction_core.scenario import scalars
from safety_auction_core.scenario.checks import MAY_BE_QUOTED, Check
from safety_auction_core.scenario.maps.reader import named_keepout, named_map
from safety_auction_core.scenario.nodes import Node
from safety_auction_core.scenario.spec import Keepout, Map, Plugin, key_of
from safety_auction_core.scenario.syntax import parse_inline

T = TypeVar("T")
Reader = Callable[[Node], Any]

_SIZES = {"radius", "footprint"}  # Two ways to say one thing, so each overrides both.
_SCALARS: dict[Any, Reader] = {
    bool: scalars.flag,
    float: scalars.number,
    int: scalars.whole_number,
    str: scalars.text,
    Path: scalars.path,
    Plugin: scalars.plugin,
    Map: named_map,
    Keepout: named_keepout,
}


def read_as(kind: type[T], node: Node, shared: Mapping[str, Any] | None = None) -> T:
    """Read a map into one of the schema's classes. `shared` fills the keys that it leaves out."""
    values = read_keys(kind, node, shared or {})
    for name in _required(cast(type, kind)):
        if name not in values:
            raise node.error(f"lacks the key {name!r}")
    names = {key_of(key.name): key.name for key in fields(cast(Any, kind))}
    return kind(**{names[key]: value for key, value in values.items()})


def read_keys(kind: type, node: Node, shared: Mapping[str, Any]) -> dict[str, Any]:
    """Return `shared` with the keys of a map laid over it. Nested maps merge key by key."""
    readers, values = _readers(kind), dict(shared)
    if not isinstance(node.value, dict):
        raise node.refusal(f"a map with keys such as {', '.join(list(readers)[:2])}")
    if sizes := _SIZES & node.value.keys() & readers.keys():
        if len(sizes) > 1 and not any(map(_is_blank, (node.value[key] for key in sizes))):
            raise node.error("has both a radius and a footprint; keep one")
        values = {key: value for key, value in values.items() if key not in _SIZES}
    for name, child in node.value.items():
        if name not in readers:
            raise child.error(f"is not a known key{_help_with_key(name, kind)}")
        under = shared.get(name)
        if is_dataclass(under) and not isinstance(under, Plugin) and isinstance(child.value, dict):
            values[name] = read_as(type(under), child, vars(under))
        else:
            values[name] = readers[name](child)
    return values


def _is_blank(node: Node) -> bool:
    return scalars.is_null(node) or node.value in ("", "[]", [])


def _help_with_key(name: str, kind: type) -> str:
    known = list(_readers(kind))
    if ":" in name:
        return "; put a space after the colon"
    for parent in fields(kind):
        for nested in _maps_in(parent.type):
            if name in _readers(nested):
                return f"; it belongs under {parent.name!r}"
    known += ["defaults"] * ("robots" in known and "safety" in known)
    return scalars.suggestion(name, known) or f"; the keys here are {', '.join(known)}"


def _maps_in(hint: Any) -> list[type]:
    if isinstance(hint, type) and is_dataclass(hint) and hint not in _SCALARS:
        return [hint]
    return [kind for part in get_args(hint) for kind in _maps_in(part)]


@cache
def _required(kind: Any) -> list[str]:
    return [key.name for key in fields(kind) if key.default is MISSING]


@cache
def _readers(kind: Any) -> dict[str, Reader]:
    return {key_of(key.name): _reader(key.type) for key in fields(kind)}


def _reader(hint: Any) -> Reader:
    """Return the function that reads a value of the annotated type."""
    origin, parts = get_origin(hint), get_args(hint)
    if origin is Annotated:
        checks = [part for part in parts if isinstance(part, Check)]
        read = partial(_checked, _reader(parts[0]), checks) if checks else _reader(parts[0])
        return partial(_unquoted, read) if MAY_BE_QUOTED in parts else read
    if origin is Literal:
        return partial(scalars.choice, options=parts, or_plugin=False)
    if origin is tuple and parts[-1] is ...:
        return partial(_list, _reader(parts[0]))
    if origin is tuple:
        return partial(_row, [_reader(part) for part in parts])
    if origin not in (Union, UnionType):
        return _SCALARS.get(hint) or partial(read_as, hint)
    if parts[1] is NoneType:
        return partial(_optional, _reader(parts[0]))
    if parts[1] is Plugin:
        return partial(scalars.choice, options=get_args(parts[0]), or_plugin=True)
    return partial(_likeliest, parts)


def _checked(read: Reader, checks: list[Check], node: Node) -> Any:
    value = read(node)
    for check in checks:
        if not check.holds(value):
            raise node.refusal(check.demand)
    return value


def _unquoted(read: Reader, node: Node) -> Any:
    return read(parse_inline(node))


def _optional(read: Reader, node: Node) -> Any:
    if node.value == "":  # A bare `karma:` may mean on or off.
        raise node.error("has no value; give it one (`{}` for a map's defaults), or leave it out")
    return None if scalars.is_null(node) else read(node)


def _list(read: Reader, node: Node) -> tuple[Any, ...]:
    if node.value == "" or scalars.is_null(node):
        return ()
    if not isinstance(node.value, list):
        raise node.refusal("a list")
    return tuple(map(read, node.value))


def _row(readers: list[Reader], node: Node) -> tuple[Any, ...]:
    if not isinstance(node.value, list) or len(node.value) != len(readers):
        raise node.refusal(f"a list of {len(readers)} values")
    return tuple(read(item) for read, item in zip(readers, node.value, strict=True))


def _likeliest(kinds: tuple[type, ...], node: Node) -> Any:
    """Read a map as the class with which it shares the most keys."""
    given = set(node.value) if isinstance(node.value, dict) else set()
    kind = max(kinds, key=lambda kind: len(given & set(_readers(kind))))
    if not given & set(_readers(kind)):
        raise node.refusal(" or ".join(f"{{{', '.join(_readers(kind))}}}" for kind in kinds))
    return read_as(kind, node)
