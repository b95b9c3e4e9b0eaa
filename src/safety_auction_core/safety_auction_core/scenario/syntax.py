"""From YAML text to a tree of nodes, within limits.

Only the parser's events are used: no tag builds an object, and no text is taken for a number or
a truth value here. A limit therefore stops the parser at the event that passes it.
"""

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import yaml

from safety_auction_core.scenario.nodes import Node, Source, shortened
from safety_auction_core.scenario.text import UNDECODED, tidy

DEEPEST = 16
MOST_ENTRIES = 20_000  # In one list or map, so also the most robots.
MOST_VALUES = 1_000_000  # With aliases expanded.
LONGEST_VALUE = 4_096

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)  # libyaml, where PyYAML has it.
_PLAIN_TAGS = {f"tag:yaml.org,2002:{tag}" for tag in ("str", "int", "float", "null", "seq", "map")}
_COMMA = "; if that is a decimal comma, write a point"


def parse(text: str, source: Source) -> Node:
    """Return the one document in a text. Keys come out in lower case."""
    text = tidy(text, source)
    try:
        return _Builder(yaml.parse(text, Loader=_LOADER), source).document()
    except yaml.MarkedYAMLError as error:
        raise source.error(*_explain(error, text.split("\n"))) from None


def parse_inline(node: Node) -> Node:
    """Return the list that a quoted value spells out, or else the value as it is."""
    if not (isinstance(node.value, str) and node.value.lstrip().startswith("[")):
        return node
    events = yaml.parse("\n" * (node.line - 1) + node.value, Loader=_LOADER)
    try:
        return _Builder(events, node.source).document(node.key)
    except yaml.YAMLError:
        raise node.refusal("a list, with a ] for each [") from None


def _explain(error: Any, lines: list[str]) -> tuple[int, str]:
    """Return the line and cause of a syntax error, without quoting what may be a valuation."""
    row = min(error.problem_mark.line, len(lines) - 1)
    if "\t" in lines[row]:
        return row + 1, "holds a tab; YAML needs spaces"
    begun = error.context_mark
    context = f" ({error.context} from line {begun.line + 1})" if begun else ""
    return row + 1, f"is not valid YAML: {error.problem}{context}"


class _Builder:
    def __init__(self, events: Iterator[Any], source: Source) -> None:
        self._events = events
        self._source = source
        self._anchors: dict[str, Node] = {}
        self._values = 0

    def document(self, key: str = "") -> Node:
        starts = (event for event in self._events if isinstance(event, yaml.NodeEvent))
        nodes = (self._node(event, key, 0) for event in starts)
        documents = (node for node in nodes if node.value != "")
        root = next(documents, Node("", self._source, 1, ""))
        if second := next(documents, None):
            raise second.error("holds a second document; keep one")
        return root

    def _node(self, event: Any, key: str, depth: int) -> Node:
        node = Node("", self._source, event.start_mark.line + 1, key)
        before = self._values
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise node.error(f"is *{event.anchor}, but no &{event.anchor} is complete above it")
            self._count(node, self._anchors[event.anchor].size)
            return self._anchors[event.anchor]
        self._count(node, 1)
        if event.tag and event.tag not in _PLAIN_TAGS:
            raise node.error(f"has the tag {shortened(event.tag)}; tags are not supported")
        if isinstance(event, yaml.ScalarEvent):
            node.value = _text(event.value, node)
        elif depth >= DEEPEST:
            raise node.error(f"is nested deeper than the limit of {DEEPEST}")
        elif isinstance(event, yaml.SequenceStartEvent):
            node.value = self._list(node, depth + 1)
        else:
            node.value = self._map(node, depth + 1)
        node.size = self._values - before
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _count(self, node: Node, values: int) -> None:
        self._values += values
        if self._values > MOST_VALUES:
            raise node.error(f"passes the limit of {MOST_VALUES:,} values, with aliases expanded")

    def _entries(self, parent: Node) -> Iterator[Any]:
        for count, event in enumerate(self._events):
            if isinstance(event, yaml.CollectionEndEvent):
                return
            if count == MOST_ENTRIES:
                raise parent.error(f"has more entries than the limit of {MOST_ENTRIES:,}")
            yield event

    def _list(self, parent: Node, depth: int) -> list[Node]:
        items: list[Node] = []
        events = []
        for event in self._entries(parent):
            items.append(self._node(event, f"{parent.key}[{len(items)}]", depth))
            events.append(event)
        if suspect := _decimal_comma(events):
            raise parent.error(f"holds {suspect}{_COMMA}; if not, put a space after it")
        return items

    def _map(self, parent: Node, depth: int) -> dict[str, Node]:
        entries: dict[str, Node] = {}
        last = parent
        for event in self._entries(parent):
            label = self._node(event, parent.key, depth)
            if not isinstance(label.value, str):
                raise label.error("has a list or a map for a key")
            name = label.value.strip().lower()
            key = f"{parent.key}.{shortened(name)}".lstrip(".")
            node = self._node(next(self._events), key, depth)
            if node.key == key:  # Not an alias: a block is found by the line of its key.
                node.line = label.line
            if name[:1].isdigit() and node.value == "" and isinstance(last.value, str):
                raise last.error(f"is {last.value},{name}{_COMMA}")
            if name in entries:
                first = entries[name].line
                raise self._source.error(label.line, f"{key} is given twice, first on line {first}")
            entries[name] = last = node
        return _merged(entries.pop("<<")) | entries if "<<" in entries else entries


def _text(value: str, node: Node) -> str:
    if len(value) > LONGEST_VALUE:
        raise node.error(f"is longer than the limit of {LONGEST_VALUE:,} characters")
    if UNDECODED in value:
        raise node.error(f"holds {shortened(value)!r}, which is not UTF-8; save the file as UTF-8")
    return value


def _merged(node: Node) -> dict[str, Node]:
    """Return what YAML's `<<` brings into a map: one map, or several of which the first wins."""
    entries: dict[str, Node] = {}
    for part in node.value if isinstance(node.value, list) else [node]:
        if not isinstance(part.value, dict):
            raise part.refusal("a map to merge")
        entries = part.value | entries
    return entries


def _decimal_comma(events: list[Any]) -> str | None:
    """Find the "0,5" in `[0,5, 1]`: a tight comma between digits, where other commas are spaced."""
    if len(events) < 3 or not all(isinstance(event, yaml.ScalarEvent) for event in events):
        return None
    pairs = list(pairwise(events))
    tight = [f"{a.value},{b.value}" for a, b in pairs if b.start_mark.index - a.end_mark.index == 1]
    if len(tight) in (0, len(pairs)) or any("." in event.value for event in events):
        return None
    return next((text for text in tight if re.fullmatch(r"[-+]?\d+,\d+", text)), None)
