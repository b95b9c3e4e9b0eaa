"""From one typed word to the number, choice, path or plugin that its key calls for."""

import math
import os
import re
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path

from safety_auction_core.scenario.nodes import Node
from safety_auction_core.scenario.spec import Plugin

PLUGIN_FORM = "file.py:name"
_TRUE, _FALSE = ("true", "yes", "on", "1"), ("false", "no", "off", "0")


def is_null(node: Node) -> bool:
    return isinstance(node.value, str) and node.value.lower() in ("null", "none", "~")


def text(node: Node, demand: str = "text") -> str:
    if not isinstance(node.value, str) or not node.value:
        raise node.refusal(demand)
    return node.value


def number(node: Node) -> float:
    """Read a decimal number, quoted or not, in any form that Python knows."""
    typed = text(node, "a number").replace("\N{MINUS SIGN}", "-")
    try:
        value = float(typed)
    except ValueError:
        if re.fullmatch(r"[-+]?[\d.]*,[\d,.]+(e[-+]?\d+)?", typed, re.IGNORECASE):
            hint = "; write a point for a decimal comma, and no comma between thousands"
            raise node.refusal("a number", hint) from None
        if re.fullmatch(r"[-+]?[\d.]+ ?[a-z°%][a-z/^²2]*", typed):
            raise node.refusal("a number", "; write it in SI units, without the unit") from None
        value = math.nan
    if not math.isfinite(value):
        raise node.refusal("a finite number")
    return value


def whole_number(node: Node) -> int:
    value = number(node)
    if not value.is_integer() or abs(value) >= 2**53:
        raise node.refusal("a whole number of at most 15 digits")
    return int(value)


def flag(node: Node) -> bool:
    typed = text(node, "true or false").strip().lower()
    if typed not in _TRUE + _FALSE:
        raise node.refusal("true or false")
    return typed in _TRUE


def path(node: Node) -> Path:
    return _beside(node, text(node, "a path"))


def plugin(node: Node) -> Plugin:
    """Read the address of a user's object. Nothing runs until `plugins.load`."""
    file, _, name = text(node, PLUGIN_FORM).strip().rpartition(":")
    if not file.endswith(".py") or not name.isidentifier():
        raise node.refusal(PLUGIN_FORM)
    return Plugin(_beside(node, file), name, node.place)


def choice(node: Node, options: tuple[str, ...], or_plugin: bool) -> str | Plugin:
    demand = "one of " + ", ".join((*options, PLUGIN_FORM) if or_plugin else options)
    typed = text(node, demand).strip()
    for option in options:
        if option.lower() == typed.lower():
            return option
    if or_plugin and (":" in typed or ".py" in typed):
        return plugin(node)
    raise node.refusal(demand, suggestion(typed, options))


def suggestion(typed: str, known: Iterable[str]) -> str:
    """Return the tail of an error that offers the nearest known word, if one is near."""
    near = get_close_matches(typed, list(known), n=1)
    return f"; did you mean {near[0]!r}?" if near else ""


def _beside(node: Node, file: str) -> Path:
    if "\0" in file:
        raise node.refusal("a path")
    return node.source.folder / os.path.expanduser(file.replace("\\", "/"))
