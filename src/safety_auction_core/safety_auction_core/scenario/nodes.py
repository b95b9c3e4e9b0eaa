"""A parsed file as a tree of text, lists and maps, each of which knows where it was written."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from safety_auction_core.errors import ScenarioError


@dataclass(frozen=True)
class Source:
    """What errors call a document, and the folder that its relative paths start from."""

    name: str
    folder: Path

    def error(self, line: int, problem: str) -> ScenarioError:
        return ScenarioError(f"{self.name}, line {line}: {problem}")


@dataclass(slots=True)
class Node:
    """A value as it was typed. Text stays text until the schema says what it is."""

    value: str | list[Node] | dict[str, Node]
    source: Source
    line: int
    key: str  # Such as "robots[2].limits.speed".
    size: int = 1  # How many values it holds, with aliases expanded.

    def at(self, *steps: str | int) -> Node:
        """Return the value that these keys and indices lead to, or the last one on the way."""
        node = self
        for step in steps:
            if isinstance(step, int) and isinstance(node.value, list):
                node = node.value[step]
                continue
            if not (isinstance(step, str) and isinstance(node.value, dict) and step in node.value):
                break
            node = node.value[step]
        return node

    @property
    def place(self) -> str:
        return f"{self.source.name}, line {self.line}: {self.key or 'the file'}"

    def error(self, problem: str) -> ScenarioError:
        return ScenarioError(f"{self.place} {problem}")

    def refusal(self, demand: str, hint: str = "") -> ScenarioError:
        """Return the error for a value that is not what its key demands."""
        return self.error(f"must be {demand}, but is {self.shown()}{hint}")

    def shown(self) -> str:
        """Return the value as an error quotes it."""
        if isinstance(self.value, dict):  # Never spelt out: it may hold a valuation.
            return "a map"
        if isinstance(self.value, list):
            words = (item.value if isinstance(item.value, str) else "..." for item in self.value)
            return shortened(f"[{', '.join(words)}]")
        return shortened(repr(self.value)) if self.value else "empty"


def shortened(text: str) -> str:
    return text if len(text) <= 70 else f"{text[:67]}..."
